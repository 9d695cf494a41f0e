"""A grid between its list of points and axes of latitude and longitude."""

from typing import Any

import numpy as np
import xarray as xr

from sbaskit import _core
from sbaskit.base.errors import InputError

_ABSENT = {
    "sigma_give_m": np.inf,
    "givei": 15,
    "status": int(_core.Status.not_in_mask),
    "model": -1,
    "rule": -1,
}


def on_axes(grid: xr.Dataset) -> xr.Dataset:
    """Of a checked grid. The longitudes leave out the widest gap, and so may pass 180."""
    lat, lon = grid["lat"].to_numpy(), (grid["lon"].to_numpy() + 180) % 360 - 180
    known = np.unique(lon)
    west = known[np.diff(known, prepend=known[-1] - 360).argmax()]
    row, column = (np.round(own / 5).astype(int) for own in (lat - lat.min(), (lon - west) % 360))
    shape = row.max() + 1, column.max() + 1
    axes: dict[str, Any] = {
        "lat": ("lat", lat.min() + 5 * np.arange(shape[0]), {"units": "degrees_north"}),
        "lon": ("lon", west + 5 * np.arange(shape[1]), {"units": "degrees_east"}),
    }
    spread = grid.drop_dims("igp").assign_coords(axes)
    for name, variable in grid.data_vars.items():
        if "igp" in variable.dims:
            absent = _ABSENT.get(str(name), np.nan if variable.dtype.kind == "f" else 0)
            values = np.full((*variable.shape[:-1], *shape), absent, variable.dtype)
            values[..., row, column] = variable.to_numpy()
            spread[name] = (*variable.dims[:-1], "lat", "lon"), values, variable.attrs
    return spread


def as_points(grid: xr.Dataset) -> xr.Dataset:
    """The reverse, without the places that no grid point has. Any other grid stays as it is."""
    if not {"lat", "lon"} <= set(grid.dims) or "status" not in grid:
        return grid
    for axis in ("lat", "lon"):
        steps = np.sort(np.diff(np.unique(grid[axis] % 360), append=(grid[axis] % 360).min() + 360))
        if (steps[:-1] > 5).any():
            raise InputError(
                f"the grid skips values of {axis}, and a user would bridge the gaps with bounds "
                "that were not made for them; select an unbroken range"
            )
    # What xarray's `where` has blanked is not monitored.
    blank = {"givei": 15, "status": int(_core.Status.not_monitored), "sigma_give_m": np.inf}
    grid = grid.fillna({name: value for name, value in blank.items() if name in grid})
    listed = grid.stack(igp=("lon", "lat")).reset_index("igp")
    present = listed["status"] != _core.Status.not_in_mask
    listed = listed.isel(igp=present.any([dim for dim in present.dims if dim != "igp"]).to_numpy())
    return listed.assign_coords(
        lat=("igp", listed["lat"].to_numpy(), grid["lat"].attrs),
        lon=("igp", (listed["lon"].to_numpy() + 180) % 360 - 180, grid["lon"].attrs),
    )
