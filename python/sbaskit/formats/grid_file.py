"""The grid as a netCDF file."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from enum import IntEnum
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.files import staging
from sbaskit.files.compression import PathLike, as_source
from sbaskit.formats import results
from sbaskit.formats.grid_axes import as_points
from sbaskit.formats.holders import HoldsGrid, held_grid
from sbaskit.formats.kinds import Kind, kind_of

# The unit and the meaning.
_VARIABLES = {
    "delay_m": ("m", "vertical delay at L1"),
    "sigma_give_m": ("m", "bounding sigma over the cell, before rounding"),
    "givei": ("1", "GIVE indicator; 15 is no bound"),
    "status": ("1", "outcome of the fit"),
    "n_points": ("1", "pierce points in the fit"),
    "n_thinned": ("1", "pierce points in reach that thinning left out"),
    "chi2": ("1", "chi-square of the fit"),
    "chi2_threshold": ("1", "chi-square at which the detector trips"),
    "r_irreg2": ("1", "inflation of the variance"),
    "fit_radius_km": ("km", "distance to the farthest point of the fit"),
    "rcm": ("1", "distance to the centroid of the points, over the fit radius"),
    "model": ("1", "order of the model chosen; -1 for none"),
    "rule": ("1", "row of the bounding table, from 0; -1 for none"),
    "metric": ("1", "value of that row's metric; FRM and DCM are in km"),
    "sigma_measurement_m": ("m", "sigma from measurement errors"),
    "age_s": ("s", "time since the first bit of the MT26"),
    "delay_code": ("1", "the delay's field in that message, even where it is not to be used"),
    "rms_m": ("m", "RMS of the IONEX map"),
    "difference_m": ("m", "the other grid's delay less this one"),
}
DEGRADATION_FIELDS = {
    "c_iono_step_m": ("step_m", "m"),
    "i_iono_s": ("interval_s", "s"),
    "c_iono_ramp_m_per_s": ("ramp_m_per_s", "m/s"),
    "rss_iono": ("rss", "1"),
}
"""The variables from MT10, with their fields in C++ and their units."""
_CHUNK_CELLS = 2**15
_REQUIRED = ("delay_m", "sigma_give_m", "givei", "status")


def cf_flags(codes: type[IntEnum]) -> dict[str, Any]:
    return {
        "flag_values": np.array(list(codes), np.uint8),
        "flag_meanings": " ".join(code.name for code in codes),
    }


def netcdf_attributes(record: Mapping[str, Any]) -> dict[str, Any]:
    return {
        **record,
        "simulated": int(record["simulated"]),
        "options": json.dumps(record["options"]),
    }


def _coordinates(times: NDArray[np.datetime64], places: NDArray[np.void]) -> dict[str, Any]:
    return {
        "time": ("time", times, {"long_name": "GPS time"}),
        "lat": ("igp", places["lat_deg"].copy(), {"units": "degrees_north"}),
        "lon": ("igp", places["lon_deg"].copy(), {"units": "degrees_east"}),
    }


def grid_dataset(
    times: NDArray[np.datetime64],
    places: NDArray[np.void],
    values: Mapping[str, NDArray[Any]],
    record: Mapping[str, Any],
) -> xr.Dataset:
    """`values` are by time and place. A grid that is no fit of ours has no points and no chi2."""
    shape = values["delay_m"].shape
    values = {
        **values,
        "n_points": values.get("n_points", np.zeros(shape, np.int32)),
        "chi2": values.get("chi2", np.full(shape, np.nan)),
    }
    grid = xr.Dataset(
        {
            name: (
                ("time", "igp"),
                np.ascontiguousarray(value),
                dict(zip(("units", "long_name"), _VARIABLES[name], strict=True)),
            )
            for name, value in values.items()
        },
        coords=_coordinates(times, places),
        attrs=netcdf_attributes(record),
    )
    grid["status"].attrs |= cf_flags(_core.Status)
    return grid


def places_of(grid: xr.Dataset) -> NDArray[np.void]:
    places = np.zeros(grid.sizes["igp"], _core.TARGET["place"])
    places["lat_deg"], places["lon_deg"] = grid["lat"], grid["lon"]
    return places


def checked_grid(name: object, grid: xr.Dataset) -> xr.Dataset:
    """Users cut and edit grids, so nothing about one is taken on trust."""
    if missing := {"time", "lat", "lon", *_REQUIRED} - set(map(str, grid.variables)):
        raise InputError(f"{name}: the grid lacks {', '.join(sorted(missing))}")
    grid = as_points(grid)
    grid = grid if "time" in grid.dims else grid.expand_dims("time")
    if (
        any(set(grid[variable].dims) != {"time", "igp"} for variable in _REQUIRED)
        or not grid["status"].size
    ):
        raise InputError(f"{name}: the grid must have values by time and igp, or by lat and lon")
    times = grid["time"].to_numpy()
    if times.dtype.kind != "M" or np.isnat(times).any() or (times[1:] <= times[:-1]).any():
        raise InputError(f"{name}: the grid's times must be dates, in rising order")
    if not (grid["givei"].isin(range(16)).all() and grid["status"].isin(list(_core.Status)).all()):
        raise InputError(f"{name}: the grid has a givei or status that is none of the codes")
    if not (
        (grid["lat"] % 5 == 0)
        & (grid["lon"] % 5 == 0)
        & (abs(grid["lat"]) <= 85)
        & (abs(grid["lon"]) <= 360)
    ).all():
        raise InputError(f"{name}: a grid point is off the standard's 5 degree lattice")
    return grid.transpose("time", "igp", ...).assign_coords(
        time=grid["time"].astype("datetime64[ns]")
    )


@contextmanager
def _failed_writes() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if "NetCDF" not in str(error):  # which reports a full disk so
            raise
        raise OSError(str(error)) from None


def write_dataset(dataset: xr.Dataset, path: PathLike) -> None:
    encoding = {name: {"zlib": True, "complevel": 1} for name in dataset.data_vars}
    with staging.staged_file(path) as scratch, _failed_writes():
        dataset.to_netcdf(scratch, engine="netcdf4", encoding=encoding)


def _define(file: netCDF4.Dataset, like: xr.Dataset, epochs: int) -> None:
    for name, variable in like.data_vars.items():
        made = file.createVariable(
            str(name),
            variable.dtype,
            ("time", "igp"),
            zlib=True,
            complevel=1,
            chunksizes=(epochs, like.sizes["igp"]),
            fill_value=np.nan if variable.dtype.kind == "f" else False,
            chunk_cache=1,  # whole chunks are written, and none should stay in memory
        )
        made.setncatts({**variable.attrs, "coordinates": "lat lon"})


@contextmanager
def grid_writer(
    path: Path, times: NDArray[np.datetime64], places: NDArray[np.void], record: Mapping[str, Any]
) -> Iterator[Callable[[Mapping[str, NDArray[Any]]], None]]:
    """Gives a function that takes the values of the next epochs, until all `times` have theirs."""
    epochs = int(np.clip(_CHUNK_CELLS // len(places), 1, len(times)))
    waiting: list[Mapping[str, NDArray[Any]]] = []
    written = 0

    def write(values: Mapping[str, NDArray[Any]]) -> None:
        nonlocal written
        if "status" not in file.variables:
            _define(
                file, grid_dataset(times[: len(values["status"])], places, values, record), epochs
            )
        waiting.append(values)
        count = sum(len(part["status"]) for part in waiting)
        if written + count < len(times):
            count -= count % epochs
        if count:
            joined = {name: np.concatenate([part[name] for part in waiting]) for name in values}
            for name, value in joined.items():
                file[name][written : written + count] = value[:count]
            waiting[:], written = [{name: joined[name][count:] for name in joined}], written + count

    frame = xr.Dataset(coords=_coordinates(times, places), attrs=netcdf_attributes(record))
    with _failed_writes():
        frame.reset_coords().to_netcdf(path, engine="netcdf4")
        with netCDF4.Dataset(path, "a") as file:
            yield write


def open_grid(path: Path) -> xr.Dataset:
    """One that `grid_writer` has just made. Its values stay in the file."""
    return xr.open_dataset(path, engine="netcdf4", cache=False)


def write_grid(grid: xr.Dataset | HoldsGrid, path: PathLike) -> None:
    """Write a grid as netCDF.

    Parameters
    ----------
    grid : xarray.Dataset or a result with one
        The grid, by grid point or by latitude and longitude. The file always lists the points.
    path : path
        The file, which is replaced.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> sbaskit.write_grid(sbaskit.estimate_grid(delays), "grid.nc")
    >>> sbaskit.inspect_file("grid.nc")["kind"]
    'grid'
    """
    held = held_grid(grid)
    if held is not grid and not isinstance(held, xr.Dataset):
        raise InputError(f"a {type(grid).__name__} holds messages; decode_messages makes a grid")
    held = held if isinstance(held, xr.Dataset) else read_grid(held)
    results.check_format("the dataset", "grid", held.attrs)
    write_dataset(as_points(held), path)


def read_grid(path: PathLike) -> xr.Dataset:
    """Read a grid that sbaskit wrote.

    Parameters
    ----------
    path : path
        The netCDF file.

    Returns
    -------
    xarray.Dataset
        The grid, as `estimate_grid` gives it.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> sbaskit.write_grid(sbaskit.estimate_grid(delays), "grid.nc")
    >>> sbaskit.read_grid("grid.nc")["delay_m"].dims
    ('time', 'igp')
    """
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    kind = Kind.GRID
    with suppress(InputError):  # netCDF then says what is wrong
        kind = kind_of(as_source(path))
    if kind is not Kind.GRID:
        raise InputError(f"{path}: not a grid; its content is {kind.value}")
    try:
        grid = xr.load_dataset(path, engine="netcdf4")
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: not a netCDF file, or a damaged one ({cause})") from None
    results.check_format(path, "grid", grid.attrs)
    return checked_grid(path, grid)
