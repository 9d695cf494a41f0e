"""Scoring an estimator against measurements that it did not see."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, listing
from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.grid import epochs
from sbaskit.grid.fitting import Fitting, Survey
from sbaskit.grid.methods import Method, as_method
from sbaskit.integrity.tally import K_BOUND, Tally
from sbaskit.store.chunks import Chunks, as_chunks, of_stations
from sbaskit.store.delay_chunks import open_calibrated

_GOLDEN = (5**0.5 - 1) / 2
_KEPT = ["time", "station", "sat", "elevation_deg", "ipp_lat_deg", "ipp_lon_deg"]


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of `validate`."""

    summary: dict[str, Any]
    """The figures of `validation.json`."""
    residuals: pd.DataFrame
    """One row per sample: its place, `measured_m` and `delay_m` (vertical), their difference
    `residual_m`, the bound `sigma_m`, `status`, and the estimator's diagnostics."""


def warn_of_twins(samples: pd.DataFrame, monitors: pd.DataFrame, log: Log) -> None:
    """A station's data under a second name would enter the fits that it is held out of."""
    firsts = samples.drop_duplicates(["station", "sat"])
    place = ["time", "sat", "ipp_lat_deg", "ipp_lon_deg"]
    twins = firsts.merge(monitors[monitors["time"].isin(firsts["time"])], on=place)
    for user, monitor in sorted(set(zip(twins["station_x"], twins["station_y"], strict=True))):
        log.warn(f"{monitor} has the same pierce points as the held-out {user}; hold it out too")


def samples_of(rows: pd.DataFrame) -> pd.DataFrame:
    """Each row's place, and its vertical delay as `measured_m`."""
    measured_m = rows["slant_delay_m"].to_numpy() / _core.obliquity(
        rows["elevation_deg"].to_numpy()
    )
    return rows[_KEPT].reset_index(drop=True).assign(measured_m=measured_m)


def _spread(count: int, share: float, offset: int) -> NDArray[np.bool_]:
    """An even choice of rows that falls in step with no station or satellite."""
    return np.asarray((np.arange(count) + offset) * _GOLDEN % 1 < share)


class Scorer:
    """Scores the samples of chunk after chunk: the users', or else each one left out in turn.

    Only a share of them is `tested`, and of those a share is `kept`, with any near its bound.
    """

    def __init__(self, fitting: Fitting, tested: float = 1.0, kept: float = 1.0) -> None:
        self._fitting, self._tested, self._kept = fitting, tested, kept
        self._parts: list[pd.DataFrame] = []
        self._tally: Tally | None = None
        self._seen = 0

    def add(self, table: pd.DataFrame, monitors: pd.DataFrame) -> None:
        fitting = self._fitting
        wanted = fitting.on_clock(table)
        if fitting.users:
            wanted &= of_stations(table, fitting.users)
        rows = np.flatnonzero(wanted)
        if self._tested < 1:
            rows = rows[_spread(len(rows), self._tested, self._seen)]
        self._seen += int(wanted.sum())
        if not len(rows):
            return
        samples = table.take(rows)
        times = samples["time"].drop_duplicates().to_numpy()
        targets = epochs.point_targets(samples)
        if fitting.users:
            warn_of_twins(samples, monitors, fitting.log)
        else:
            targets["withheld"] = rows - table["time"].to_numpy().searchsorted(samples["time"])
        estimates = fitting.estimate(monitors, times, targets, epochs.row_ranges(samples, times))
        found = samples_of(samples)
        columns: dict[str, Any] = {name: estimates[name] for name in estimates.dtype.names or ()}
        statuses = pd.Index([status.name for status in _core.Status])
        columns["status"] = pd.Categorical.from_codes(estimates["status"], statuses)
        found = found.assign(residual_m=found["measured_m"] - estimates["delay_m"], **columns)
        self._tally = self._tally + Tally.of(found) if self._tally else Tally.of(found)
        if self._kept < 1:
            near = found["residual_m"].abs() > K_BOUND / 2 * found["sigma_m"]
            found = found[near | _spread(len(found), self._kept, 0)]
        self._parts.append(found)

    def result(self, simulated: bool) -> Validation:
        users = self._fitting.users
        if self._tally is None:
            raise InputError(f"{listing(users)}: no delays at the epochs of the interval")
        options = {**self._fitting.record(), "leave_one_out": not users}
        shares = {"share_tested": self._tested, "share_kept": self._kept}
        options |= {name: share for name, share in shares.items() if share < 1}
        residuals = pd.concat(self._parts, ignore_index=True)
        # Summed at once where that can be done, so that the chunks leave no mark in the last digit.
        tally = self._tally if self._kept < 1 else Tally.of(residuals)
        return summarize(tally, residuals, options, simulated)


def sample_count(survey: Survey, users: list[str]) -> int:
    return int((survey.counts[users] if users else survey.counts).sum())


def validation_of(chunks: Chunks, fitting: Fitting, most_kept: int | None = None) -> Validation:
    """`chunks` have been checked, and have `sigma_m`."""
    count = sample_count(fitting.survey(chunks), fitting.users)
    scorer = Scorer(fitting, kept=1 if most_kept is None else most_kept / max(count, 1))
    for table, monitors in fitting.tables(chunks, "Validating"):
        scorer.add(table, monitors)
    return scorer.result(chunks.simulated)


def residuals_of(table: pd.DataFrame, fitting: Fitting) -> pd.DataFrame:
    return validation_of(as_chunks(table), fitting).residuals


def summarize(
    tally: Tally, residuals: pd.DataFrame, options: dict[str, Any], simulated: bool
) -> Validation:
    summary = tally.summary() | results.provenance("validation", options, simulated)
    return Validation(summary, residuals)


def validate(
    delays: pd.DataFrame | PathLike,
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

    Give `users`, stations that then enter no fit; or `monitors`, which makes users of all others;
    or `leave_one_out`, which withholds each measurement in turn as Walter et al. (2000) do. Samples
    are taken at every multiple of `interval_s` on the clock, or at every epoch if that is 0.

    To save memory, `residuals` can be cut to about `max_residuals` rows and those beyond half of
    their bound. The summary covers every sample all the same.
    """
    fitting = Fitting(
        as_method(method), [], interval_s, thread_count(threads), Log(progress=progress)
    )
    chunks = open_calibrated(delays, fitting.step_ns, fitting.log)
    names = epochs.held_out(chunks, users, monitors)
    if bool(names) == leave_one_out:
        raise InputError("choose one of --users A,B and --leave-one-out")
    return validation_of(chunks, replace(fitting, users=names), max_residuals)
