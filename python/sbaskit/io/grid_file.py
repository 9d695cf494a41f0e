"""The grid as a netCDF file."""

from pathlib import Path

import xarray as xr

from sbaskit.errors import InputError
from sbaskit.io import results
from sbaskit.io.compression import PathLike


def write_dataset(dataset: xr.Dataset, path: PathLike) -> None:
    encoding = {name: {"zlib": True, "complevel": 1} for name in dataset.data_vars}
    with results.staged_file(path) as scratch:
        try:
            dataset.to_netcdf(scratch, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:  # how netCDF reports a full disk
            raise InputError(f"{path}: cannot write there: {error}") from None


def write_grid(grid: xr.Dataset, path: PathLike) -> None:
    """Write a grid from `estimate_grid` as netCDF."""
    results.check_format("the dataset", "grid", grid.attrs)
    write_dataset(grid, path)


def read_grid(path: PathLike) -> xr.Dataset:
    """Read a grid that sbaskit wrote."""
    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        grid = xr.load_dataset(path, engine="netcdf4")
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: not a netCDF file, or a damaged one ({cause})") from None
    results.check_format(path, "grid", grid.attrs)
    if missing := {"lat", "lon", "delay_m", "sigma_give_m", "givei", "status"} - set(
        map(str, grid.variables)
    ):
        raise InputError(f"{path}: the grid lacks {', '.join(sorted(missing))}")
    return grid
