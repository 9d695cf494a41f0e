"""What the signal monitor detects of ICAO's threat model."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.study import Study
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.sqm.options import ThreatOptions
from sbaskit.sqm.threat_model import merr_at, responses
from sbaskit.sqm.thresholds import Floats, Thresholds, as_thresholds
from sbaskit.user.options import UDRE_VARIANCE


def _detection(
    setup: Thresholds, moves: Floats, row: int, k_md: float, widening: float
) -> tuple[Floats, Floats]:
    """Each threat's largest response over the detectable, and its time to alarm, in that bin."""
    windows = [np.asarray(setup.options._weights(setup.interval_s))]
    windows += [np.ones(epochs) for epochs in setup._short_windows]
    sigmas = [setup.sigma[row], *setup.short_sigma[row :: len(setup.sigma)]]
    margins, epochs = [], []
    for weights, sigma, k in zip(windows, sigmas, setup._sigmas_to_alarm, strict=True):
        margins.append(own := (np.abs(moves) / ((k + k_md) * sigma * widening)).max(axis=1))
        taken_in = np.cumsum(weights) / np.sum(weights)
        needed = 1 + np.searchsorted(taken_in, 1 / np.maximum(own, 1) - 1e-12)
        epochs.append(np.where(own >= 1, needed, np.inf))
    return np.max(margins, axis=0), setup.interval_s * np.min(epochs, axis=0)


def _user_times(
    errors_m: pd.DataFrame, merr_m: float, alarm_s: Floats, smoothing_s: float
) -> pd.DataFrame:
    """A smoothed error nears its settled size E as E (1 - exp(-t / smoothing))."""
    threat, user = np.nonzero(errors_m.to_numpy() > merr_m)
    error_m = errors_m.to_numpy()[threat, user]
    hazard_s = -smoothing_s * np.log1p(-merr_m / error_m)
    names = pd.Categorical(errors_m.columns)[user]
    times = {"hazard_s": hazard_s, "time_s": alarm_s[threat], "late_s": alarm_s[threat] - hazard_s}
    return pd.DataFrame({"user": names, "error_m": error_m, **times}, threat)


def _in_time_from(table: pd.DataFrame) -> int | None:
    """The lowest bin from which every higher one alarms in time."""
    holds = (~(table["latest_s"] > _core.TIME_TO_ALERT_S))[::-1].cummin()[::-1]
    return int(table.iloc[:, 0][holds].iloc[0]) if holds.any() else None


def assess_threats(
    thresholds: Thresholds | PathLike,
    options: ThreatOptions | None = None,
    *,
    receivers: float | None = None,
    users: PathLike | None = None,
    by_user: bool = False,
) -> Study:
    """Find which signal deformations the monitor detects, how soon, and the worst that it misses.

    A threat is detected once a metric passes its threshold by `k_md` sigmas. Its error is the worst
    user's against a receiver like the monitor's. An alarm is in time if it comes no later than 6 s
    after a user's smoothed error passes MERR, the largest tolerable error.

    Parameters
    ----------
    thresholds : Thresholds or path
        The result of `calibrate_signals`, or its file.
    options : ThreatOptions, optional
        The threats to try, and what a user can bear.
    receivers : float, optional
        The number of receivers in view, by default that of each bin of the thresholds.
    users : path, optional
        A table of user receivers, in place of the built-in ones.
    by_user : bool
        Add the table `user_times`, with the lateness for every threat, bin and user whose error
        passes MERR.

    Returns
    -------
    Study
        For each bin, errors in metres and times in seconds. `late_s` is the time of the alarm less
        that at which a threat's worst user passes MERR.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SqmSimulationOptions(receivers=4, hours=0.5)
    >>> samples = sbaskit.simulate_signals("clean.parquet", options)
    >>> thresholds = sbaskit.calibrate_signals("clean.parquet")
    >>> study = sbaskit.assess_threats(thresholds, sbaskit.ThreatOptions(steps=2))
    >>> list(study.tables)
    ['signal_threats', 'threat_space']
    """
    setup, chosen = as_thresholds(thresholds), options or ThreatOptions()
    if receivers is not None and not receivers >= 3:
        raise InputError("the monitor needs three receivers or more")
    threats, moves, errors_m = responses(setup, chosen, users)
    by_udre = setup.options.bins == "udre"
    rows, details, each_user = [], [], []
    for i, usual in enumerate(setup.receivers[: 14 if by_udre else None]):
        widening = np.sqrt(max(usual / (receivers or usual), 1))
        margin, delay_s = _detection(setup, moves, i, chosen.k_md, widening)
        # An aircraft may see the satellite at the zenith whatever the UDRE.
        merr_m = (
            merr_at(chosen, 90, _core.GIVE_SIGMAS * UDRE_VARIANCE[i] ** 0.5)
            if by_udre
            else merr_at(chosen, 5 * i + 5)
        )
        label = {"udrei": i} if by_udre else {"elevation_deg": 5 * i}
        hazardous, missed = threats["error_m"].to_numpy() > merr_m, margin < 1
        caught = delay_s[hazardous & ~missed]
        times = _user_times(errors_m, merr_m, delay_s, chosen.user_smoothing_s)
        late_s = times["late_s"].groupby(level=0).max()
        if by_user:
            each_user.append(threats.iloc[:, :4].assign(**label).join(times.round(2), how="inner"))
        rows.append(
            {
                **label,
                "receivers": receivers or usual,
                "detected_pct": 100 * (1 - missed.mean()),
                "hazardous": int(hazardous.sum()),
                "hazardous_missed": int((hazardous & missed).sum()),
                "worst_undetected_m": threats["error_m"].to_numpy()[missed].max(initial=0),
                "merr_m": merr_m,
                "median_time_s": np.median(caught) if len(caught) else np.nan,
                "longest_time_s": caught.max() if len(caught) else np.nan,
                "latest_s": late_s.max(),
            }
        )
        details.append(
            threats.assign(
                **label, margin=margin, time_s=delay_s, hazardous=hazardous, late_s=late_s
            )
        )
    table = pd.DataFrame(rows)
    record = {
        **asdict(chosen),
        "monitor": asdict(setup.options),
        "metrics": list(setup.metrics),
        "users": users and str(users),
    }
    summary = {
        "passes": not table["hazardous_missed"].any(),
        "in_time": not (table["latest_s"] > _core.TIME_TO_ALERT_S).any(),
        **({} if by_udre else {"in_time_from_deg": _in_time_from(table)}),
        "threats": len(threats),
        **results.provenance("study", record, setup.simulated),
    }
    return Study(
        "signal_threats",
        {
            "signal_threats": table,
            "threat_space": pd.concat(details, ignore_index=True),
            **({"user_times": pd.concat(each_user, ignore_index=True)} if by_user else {}),
        },
        summary,
    )
