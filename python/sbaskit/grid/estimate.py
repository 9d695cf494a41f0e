"""The ionospheric grid of a delay table."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.files import staging
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.grid_file import grid_dataset, grid_writer, open_grid
from sbaskit.formats.holders import DelaysLike
from sbaskit.grid import selection
from sbaskit.grid.estimation import Estimation, Sampling
from sbaskit.grid.methods import Method, as_method
from sbaskit.store.source import DelaySource
from sbaskit.store.table_files import open_calibrated

_VARIABLES = (
    "delay_m", "sigma_give_m", "givei", "status", "n_points", "n_thinned", "chi2",
    "chi2_threshold", "r_irreg2", "fit_radius_km", "rcm",
)  # fmt: skip
_OF_METHOD = {"adaptive": ("model", "rule", "metric"), "kriging": ("sigma_measurement_m",)}
# The estimate's fields, where their names differ.
_FIELDS = {"sigma_give_m": "sigma_m", "model": "order"}


def grid_values(estimates: NDArray[Any], points: int, method: Method) -> dict[str, NDArray[Any]]:
    """The variables of a grid, by time and place."""
    shaped = estimates.reshape(-1, points)
    names = (*_VARIABLES, *_OF_METHOD.get(method.name, ()))
    return {name: np.ascontiguousarray(shaped[_FIELDS.get(name, name)]) for name in names}


def fit_grid(
    source: DelaySource,
    estimation: Estimation,
    coverage: _core.Coverage,
    path: Path | None = None,
    sampling: Sampling | None = None,
    keep: bool = True,
    recording: _core.Recording | None = None,
) -> xr.Dataset:
    """The `coverage` gives the times and points, and may be of more rows than `source` has.

    The grid goes to `path` as it is made. Without `keep`, the result is that file, opened.
    """
    times, targets = coverage.times.view("datetime64[ns]").copy(), coverage.grid_points
    if not len(times):
        selection.check_clock(pd.Series([0]), estimation.interval_s, estimation.log)
    record = results.provenance("grid", estimation.record(), source.simulated)
    parts, monitored, beyond_range, fullest = [], False, False, 0
    with ExitStack() as stack:
        write = path and stack.enter_context(grid_writer(path, times, targets["place"], record))

        def take(estimates: NDArray[Any]) -> None:
            nonlocal monitored, beyond_range, fullest
            values = grid_values(estimates, len(targets), estimation.method)
            monitored |= bool((values["givei"] < 15).any())
            beyond_range |= bool((values["status"] == _core.Status.out_of_range).any())
            fullest = max(fullest, values["n_points"].max())
            if write:
                write(values)
            if keep:
                parts.append(values)

        estimation.run(source, coverage.times, targets, take, sampling, recording=recording)
    if not monitored:
        if beyond_range and (target := getattr(estimation.method, "phmi_target", None)):
            raise InputError(f"the PHMI target {target:g} cannot be met by any GIVE up to 45 m")
        estimation.log.warn(
            f"no grid point is ever monitored; the fullest fit has {fullest} points"
        )
    if path and not keep:
        return open_grid(path)
    whole = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return grid_dataset(times, targets["place"], whole, record)


def estimate_grid(
    delays: DelaysLike,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    monitors: str | Iterable[str] = (),
    interval_s: float = 300.0,
    output: PathLike | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Estimate the vertical delay and its bound at the standard's grid points around a network.

    Parameters
    ----------
    delays : DataFrame, path or a result with one
        The calibrated delay table.
    method : str or Method
        The estimator, by name or as options such as `Planar`.
    users : str or list of str
        Stations to keep out of every fit, by name or by a pattern such as 'U*'.
    monitors : str or list of str
        The only stations to fit, in place of `users`.
    interval_s : float
        There is a grid at every multiple of this many seconds on the clock, or at every epoch if it
        is 0.
    output : path, optional
        A netCDF file to which the grid goes as it is made, in memory that does not grow with it.
        The result then reads that file as it is used; close it when done.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    xarray.Dataset
        By `time` and `igp`: `delay_m` and `sigma_give_m` in metres at L1, `givei`, `status` and the
        fit's diagnostics. `grid_by_lat_lon` spreads it over a map.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> grid = sbaskit.estimate_grid(delays, "kriging", interval_s=600)
    >>> grid.sizes["time"]
    6
    """
    log = Log(progress=progress)
    estimation = Estimation(as_method(method), [], interval_s, thread_count(threads), log)
    source = open_calibrated(delays, estimation.step_ns, log)
    estimation = replace(estimation, users=selection.held_out(source, users, monitors))
    coverage = estimation.coverage(source)
    if output is None:
        return fit_grid(source, estimation, coverage)
    with staging.staged_file(output) as path:
        fit_grid(source, estimation, coverage, path, keep=False).close()
    return open_grid(Path(output))
