"""What the signal monitor detects of ICAO's threat model, and metrics that detect more."""

from dataclasses import asdict
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from sbaskit import _core
from sbaskit.errors import InputError
from sbaskit.integrity.study import Study
from sbaskit.io import results
from sbaskit.io.compression import PathLike, as_source
from sbaskit.io.text_table import read_text_table
from sbaskit.running import Log
from sbaskit.sqm import peaks
from sbaskit.sqm.calibration import modelled_metrics
from sbaskit.sqm.options import ThreatOptions
from sbaskit.sqm.thresholds import Floats, Thresholds, as_thresholds
from sbaskit.user.options import UDRE_VARIANCE

Users = tuple[tuple[bool, float, float, float], ...]
"""Whether double-delta, bandwidth in MHz, differential group delay in ns, and spacing in chips."""
_THREAT_COLUMNS = ["lead_chips", "ringing_mhz", "damping"]
_USER_COLUMNS = ["discriminator", "bandwidth_mhz", "group_delay_ns", "spacing_chips"]
_THREATS_AT_A_TIME = 128


def design_space() -> Users:
    """The corners and middles of each region, with no group delay and with the most allowed."""
    early_late = {
        2: (0.045, 1.1),
        4: (0.045, 1.1),
        7: (0.045, 1.1),
        11: (0.045, 0.21),
        16: (0.045, 0.21),
        20: (0.045, 0.12),
        24: (0.08, 0.12),
    }
    double_delta = {
        2: (0.2, 0.6),
        4: (0.16, 0.6),
        7: (0.1, 0.6),
        9.75: (0.045, 0.24),
        13: (0.045, 0.24),
        14: (0.07, 0.24),
        16: (0.07, 0.24),
    }
    return tuple(
        (doubled, bandwidth, delay, float(spacing))
        for doubled, regions in ((False, early_late), (True, double_delta))
        for bandwidth, (low, high) in regions.items()
        for delay in (0.0, 600.0 if bandwidth <= 7 else 150.0)
        for spacing in (low, *np.geomspace(low, high, 4 if high > 0.5 else 3)[1:].round(2))
    )


def _read_users(path: PathLike) -> Users:
    table = read_text_table(as_source(path), _USER_COLUMNS[:2], Log())
    table.require(_USER_COLUMNS)
    kinds = table.cells["discriminator"].str.lower().str.replace(r"[ _]", "-", regex=True)
    table.refuse(
        ~kinds.isin(["early-late", "double-delta"]).to_numpy(),
        "discriminator",
        "is neither early-late nor double-delta",
    )
    columns = [
        table.numbers(name, *limits)
        for name, limits in zip(_USER_COLUMNS[1:], ((1, 40), (0, 1000), (0.01, 1.2)), strict=True)
    ]
    for name, column in zip(_USER_COLUMNS[1:], columns, strict=True):
        table.refuse(np.isnan(column), name, "is not a number")
    if not len(kinds):
        raise InputError(f"{path}: the table has no rows")
    return tuple(
        zip(
            (kinds == "double-delta").tolist(),
            *(column.tolist() for column in columns),
            strict=True,
        )
    )


