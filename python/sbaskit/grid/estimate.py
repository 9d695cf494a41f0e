"""The ionospheric grid of a delay table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.errors import InputError
from sbaskit.grid import epochs
from sbaskit.grid.methods import Method, as_method
from sbaskit.io import results
from sbaskit.io.compression import PathLike
from sbaskit.io.delay_table import load_calibrated
from sbaskit.io.grid_file import grid_dataset
from sbaskit.running import Log, Progress, thread_count

_VARIABLES = (
    "delay_m", "sigma_give_m", "givei", "status", "n_points", "n_thinned", "chi2",
    "chi2_threshold", "r_irreg2", "fit_radius_km", "rcm",
)  # fmt: skip
_OF_METHOD = {"adaptive": ("model", "rule", "metric"), "kriging": ("sigma_measurement_m",)}
# The estimate's fields, where their names differ.
_FIELDS = {"sigma_give_m": "sigma_m", "model": "order"}


def _grid_times(table: pd.DataFrame, interval_s: float) -> NDArray[np.datetime64]:
    """Gaps keep their epochs, as not monitored. Whole days without data do not."""
    present = table["time"].drop_duplicates().to_numpy()
    if not interval_s:
        return present
    step = np.timedelta64(epochs.interval_ns(interval_s), "ns")
    stretches = np.split(present, np.flatnonzero(np.diff(present) > np.timedelta64(1, "D")) + 1)
    return np.concatenate([np.arange(part[0], part[-1] + step, step) for part in stretches])


def fit_grid(
    table: pd.DataFrame,
    method: Method,
    users: list[str],
    interval_s: float,
    threads: int,
    log: Log,
    silent: "pd.Series[bool] | None" = None,
) -> tuple[NDArray[np.datetime64], NDArray[np.void], NDArray[Any]]:
    """The times, the grid points, and their estimates. `table` is checked, and has `sigma_m`.

    Rows that are `silent` enter no fit, but the grid keeps the points and times that they bring.
    """
    table = table[~table["station"].isin(users)] if users else table
    monitors = epochs.on_the_clock(table, interval_s, log)
    times = _grid_times(monitors, interval_s)
    targets = _core.grid_points_around(
        np.ascontiguousarray(monitors[["ipp_lat_deg", "ipp_lon_deg"]])
    )
    monitors = epochs.with_history(method, table, monitors)
    if silent is not None:
        monitors = monitors[~silent[monitors.index]]
    ranges = np.tile([0, len(targets)], (len(times), 1))
    estimates = epochs.estimate_epochs(
        method, monitors, times, targets, ranges, threads, "Fitting the grid", log
    )
    return times, targets, estimates


def grid_of(
    table: pd.DataFrame,
    method: Method,
    users: list[str],
    interval_s: float,
    threads: int,
    log: Log,
    silent: "pd.Series[bool] | None" = None,
) -> xr.Dataset:
    times, targets, estimates = fit_grid(table, method, users, interval_s, threads, log, silent)
    if (estimates["givei"] == 15).all():
        target = getattr(method, "phmi_target", None)
        if target and (estimates["status"] == _core.Status.out_of_range).any():
            raise InputError(f"the PHMI target {target:g} cannot be met by any GIVE up to 45 m")
        most = estimates["n_points"].max()
        log.warn(f"no grid point is ever monitored; the fullest fit has {most} points")
    return estimates_dataset(
        times, targets, estimates, method, users, interval_s, results.is_simulated(table)
    )


def estimates_dataset(
    times: NDArray[np.datetime64],
    targets: NDArray[np.void],
    estimates: NDArray[Any],
    method: Method,
    users: list[str],
    interval_s: float,
    simulated: bool,
) -> xr.Dataset:
    options = {**method._record(), "users": users, "interval_s": interval_s}
    shaped = estimates.reshape(len(times), len(targets))
    values = {
        name: shaped[_FIELDS.get(name, name)]
        for name in (*_VARIABLES, *_OF_METHOD.get(method.name, ()))
    }
    record = results.provenance("grid", options, simulated)
    return grid_dataset(times, targets["place"], values, record)


def estimate_grid(
    delays: pd.DataFrame | PathLike,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    interval_s: float = 300.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Estimate delay and GIVE at the standard's grid points around the network.

    `delays` is a calibrated delay table or its file. `method` is a name or an options object such
    as `Planar`. The stations in `users` enter no fit. There is a grid at every multiple of
    `interval_s` on the clock, or at every epoch if that is 0.
    """
    log = Log(progress=progress)
    chosen = as_method(method)
    table = load_calibrated(delays, log)
    return grid_of(
        table, chosen, epochs.find_stations(table, users), interval_s, thread_count(threads), log
    )
