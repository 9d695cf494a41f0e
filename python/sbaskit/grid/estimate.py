"""The ionospheric grid of a delay table."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.grid_file import grid_dataset
from sbaskit.grid import epochs
from sbaskit.grid.fitting import Fitting, Survey
from sbaskit.grid.methods import Method, as_method
from sbaskit.store.chunks import Chunks, as_chunks
from sbaskit.store.delay_chunks import open_calibrated

_VARIABLES = (
    "delay_m", "sigma_give_m", "givei", "status", "n_points", "n_thinned", "chi2",
    "chi2_threshold", "r_irreg2", "fit_radius_km", "rcm",
)  # fmt: skip
_OF_METHOD = {"adaptive": ("model", "rule", "metric"), "kriging": ("sigma_measurement_m",)}
# The estimate's fields, where their names differ.
_FIELDS = {"sigma_give_m": "sigma_m", "model": "order"}


def _grid_times(present: NDArray[np.datetime64], interval_s: float) -> NDArray[np.datetime64]:
    """Gaps keep their epochs, as not monitored. Whole days without data do not."""
    if not interval_s:
        return present
    step = np.timedelta64(epochs.interval_ns(interval_s), "ns")
    stretches = np.split(present, np.flatnonzero(np.diff(present) > np.timedelta64(1, "D")) + 1)
    return np.concatenate([np.arange(part[0], part[-1] + step, step) for part in stretches])


def fit_grid(
    table: pd.DataFrame | Chunks,
    fitting: Fitting,
    survey: Survey | None = None,
    tables: Iterable[tuple[pd.DataFrame, pd.DataFrame]] | None = None,
) -> tuple[NDArray[np.datetime64], NDArray[np.void], NDArray[Any]]:
    """The times, the grid points, and their estimates. `table` is checked, and has `sigma_m`.

    The `survey` gives the times and points, and may be of more rows than `table` has. A caller who
    wants to see the chunks go by passes its own `tables`.
    """
    chunks = as_chunks(table)
    survey = survey or fitting.survey(chunks)
    if not len(survey.times):
        epochs.check_clock(survey.counts[:0], fitting.interval_s, fitting.log)
    times = _grid_times(survey.times, fitting.interval_s)
    parts = np.split(times, np.searchsorted(times.view(np.int64), chunks.starts_ns[1:]))
    tables = tables or fitting.tables(chunks, "Fitting the grid")
    estimates, at = np.empty(0), 0
    for (_, monitors), own in zip(tables, parts, strict=True):
        found = fitting.estimate(monitors, own, survey.targets)
        if not at:
            estimates = np.empty(len(times) * len(survey.targets), found.dtype)
        estimates[at : at + len(found)] = found
        at += len(found)
    return times, survey.targets, estimates


def grid_of(
    table: pd.DataFrame | Chunks,
    fitting: Fitting,
    survey: Survey | None = None,
    tables: Iterable[tuple[pd.DataFrame, pd.DataFrame]] | None = None,
) -> xr.Dataset:
    times, targets, estimates = fit_grid(table, fitting, survey, tables)
    if (estimates["givei"] == 15).all():
        target = getattr(fitting.method, "phmi_target", None)
        if target and (estimates["status"] == _core.Status.out_of_range).any():
            raise InputError(f"the PHMI target {target:g} cannot be met by any GIVE up to 45 m")
        most = estimates["n_points"].max()
        fitting.log.warn(f"no grid point is ever monitored; the fullest fit has {most} points")
    return estimates_dataset(times, targets, estimates, fitting, as_chunks(table).simulated)


def estimates_dataset(
    times: NDArray[np.datetime64],
    targets: NDArray[np.void],
    estimates: NDArray[Any],
    fitting: Fitting,
    simulated: bool,
) -> xr.Dataset:
    shaped = estimates.reshape(len(times), len(targets))
    values = {
        name: shaped[_FIELDS.get(name, name)]
        for name in (*_VARIABLES, *_OF_METHOD.get(fitting.method.name, ()))
    }
    record = results.provenance("grid", fitting.record(), simulated)
    return grid_dataset(times, targets["place"], values, record)


def estimate_grid(
    delays: pd.DataFrame | PathLike,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    monitors: str | Iterable[str] = (),
    interval_s: float = 300.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Estimate delay and GIVE at the standard's grid points around the network.

    `delays` is a calibrated delay table or its file. `method` is a name or an options object such
    as `Planar`. The stations in `users`, or else all but the `monitors`, enter no fit. There is a
    grid at every multiple of `interval_s` on the clock, or at every epoch if that is 0.
    """
    fitting = Fitting(
        as_method(method), [], interval_s, thread_count(threads), Log(progress=progress)
    )
    chunks = open_calibrated(delays, fitting.step_ns, fitting.log)
    return grid_of(chunks, replace(fitting, users=epochs.held_out(chunks, users, monitors)))
