"""PHMI curves of the textbook case, and the worst PHMI over a real grid."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log, Progress
from sbaskit.base.study import Study
from sbaskit.files.compression import PathLike, Source
from sbaskit.formats import results
from sbaskit.formats.text_table import read_text_table
from sbaskit.grid.methods import InflatedFit, Method, Variant, as_method
from sbaskit.integrity.risk import Prior, RealTime, RiskModel, Rule, StormDetector
from sbaskit.integrity.study import Campaign, Tables
from sbaskit.store.source import DelaySource

NOISE_LEVELS_M = (0.0, 0.1, 0.2, 0.35, 0.5)


def _read_prior(path: PathLike) -> dict[float, float]:
    table = read_text_table(Source(Path(path)), ["u", "probability"], Log())
    table.require(["u", "probability"])
    u, chance = table.numbers("u", 0), table.numbers("probability", 0, 1)
    table.refuse(np.isnan(u), "u", "is not a number")
    table.refuse(np.isnan(chance), "probability", "is not a number")
    table.refuse(pd.Index(u).duplicated(), "u", "occurs twice")
    if abs(chance.sum() - 1) > 1e-6:
        raise InputError(f"{path}: the probabilities add up to {chance.sum():.7g}, not 1")
    return dict(zip(u, chance, strict=True))


def _finite(value: float | None) -> float | None:
    """JSON has no infinity."""
    return None if value is None or np.isinf(value) else float(value)


def study_phmi(
    points: int = 30,
    sigma_decorr_m: float = 0.35,
    sigma_meas_m: float = 0.0,
    *,
    u: float | None = None,
    prior: Prior | PathLike | None = None,
    target: float | None = None,
    r_irreg2: float | None = None,
    scale: float | None = None,
    p_fa: float = 1e-3,
    p_md: float = 1e-3,
    k: float = _core.BOUND_SIGMAS,
    noise_levels_m: Iterable[float] = NOISE_LEVELS_M,
) -> Study:
    """Compute the PHMI of `RiskModel.textbook` under each rule, and its curves against u.

    Parameters
    ----------
    points : int
        The number of measurements.
    sigma_decorr_m : float
        The nominal ionosphere's scatter about the plane, in metres.
    sigma_meas_m : float
        The measurements' noise, in metres.
    u : float, optional
        The ionosphere's true sigma over its nominal one. The default is each rule's worst case.
    prior : mapping, callable or path, optional
        A prior on u to integrate over: as for `RiskModel.integrate`, or a CSV file of `u` and
        `probability`.
    target : float, optional
        A PHMI for which to find the least inflation.
    r_irreg2 : float, optional
        That of `StormDetector`.
    scale : float, optional
        That of `RealTime`.
    p_fa : float
        The detector's probability of false alarm.
    p_md : float
        Its probability of missed detection.
    k : float
        An error over this many sigmas misleads.
    noise_levels_m : list of float
        The noise of each curve, in metres. The curves are Figures 1 and 2 of Blanch et al. (2003).

    Returns
    -------
    Study
        The summary has each rule's P(HMI | u). The main table adds the integral and the least
        inflation.

    Examples
    --------
    >>> import sbaskit
    >>> study = sbaskit.study_phmi(30, 0.35, 0.35, u=3, noise_levels_m=[0.35])
    >>> f"{study.summary['storm_detector']:.0e}"
    '5e-08'
    """
    model = RiskModel.textbook(points, sigma_decorr_m, sigma_meas_m)
    if not (0 < p_fa < 1 and 0 < p_md < 1):
        raise InputError("p_fa and p_md must lie between 0 and 1")
    threshold = float(_core.chi_square_upper_quantile(p_fa, points - 3))
    lower = float(_core.chi_square_quantile(p_md, points - 3))
    r_irreg2 = threshold / lower if r_irreg2 is None else r_irreg2
    scale = 1 / lower if scale is None else scale
    rules: dict[str, Rule] = {
        "storm_detector": StormDetector(r_irreg2=r_irreg2, threshold=threshold, k=k),
        "real_time": RealTime(scale=scale, k=k),
        "real_time_exact": RealTime(scale=scale, k=k, exact=True),
        "real_time_threshold": RealTime(scale=scale, k=k, threshold=threshold),
    }
    chances = _read_prior(prior) if isinstance(prior, str | os.PathLike) else prior
    rows = []
    for name, rule in rules.items():
        worst_u, worst = model.worst(rule)
        row: dict[str, Any] = {
            "rule": name,
            "inflation": r_irreg2 if name == "storm_detector" else scale,
        }
        if u is not None:
            row["phmi"] = float(model.phmi(rule, u))
        row |= {"worst_phmi": worst, "worst_u": worst_u}
        if chances is not None:
            row["prior_phmi"] = model.integrate(rule, chances)
        if target is not None:
            row["least_inflation"] = model.least_inflation(rule, target)
        rows.append(row)

    storms = np.linspace(0.05, 10, 200)
    curves = []
    for level in sorted({*noise_levels_m, sigma_meas_m}):
        if level or sigma_decorr_m:
            noisy = RiskModel.textbook(points, sigma_decorr_m, level)
            risks = {name: noisy.phmi(rule, storms) for name, rule in rules.items()}
            curves.append(pd.DataFrame({"sigma_meas_m": level, "u": storms, **risks}))
    options = {
        "points": points,
        "sigma_decorr_m": sigma_decorr_m,
        "sigma_meas_m": sigma_meas_m,
        "u": "inf" if u == np.inf else u,
        "target": target,
        "threshold": threshold,
        "k": k,
    }
    summary = {
        **{row["rule"]: row.get("phmi", row["worst_phmi"]) for row in rows},
        "rules": {row["rule"]: {key: _finite(row[key]) for key in list(row)[1:]} for row in rows},
        **results.provenance("study", options, False),
    }
    tables = {"phmi": pd.DataFrame(rows), "phmi_curves": pd.concat(curves, ignore_index=True)}
    return Study("phmi", tables, summary)


def map_phmi(
    delays: Tables,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    interval_s: float = 300.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Find the worst PHMI at each grid point: over u, over its cell, and over the epochs.

    Each fit counts with its own points, noise, weights and inflation. Threat terms, a GIVE floor
    and rounding only lower the risk, and get no credit.

    Parameters
    ----------
    delays : delay table or list of them
        Calibrated delays, as tables, files or results. Each counts as a day.
    method : str or Method
        The estimator, by name or as options such as `Planar`.
    users : str or list of str
        Stations to keep out of every fit, by name or by a pattern such as 'U*'.
    interval_s : float
        The seconds between grids, or 0 for every epoch.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    Study
        A row for each grid point. The summary names the largest of all by the method's rule,
        `storm_detector` or `real_time`.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> study = sbaskit.map_phmi(delays, users="U*", interval_s=1800)
    >>> study.summary["median_phmi"] < 1e-7
    True
    """
    chosen = as_method(method)
    if not isinstance(chosen, InflatedFit):
        raise InputError(f"the bound of {chosen.name} has no R_irreg, and so no PHMI")
    campaign = Campaign(delays, users, interval_s, threads, progress)
    reporting = Variant(base=chosen, changes={"report_phmi": True})
    parts = []
    for table, held_out in campaign:
        source, estimation = DelaySource.of(table), campaign.estimation(reporting, held_out)
        coverage = estimation.coverage(source)
        times, targets = coverage.times.view("datetime64[ns]"), coverage.grid_points
        fits = estimation.estimates(source, coverage.times, targets)
        if fits["n_thinned"].any() and not (chosen.max_points or chosen.phmi_target):
            campaign.log.warn("fits are thinned to 300 points; for the same grid, set max_points")
        part = pd.DataFrame(
            {
                **{
                    name: np.tile(targets["place"][name], len(times))
                    for name in ("lat_deg", "lon_deg")
                },
                "worst_phmi": fits["phmi"],
                "worst_u": fits["phmi_u"],
                "time": np.repeat(times, len(targets)),
                "n_points": fits["n_points"],
            }
        )
        # A fit that tripped counts too: the risk is that of its geometry, before the data are seen.
        parts.append(part[~np.isnan(fits["phmi"])])
    every = pd.concat(parts, ignore_index=True)
    if every.empty:
        raise InputError("no grid point is ever monitored, so there is no risk to map")
    places = every.groupby(["lat_deg", "lon_deg"])["worst_phmi"]
    worst = every.loc[places.idxmax()].assign(
        median_phmi=places.median().to_numpy(), fits=places.size().to_numpy()
    )
    rule = "real_time" if chosen.real_time else "storm_detector"
    figures = {
        "storm_detector": None,
        "real_time": None,
        rule: float(every["worst_phmi"].max()),
        "median_phmi": float(every["worst_phmi"].median()),
        "share_over_1e-7": float((every["worst_phmi"] > 1e-7).mean()),
    }
    worst = worst.sort_values("worst_phmi", ascending=False, kind="stable", ignore_index=True)
    return campaign.result("phmi_map", {"phmi_map": worst}, figures, chosen._record())
