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
from sbaskit.sqm.thresholds import Thresholds, as_thresholds
from sbaskit.user.options import UDRE_VARIANCE


def assess_threats(
    thresholds: Thresholds | PathLike,
    options: ThreatOptions | None = None,
    *,
    receivers: float | None = None,
    users: PathLike | None = None,
) -> Study:
    """For each bin of the thresholds: what is detected, how soon, and the worst error that is not.

    A threat is detected once a metric passes its threshold by `k_md` sigmas. Its error is the worst
    user's against a receiver like the monitor's. `receivers` is the number in view, by default each
    bin's own. `users` is a table of user receivers in place of the built-in design space.
    """
    setup, chosen = as_thresholds(thresholds), options or ThreatOptions()
    if receivers is not None and not receivers >= 3:
        raise InputError("the monitor needs three receivers or more")
    threats, moves = responses(setup, chosen, users)
    weights = np.array(setup.options._weights(setup.interval_s))
    taken_in = np.cumsum(weights) / weights.sum()
    by_udre = setup.options.bins == "udre"
    rows, details = [], []
    for i, (sigma, usual) in enumerate(
        zip(setup.sigma[: 14 if by_udre else None], setup.receivers, strict=False)
    ):
        detectable = (
            (setup.options.k_ffd + chosen.k_md)
            * sigma
            * np.sqrt(max(usual / (receivers or usual), 1))
        )
        margin = (np.abs(moves) / detectable).max(axis=1)
        delay_s = np.where(
            margin >= 1,
            setup.interval_s * (1 + np.searchsorted(taken_in, 1 / np.maximum(margin, 1) - 1e-12)),
            np.inf,
        )
        # An aircraft may see the satellite at the zenith whatever the UDRE.
        merr_m = (
            merr_at(chosen, 90, _core.GIVE_SIGMAS * UDRE_VARIANCE[i] ** 0.5)
            if by_udre
            else merr_at(chosen, 5 * i + 5)
        )
        label = {"udrei": i} if by_udre else {"elevation_deg": 5 * i}
        hazardous, missed = threats["error_m"].to_numpy() > merr_m, margin < 1
        caught = delay_s[hazardous & ~missed]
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
            }
        )
        details.append(threats.assign(**label, margin=margin, time_s=delay_s, hazardous=hazardous))
    table = pd.DataFrame(rows)
    record = {
        **asdict(chosen),
        "monitor": asdict(setup.options),
        "metrics": list(setup.metrics),
        "users": users and str(users),
    }
    summary = {
        "passes": not table["hazardous_missed"].any(),
        "threats": len(threats),
        **results.provenance("study", record, setup.simulated),
    }
    return Study(
        "signal_threats",
        {"signal_threats": table, "threat_space": pd.concat(details, ignore_index=True)},
        summary,
    )
