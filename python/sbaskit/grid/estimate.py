"""The ionospheric grid of a delay table."""

import json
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
from sbaskit.running import Log, Progress, thread_count

# The variable, the estimate's field, the unit and the meaning.
_VARIABLES = (
    ("delay_m", "delay_m", "m", "vertical delay at L1"),
    ("sigma_give_m", "sigma_m", "m", "bounding sigma over the cell, before rounding"),
    ("givei", "givei", "1", "GIVE indicator; 15 is no bound"),
    ("status", "status", "1", "outcome of the fit"),
    ("n_points", "n_points", "1", "pierce points in the fit"),
    ("n_thinned", "n_thinned", "1", "pierce points in reach that thinning left out"),
    ("chi2", "chi2", "1", "chi-square of the fit"),
    ("chi2_threshold", "chi2_threshold", "1", "chi-square at which the detector trips"),
    ("r_irreg2", "r_irreg2", "1", "inflation of the variance"),
    ("fit_radius_km", "fit_radius_km", "km", "distance to the farthest point of the fit"),
    ("rcm", "rcm", "1", "distance to the centroid of the points, over the fit radius"),
)
_OF_METHOD = {
    "adaptive": (
        ("model", "order", "1", "order of the model chosen; -1 for none"),
        ("rule", "rule", "1", "row of the bounding table, from 0; -1 for none"),
        ("metric", "metric", "1", "value of that row's metric; FRM and DCM are in km"),
    ),
    "kriging": (
        ("sigma_measurement_m", "sigma_measurement_m", "m", "sigma from measurement errors"),
    ),
}


def _grid_times(table: pd.DataFrame, interval_s: float) -> NDArray[np.datetime64]:
    """Gaps keep their epochs, as not monitored. Whole days without data do not."""
    present = table["time"].drop_duplicates().to_numpy()
    if not interval_s:
        return present
    step = np.timedelta64(epochs.interval_ns(interval_s), "ns")
    stretches = np.split(present, np.flatnonzero(np.diff(present) > np.timedelta64(1, "D")) + 1)
    return np.concatenate([np.arange(part[0], part[-1] + step, step) for part in stretches])


def grid_dataset(
    times: NDArray[np.datetime64],
    targets: NDArray[np.void],
    estimates: NDArray[Any],
    record: dict[str, Any],
) -> xr.Dataset:
    shaped = estimates.reshape(len(times), len(targets))
    grid = xr.Dataset(
        {
            name: (
                ("time", "igp"),
                np.ascontiguousarray(shaped[field]),
                {"units": unit, "long_name": meaning},
            )
            for name, field, unit, meaning in (
                *_VARIABLES,
                *_OF_METHOD.get(record["options"]["method"], ()),
            )
        },
        coords={
            "time": ("time", times, {"long_name": "GPS time"}),
            "lat": ("igp", targets["place"]["lat_deg"].copy(), {"units": "degrees_north"}),
            "lon": ("igp", targets["place"]["lon_deg"].copy(), {"units": "degrees_east"}),
        },
        attrs={
            **record,
            "simulated": int(record["simulated"]),
            "options": json.dumps(record["options"]),
        },
    )
    grid["status"].attrs |= {
        "flag_values": np.array(list(_core.Status), np.uint8),
        "flag_meanings": " ".join(status.name for status in _core.Status),
    }
    return grid


def fit_grid(
    table: pd.DataFrame, method: Method, users: list[str], interval_s: float, threads: int, log: Log
) -> tuple[NDArray[np.datetime64], NDArray[np.void], NDArray[Any]]:
    """The times, the grid points, and their estimates. `table` is checked, and has `sigma_m`."""
    table = table[~table["station"].isin(users)] if users else table
    monitors = epochs.on_the_clock(table, interval_s, log)
    times = _grid_times(monitors, interval_s)
    targets = _core.grid_points_around(
        np.ascontiguousarray(monitors[["ipp_lat_deg", "ipp_lon_deg"]])
    )
    monitors = epochs.with_history(method, table, monitors)
    ranges = np.tile([0, len(targets)], (len(times), 1))
    estimates = epochs.estimate_epochs(
        method, monitors, times, targets, ranges, threads, "Fitting the grid", log
    )
    return times, targets, estimates


def grid_of(
    table: pd.DataFrame, method: Method, users: list[str], interval_s: float, threads: int, log: Log
) -> xr.Dataset:
    times, targets, estimates = fit_grid(table, method, users, interval_s, threads, log)
    if (estimates["givei"] == 15).all():
        target = getattr(method, "phmi_target", None)
        if target and (estimates["status"] == _core.Status.out_of_range).any():
            raise InputError(f"the PHMI target {target:g} cannot be met by any GIVE up to 45 m")
        most = estimates["n_points"].max()
        log.warn(f"no grid point is ever monitored; the fullest fit has {most} points")
    options = {**method._record(), "users": users, "interval_s": interval_s}
    return grid_dataset(
        times, targets, estimates, results.provenance("grid", options, results.is_simulated(table))
    )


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
