"""The undersampled and temporal threat terms, from the evidence of storms."""

from collections.abc import Iterable
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log, Progress
from sbaskit.base.study import Study
from sbaskit.grid.methods import Method, as_method
from sbaskit.integrity.margin import Margin
from sbaskit.integrity.study import Campaign, Tables
from sbaskit.integrity.threats import (
    RCM_EDGES,
    Evidence,
    Floats,
    bare_method,
    check_life,
    gather_evidence,
)
from sbaskit.master.storm_levels import ONSETS, detector

# Of the variances that simulated storm days lack.
_USUAL_SPREAD_M2 = 0.4


def _rounded_up(variance: Floats) -> Floats:
    return np.asarray(np.ceil(1000 * np.sqrt(np.maximum(variance, 0))) / 1000)


def _non_decreasing(table: Floats) -> Floats:
    """A worse geometry never gets less. One better than all that were seen gets no credit."""
    seen = np.maximum.accumulate(np.maximum.accumulate(table, axis=0), axis=1)
    backward = np.where(seen > -np.inf, seen, np.inf)[::-1, ::-1]
    return np.minimum.accumulate(np.minimum.accumulate(backward, axis=0), axis=1)[::-1, ::-1]


def _terms(days: list[Evidence]) -> tuple[Floats, float]:
    """The table and the temporal sigma that just cover these days."""
    evidence = reduce(add, days)
    if not evidence.samples.any():
        raise InputError("no fit passes the detector, so there is nothing to calibrate")
    sigma_m = _rounded_up(_non_decreasing(evidence.now.max(0)))
    return sigma_m, float(_rounded_up((evidence.aged.max(0) - sigma_m**2).max()))


def _lacking(evidence: Evidence, temporal_m: float) -> Floats:
    """At each storm level or below."""
    return np.maximum.accumulate(np.maximum(evidence.now, evidence.aged - temporal_m**2))


def _quiet_table(evidence: Evidence, terms: tuple[Floats, float], level: int) -> Floats:
    return np.minimum(_rounded_up(_non_decreasing(_lacking(evidence, terms[1])[level])), terms[0])


def _margin(days: list[Evidence], level: int | None = None) -> Margin:
    """As a variance: for the whole table, or for the quiet one of that level."""

    def fit(others: list[Evidence]) -> tuple[Floats, float]:
        terms = _terms(others)
        if level is None:
            return terms
        return _quiet_table(reduce(add, others), terms, level), terms[1]

    def need(terms: tuple[Floats, float], day: Evidence) -> float:
        # The day counts as its users would have met it, with no data withheld.
        lacking = day.aged[: None if level is None else level + 1].max(0)
        return float((lacking - terms[0] ** 2).max() - terms[1] ** 2)

    return Margin.by_leaving_out(days, fit, need, _USUAL_SPREAD_M2)


def _with_margin(sigma_m: Floats, variance_m2: float) -> Floats:
    return _rounded_up(sigma_m**2 + variance_m2) if variance_m2 else sigma_m


def _storm_branches(
    days: list[Evidence], terms: tuple[Floats, float], whole_m: Floats, margin_m: float | None
) -> dict[str, Any]:
    """The moderate onset that leaves the least threat variance over the samples, and its table.

    Nothing if no onset gains anything.
    """
    evidence = reduce(add, days)
    tables = np.array([_quiet_table(evidence, terms, level) for level in range(len(ONSETS))])
    gains = ((terms[0] ** 2 - tables**2) * evidence.samples.cumsum(axis=0)[:-1]).sum((1, 2))
    if not gains.any():
        return {}
    best = int(gains.argmax())
    added_m2 = _margin(days, best).chosen if margin_m is None else margin_m**2
    quiet_m = _with_margin(tables[best], added_m2)
    found = {
        "sigma_quiet_m": np.minimum(quiet_m, whole_m).tolist(),
        "moderate_detector": detector("moderate", best),
    }
    # The table says nothing of a storm that is stronger than any that it was made from.
    if (level := max(evidence.extreme_level + 1, best)) < len(ONSETS):
        found["extreme_detector"] = detector("extreme", level)
    return found


