"""Scoring an estimator against measurements that it did not see."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.reprs import short_repr
from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.formats import results
from sbaskit.formats.holders import DelaysLike
from sbaskit.grid import selection
from sbaskit.grid.estimation import Estimation, Sampling
from sbaskit.grid.methods import Method, as_method
from sbaskit.integrity.tally import Tally
from sbaskit.store.source import DelaySource, table_of
from sbaskit.store.table_files import open_calibrated

_KEPT = ["time", "station", "sat", "elevation_deg", "ipp_lat_deg", "ipp_lon_deg"]
_DIAGNOSTICS = [
    name
    for name in _core.ESTIMATE.names or ()
    if name not in ("status", "storm_variance_m2", "reserve_variance_m2")
]


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The result of `validate` or `audit`.

    Attributes
    ----------
    summary : dict
        The figures of `validation.json`, such as `availability`, `exceedances` and the `verdict`.
    residuals : DataFrame
        A row for each sample: its place, the vertical `measured_m` and `delay_m`, their difference
        `residual_m`, the bound's `sigma_m`, the `status`, and the estimator's diagnostics.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> found = sbaskit.validate(delays, users="U*")
    >>> len(found.residuals) == found.summary["samples"]
    True
    """

    summary: dict[str, Any]
    residuals: pd.DataFrame

    def __repr__(self) -> str:
        score = self.summary
        return short_repr(
            self,
            f"bounds {score['verdict']}",
            counted(score["samples"], "sample"),
            counted(score["exceedances"], "exceedance"),
            f"{score['availability']:.2%} available",
            *["simulated"] * score["simulated"],
        )


def samples_of(rows: pd.DataFrame) -> pd.DataFrame:
    """Each row's place, and its vertical delay as `measured_m`."""
    measured_m = rows["slant_delay_m"].to_numpy() / _core.obliquity(
        rows["elevation_deg"].to_numpy()
    )
    return rows[_KEPT].reset_index(drop=True).assign(measured_m=measured_m)


def sample_count(source: DelaySource, coverage: _core.Coverage, users: list[str]) -> int:
    return int((coverage.rows[source.numbers(users)] if users else coverage.rows).sum())


def scored(
    source: DelaySource, estimation: Estimation, sampling: Sampling, kept_share: float = 1.0
) -> Validation:
    """The result, once `estimation` has run with that `sampling`."""
    scores, users = sampling.scores, estimation.users
    if not len(scores.stations):
        raise InputError(f"{listing(users)}: no delays at the epochs of the interval")
    options = {**estimation.record(), "leave_one_out": not users}
    options["interval_s"] = sampling.interval_s or estimation.interval_s
    shares = {"share_tested": sampling.share, "share_kept": kept_share}
    options |= {name: share for name, share in shares.items() if share < 1}
    return validation_from(source, scores, options, _DIAGNOSTICS)


def status_counts(scores: _core.Validation) -> dict[str, int]:
    return {status.name: scores.count(status) for status in _core.Status}


def validation_from(
    source: DelaySource, scores: _core.Validation, options: dict[str, Any], fields: Sequence[str]
) -> Validation:
    """The residuals have the status, and these `fields` of each estimate."""
    statuses = status_counts(scores)
    estimates = scores.kept["estimate"]
    found = samples_of(table_of(_core.columns_of(scores.kept["row"]), source.station_type))
    columns: dict[str, Any] = {
        "status": pd.Categorical.from_codes(estimates["status"], pd.Index(statuses)),
        **{name: estimates[name].copy() for name in fields},
    }
    found = found.assign(residual_m=found["measured_m"] - estimates["delay_m"], **columns)
    tally = Tally.of_scores(scores.stations, source.core.stations, statuses)
    return summarize(tally, found, options, source.simulated)


def validation_of(
    source: DelaySource, estimation: Estimation, most_kept: int | None = None, share: float = 1.0
) -> Validation:
    """Only that `share` of the samples is tested."""
    count = sample_count(source, estimation.coverage(source), estimation.users)
    kept_share = 1.0 if most_kept is None else most_kept / max(count, 1)
    sampling = Sampling(_core.Validation(kept_share), share)
    estimation.run(source, sampling=sampling)
    return scored(source, estimation, sampling, kept_share)


def summarize(
    tally: Tally, residuals: pd.DataFrame, options: dict[str, Any], simulated: bool
) -> Validation:
    summary = tally.summary() | results.provenance("validation", options, simulated)
    return Validation(summary, residuals)


def validate(
    delays: DelaysLike,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    monitors: str | Iterable[str] = (),
    leave_one_out: bool = False,
    interval_s: float = 300.0,
    max_residuals: int | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Compare measured vertical delays with the estimate and bound at their own pierce points.

    Give one of `users`, `monitors` and `leave_one_out`.

    Parameters
    ----------
    delays : DataFrame, path or a result with one
        The calibrated delay table.
    method : str or Method
        The estimator, by name or as options such as `Planar`.
    users : str or list of str
        Stations that enter no fit and give the samples, by name or by a pattern such as 'U*'.
    monitors : str or list of str
        The only stations to fit. All others are then users.
    leave_one_out : bool
        Withhold each measurement in turn, as Walter et al. (2000) do.
    interval_s : float
        The seconds between the epochs that are used, or 0 for every epoch.
    max_residuals : int, optional
        To save memory, keep about this many rows, and those beyond half of their bound. The summary
        covers every sample all the same.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    Validation
        The verdict, its figures and each residual, in metres.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> summary = sbaskit.validate(delays, users="U*").summary
    >>> summary["verdict"], summary["exceedances"]
    ('held', 0)
    """
    estimation = Estimation(
        as_method(method), [], interval_s, thread_count(threads), Log(progress=progress)
    )
    source = open_calibrated(delays, estimation.step_ns, estimation.log)
    names = selection.held_out(source, users, monitors)
    if bool(names) == leave_one_out:
        raise InputError("choose one of --users A,B and --leave-one-out")
    return validation_of(source, replace(estimation, users=names), max_residuals)
