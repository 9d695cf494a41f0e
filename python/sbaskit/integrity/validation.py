"""Scoring an estimator against measurements that it did not see."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sbaskit import _core
from sbaskit.errors import InputError
from sbaskit.grid import epochs
from sbaskit.grid.methods import Method, as_method
from sbaskit.io import results
from sbaskit.io.compression import PathLike
from sbaskit.io.delay_table import load_calibrated
from sbaskit.running import Log, Progress, thread_count

K_BOUND = 5.33
"""A Gaussian passes this many sigmas with probability 1e-7."""

_KEPT = ["time", "station", "sat", "elevation_deg", "ipp_lat_deg", "ipp_lon_deg"]


@dataclass(frozen=True, eq=False)
class Validation:
    """The result of `validate`."""

    summary: dict[str, Any]
    """The figures of `validation.json`."""
    residuals: pd.DataFrame
    """One row per sample: its place, `measured_m` and `delay_m` (vertical), their difference
    `residual_m`, the bound `sigma_m`, `status`, and the estimator's diagnostics."""


def score(residuals: pd.DataFrame) -> dict[str, Any]:
    """The figures over the available samples are None if there are none."""
    available = residuals[residuals["status"] == "ok"]
    normalized = (available["residual_m"] / available["sigma_m"]).abs()

    def rms(column: str) -> float | None:
        return float(np.sqrt((available[column] ** 2).mean())) if len(available) else None

    return {
        "samples": len(residuals),
        "availability": len(available) / max(len(residuals), 1),
        "rms_residual_m": rms("residual_m"),
        "rms_sigma_m": rms("sigma_m"),
        "max_normalized_residual": float(normalized.max()) if len(available) else None,
        "exceedances": int((normalized > K_BOUND).sum()),
    }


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


def residuals_of(
    table: pd.DataFrame, method: Method, users: list[str], interval_s: float, threads: int, log: Log
) -> pd.DataFrame:
    """With no `users`, each measurement in turn is left out."""
    samples = monitors = epochs.on_the_clock(table, interval_s, log)
    if users:
        held_out = samples["station"].isin(users)
        samples, monitors = samples[held_out], samples[~held_out]
        warn_of_twins(samples, monitors, log)
    if samples.empty:
        raise InputError(f"{', '.join(users)}: no delays at the epochs of the interval")
    monitors = epochs.with_history(method, table[~table["station"].isin(users)], monitors)
    times = samples["time"].drop_duplicates().to_numpy()
    ranges = epochs.row_ranges(samples, times)
    targets = epochs.point_targets(samples)
    if not users:
        targets["withheld"] = np.arange(len(samples)) - np.repeat(
            ranges[:, 0], np.diff(ranges).ravel()
        )
    estimates = epochs.estimate_epochs(
        method, monitors, times, targets, ranges, threads, "Validating", log
    )

    residuals = samples_of(samples)
    residuals["residual_m"] = residuals["measured_m"] - estimates["delay_m"]
    for name in estimates.dtype.names or ():
        residuals[name] = estimates[name]
    residuals["status"] = pd.Categorical.from_codes(
        estimates["status"], pd.Index([status.name for status in _core.Status])
    )
    return residuals


def validation_of(
    table: pd.DataFrame, method: Method, users: list[str], interval_s: float, threads: int, log: Log
) -> Validation:
    """`table` has been checked, and has `sigma_m`."""
    residuals = residuals_of(table, method, users, interval_s, threads, log)
    options = {
        **method._record(),
        "users": users,
        "leave_one_out": not users,
        "interval_s": interval_s,
    }
    return summarize(residuals, options, results.is_simulated(table))


def summarize(residuals: pd.DataFrame, options: dict[str, Any], simulated: bool) -> Validation:
    summary = {
        **score(residuals),
        "statuses": {
            str(name): int(count)
            for name, count in residuals["status"].value_counts(sort=False).items()
        },
        "stations": {
            str(name): score(own) for name, own in residuals.groupby("station", observed=True)
        },
        **results.provenance("validation", options, simulated),
    }
    return Validation(summary, residuals)


def held_out(table: pd.DataFrame, users: str | Iterable[str], leave_one_out: bool) -> list[str]:
    names = epochs.find_stations(table, users)
    if bool(names) == leave_one_out:
        raise InputError("choose one of --users A,B and --leave-one-out")
    return names


def validate(
    delays: pd.DataFrame | PathLike,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    leave_one_out: bool = False,
    interval_s: float = 300.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Compare measured vertical delays with the estimate and bound at their own pierce points.

    Give either `users`, stations that then enter no fit, or `leave_one_out`, which withholds each
    measurement in turn as Walter et al. (2000) do. Samples are taken at every multiple of
    `interval_s` on the clock, or at every epoch if that is 0.
    """
    log = Log(progress=progress)
    chosen = as_method(method)
    table = load_calibrated(delays, log)
    return validation_of(
        table, chosen, held_out(table, users, leave_one_out), interval_s, thread_count(threads), log
    )