def threat_model(
    days: list[Evidence], method: Method, life_s: float, margin_m: float | None, log: Log
) -> tuple[dict[str, pd.DataFrame], dict[str, Any], dict[str, Any]]:
    """The study's tables, figures and options."""
    given, chosen, edges_km = bare_method(method)
    terms, tested = _terms(days), _margin(days)
    if not terms[0].any():
        log.warn("the fits bound every measurement already: these data hold no threat")
    if margin_m is None:
        tested.warn_if_thin("threat model", log)
    added_m2 = tested.chosen if margin_m is None else margin_m**2
    sigma_m = _with_margin(terms[0], added_m2)
    figures = {
        "radius_edges_km": edges_km.tolist(),
        "rcm_edges": RCM_EDGES.tolist(),
        "sigma_undersampled_m": sigma_m.tolist(),
        "sigma_temporal_m": terms[1],
        **_storm_branches(days, terms, sigma_m, margin_m),
        "margin_m": round(added_m2**0.5, 3),
        "out_of_sample": tested.score(margin_m and added_m2, lambda m2: max(m2, 0) ** 0.5),
    }
    index = pd.Index(edges_km.round(), name="radius_to_km")
    samples = reduce(add, days).samples.sum(0)
    tables = {
        name: pd.DataFrame(values, index, [f"rcm_to_{edge:g}" for edge in RCM_EDGES]).reset_index()
        for name, values in (("threats", sigma_m), ("threat_samples", samples))
    }
    options = {**chosen._record(), "give_floor_m": given.give_floor_m, "life_s": life_s}
    return tables, figures, options


def calibrate_threats(
    delays: Tables,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    life_s: float = 600.0,
    margin_m: float | None = None,
    interval_s: float = 300.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Find from storms how much a bound must grow for what a fit does not sample.

    Each grid is fitted again with stations, half-planes and discs of points withheld. Fits that do
    not trip must bound every measurement near their grid point; what they lack is tabulated by fit
    radius and RCM. The thresholds of a master station's storm detectors are fitted too, with a
    table for the times at which they are quiet.

    Parameters
    ----------
    delays : delay table or list of them
        Calibrated delays, as tables, files or results. Each counts as a day.
    method : str or Method
        A polynomial or kriging estimator, with the options that it will be used with.
    users : str or list of str
        Stations that enter no fit, and whose measurements must be bounded too.
    life_s : float
        The seconds for which a grid value must hold, which size the temporal term.
    margin_m : float, optional
        Metres to add in quadrature to each sigma. By default they come from leaving each table out
        in turn, and extrapolating from what they needed.
    interval_s : float
        The seconds between grids, or 0 for every epoch.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    Study
        The threat model, which `write_study` saves as threats.json.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1, ionosphere="storm")
    >>> storm = sbaskit.simulate_network("msas", "simulated", options)
    >>> study = sbaskit.calibrate_threats(storm, users="U*", margin_m=1.0, interval_s=900)
    >>> sbaskit.write_study(study, "calibration")
    >>> method = sbaskit.Planar(threats="calibration/threats.json")
    >>> sbaskit.validate(storm, method, users="U*").summary["exceedances"]
    0
    """
    chosen = bare_method(as_method(method))[0]
    check_life(life_s)
    if margin_m is not None and not 0 <= margin_m < np.inf:
        raise InputError(f"margin_m must not be negative, and is {margin_m:g}")
    campaign = Campaign(delays, users, interval_s, threads, progress)
    days = [
        gather_evidence(source, campaign.estimation(chosen, held_out), life_s)
        for source, held_out in campaign.sources(0)
    ]
    return campaign.result("threats", *threat_model(days, chosen, life_s, margin_m, campaign.log))