def threat_space(options: ThreatOptions) -> pd.DataFrame:
    steps = options.steps
    leads = np.delete(np.linspace(-1, 1, 2 * steps + 1), steps) * options.max_lead_chips
    damping = np.linspace(options.min_damping, options.max_damping, max(2 * steps // 3 + 1, 2))
    axes: dict[str, Any] = {
        "A": (leads, [0.0], [0.0]),
        "B": ([0.0], np.linspace(options.b_min_mhz, options.b_max_mhz, steps + 2), damping),
        "C": (leads, np.linspace(options.c_min_mhz, options.c_max_mhz, steps // 2 + 1), damping),
    }
    tables = {
        model: pd.MultiIndex.from_product(own, names=_THREAT_COLUMNS).to_frame(index=False)
        for model, own in axes.items()
    }
    return pd.concat(tables, names=["model"]).reset_index(0).reset_index(drop=True).round(6)


@lru_cache(maxsize=2)
def _user_errors(
    options: ThreatOptions, users: Users, bandwidth_mhz: float, tracking_chips: float
) -> tuple[Floats, Floats, Floats]:
    """Each threat's worst error against the reference, its user, and the reference's peak."""
    nominal = peaks.signal_spectra(options.prn, (0, 0, 0))
    filters = {
        key: peaks.front_end(*key, options.filter_order)
        for key in {user[1:3] for user in users} | {(bandwidth_mhz, 0.0)}
    }
    threats = threat_space(options)[_THREAT_COLUMNS].to_numpy()
    errors, references = [], []
    for first in range(0, len(threats), _THREATS_AT_A_TIME):
        spectra = np.vstack(
            [
                nominal,
                peaks.signal_spectra(options.prn, threats[first : first + _THREATS_AT_A_TIME]),
            ]
        )
        seen = {key: peaks.tabulate(spectra, response) for key, response in filters.items()}
        references.append(seen[bandwidth_mhz, 0.0][1:])
        shift = peaks.lock_from(references[-1], tracking_chips)[:, None]
        errors.append(
            [
                np.abs(
                    peaks.lock_range(
                        seen[width, delay][1:],
                        seen[width, delay][0],
                        spacing,
                        doubled,
                        options.dead_zone_chips,
                    )
                    - shift
                ).max(axis=1)
                for doubled, width, delay, spacing in users
            ]
        )
    errors_m = peaks.CHIP_M * np.hstack(errors)
    return (
        errors_m.max(axis=0),
        errors_m.argmax(axis=0),
        np.vstack([seen[bandwidth_mhz, 0.0][:1], *references]),
    )


def _responses(
    setup: Thresholds, options: ThreatOptions, users: PathLike | None
) -> tuple[pd.DataFrame, Floats]:
    """The threats with the error of each, and by how much each moves the metrics."""
    receivers = design_space() if users is None else _read_users(users)
    error_m, worst, tabulated = _user_errors(
        options, receivers, setup.options.bandwidth_mhz, setup.options.tracking_chips
    )
    labels = np.array(
        [
            f"{'double-delta' if doubled else 'early-late'} {width:g} MHz {spacing:g} chips "
            f"{delay:g} ns"
            for doubled, width, delay, spacing in receivers
        ]
    )
    metrics = modelled_metrics(setup, options.prn, tabulated)
    return threat_space(options).assign(
        error_m=error_m, worst_user=labels[worst.astype(int)]
    ), metrics[1:] - metrics[0]


def _merr_m(options: ThreatOptions, elevation_deg: float, udre_m: float | None = None) -> float:
    """UDRE and GIVE are 3.29 sigma."""
    return (
        5.33
        / 3.29
        * float(np.hypot(udre_m or options.udre_m, options.give_m * _core.obliquity(elevation_deg)))
    )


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
    threats, moves = _responses(setup, chosen, users)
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
            _merr_m(chosen, 90, 3.29 * UDRE_VARIANCE[i] ** 0.5)
            if by_udre
            else _merr_m(chosen, 5 * i + 5)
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


def _shortest_cover(points: Floats) -> Floats:
    """The direction of the shortest w with every point's product at least 1 (Lawson and Hanson)."""
    scale = np.linalg.norm(points, axis=1).min()
    shares = nnls(
        np.vstack([points.T / scale, np.ones(len(points))]),
        np.eye(points.shape[1] + 1)[-1],
        maxiter=50 * len(points),
    )[0]
    direction = shares @ points
    return np.asarray(direction / np.linalg.norm(direction))


def _alphas(points: Floats, count: int) -> Floats:
    """Each new direction starts at the threat covered worst; then all settle on their own."""
    directions = np.zeros((0, points.shape[1]))
    for _ in range(count):
        sizes, covered = (
            np.linalg.norm(points, axis=1),
            np.abs(points @ directions.T).max(axis=1, initial=0),
        )
        if not len(open_to_gain := np.flatnonzero(covered < 0.95 * sizes)):
            break
        hardest = open_to_gain[(covered + 1e-9 * sizes)[open_to_gain].argmin()]
        directions = np.vstack([directions, points[hardest] / sizes[hardest]])
        for _ in range(30):
            products = points @ directions.T
            best = np.abs(products).argmax(axis=1)
            for k in np.unique(best):
                directions[k] = _shortest_cover(
                    points[best == k] * np.sign(products[best == k, k, None])
                )
    return directions


def design_metrics(
    thresholds: Thresholds | PathLike,
    options: ThreatOptions | None = None,
    *,
    count: int = 4,
    error_m: float | None = None,
    users: PathLike | None = None,
    output: PathLike | None = None,
) -> dict[str, list[float]]:
    """Up to `count` alpha vectors for the receivers and noise that `thresholds` describe.

    They maximise the least response over noise among the threats whose error passes `error_m`, by
    default MERR at the zenith. Calibrate again with them as `metrics`; `output` saves them.
    """
    setup, chosen = as_thresholds(thresholds), options or ThreatOptions()
    if not 1 <= count <= 32:
        raise InputError(f"count must be from 1 to 32, not {count}")
    threats, moves = _responses(setup, chosen, users)
    limit_m = _merr_m(chosen, 90) if error_m is None else error_m
    if not (hazardous := (threats["error_m"] > limit_m).to_numpy()).any():
        raise InputError(
            f"no threat causes an error over {limit_m:g} m, so there is nothing to design for"
        )
    # The metrics repeat one another, so their covariance is singular.
    variances, axes = np.linalg.eigh(setup.covariance)
    whitening = (axes / np.sqrt(variances.clip(1e-300)))[:, variances > 1e-9 * variances[-1]]
    alphas = _alphas(moves[hazardous] @ whitening, count) @ whitening.T @ setup._matrix
    metrics = {
        f"alpha{i + 1}": (alpha / np.linalg.norm(alpha)).tolist() for i, alpha in enumerate(alphas)
    }
    if output:
        record: dict[str, Any] = results.provenance(
            "metrics", {**asdict(chosen), "error_m": limit_m}, setup.simulated
        )
        results.write_json(
            record | {"offsets_chips": setup.offsets_chips, "metrics": metrics}, output
        )
    return metrics
