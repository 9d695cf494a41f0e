"""Maps of availability and of protection levels."""

import json

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm

from sbaskit.base.errors import InputError, choice
from sbaskit.report.maps import Frame
from sbaskit.report.plots.axes import axes_or_new, titled

_AVAILABILITY_PCT = (0, 50, 75, 90, 95, 99, 99.9, 100)
_LEVEL_M = (0, 10, 12, 15, 20, 25, 30, 35, 40, 50)


def availability_frame(found: xr.Dataset) -> Frame:
    return Frame(found["lat"], found["lon"], json.loads(found.attrs["options"])["step_deg"] / 2)


def plot_availability(
    availability: xr.Dataset, *, value: str = "availability", ax: Axes | None = None
) -> Axes:
    """Draw a map of availability, or of a protection level.

    Parameters
    ----------
    availability : xarray.Dataset
        The result of `compute_availability`.
    value : {'availability', 'vpl', 'hpl'}
        The share of the time in per cent, or a level's percentile in metres.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> grid = sbaskit.estimate_grid(delays)
    >>> found = sbaskit.compute_availability(grid, "simulated/orbits.txt", step_deg=2)
    >>> sbaskit.plot_availability(found).get_title()
    'LPV (simulated)'
    """
    value, found = choice("value", value, ("availability", "vpl", "hpl")), availability
    if not isinstance(found, xr.Dataset) or "availability" not in found:
        raise InputError("a map of availability needs the result of compute_availability")
    if not {"lat", "lon"} <= set(found.dims):
        raise InputError("a map of availability needs both axes, lat and lon")
    if found.sizes.get("time") != found.attrs.get("epochs", found.sizes.get("time")):
        raise InputError(
            "the availability is that of all its epochs; for a part of them, select the grid's "
            "times and compute it again"
        )
    found = found.transpose(..., "lat", "lon").sortby("lat")
    options, of_share = json.loads(found.attrs["options"]), value == "availability"
    lat, lon, half = found["lat"].to_numpy(), found["lon"].to_numpy(), options["step_deg"] / 2
    axes, frame = axes_or_new(ax), availability_frame(found)
    east = frame.unwrap(lon[0]) + lon - lon[0]
    edges = _AVAILABILITY_PCT if of_share else _LEVEL_M
    if of_share:
        values, label = (100 * found["availability"]).clip(max=99.99), "Availability (%)"
    else:
        values = found[f"{value}_percentile_m"].clip(max=1e3)
        label = f"{value.upper()}, {options['percentile']:g} % of the time (m)"
    colours = colormaps["RdYlBu" if of_share else "YlGnBu_r"]
    mesh = axes.pcolormesh(
        np.r_[east - half, east[-1] + half],
        np.r_[lat - half, lat[-1] + half],
        values,
        cmap=colours.with_extremes(over="0.88", under="0.88"),
        norm=BoundaryNorm(np.maximum(edges, 1e-9), 256),
    )
    frame.draw(axes)
    extend = "neither" if of_share else "max"
    bar = axes.figure.colorbar(
        mesh, ax=axes, label=label, shrink=0.85, fraction=0.06, extend=extend
    )
    bar.set_ticks(list(np.maximum(edges, 1e-9)), labels=[f"{edge:g}" for edge in edges])
    return titled(axes, options["operation"], bool(found.attrs["simulated"]))
