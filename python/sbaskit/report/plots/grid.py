"""A map of delay or GIVE at one epoch, with the measurements on it."""

from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize, to_hex

from sbaskit import _core
from sbaskit.base.constants import GIVE_M
from sbaskit.base.errors import InputError, choice
from sbaskit.base.running import Log
from sbaskit.base.timing import Moment, gps_moment
from sbaskit.formats.holders import DelaysLike
from sbaskit.report.grid_overview import TRIPPED
from sbaskit.report.maps import COLOURS, Frame
from sbaskit.report.plots.axes import axes_or_new, titled
from sbaskit.store.table_files import open_calibrated
from sbaskit.user.broadcast import Grid, load_grid

UNMONITORED = "0.88"
# Up to 6 m a GIVE serves an approach with vertical guidance; at 15 m hardly, and at 45 m not.
GIVE_COLOURS = [
    *(to_hex(colormaps["GnBu"](share)) for share in np.linspace(1, 0.3, len(GIVE_M) - 2)),
    "#F7C04A",
    COLOURS[5],
]


def busiest_epoch(grid: xr.Dataset) -> int:
    """That at which the monitored points carry the most delay."""
    monitored = grid["givei"] < len(GIVE_M)
    return int(grid["delay_m"].where(monitored, 0).sum("igp").to_numpy().argmax())


def _epoch(grid: Grid, time: Moment | None, prn: int | None, log: Log) -> xr.Dataset:
    if time is None:
        whole = load_grid(grid, log, prn)
        return whole.isel(time=busiest_epoch(whole))
    moment = gps_moment(time)
    whole = load_grid(grid, log, prn, times=np.array([moment.to_datetime64()]))
    times = whole.indexes["time"]
    latest = int(times.searchsorted(moment, "right")) - 1
    if latest < 0 or (moment - times[latest]).total_seconds() > _core.LONGEST_AGE_S:
        raise InputError(f"there is no grid at {moment}; it runs from {times[0]} to {times[-1]}")
    return whole.isel(time=latest)


def _measurements(delays: DelaysLike, time: pd.Timestamp, log: Log) -> pd.DataFrame:
    source = open_calibrated(delays, 0, log)
    times = source.core.epochs["time"]
    nearest = int(times[np.abs(times - time.value).argmin()])
    if abs(nearest - time.value) > 300 * 10**9:
        raise InputError(f"the delays have no epoch within five minutes of {time}")
    return source.table((nearest, nearest + 1))


def plot_map(
    grid: Grid,
    time: Moment | None = None,
    *,
    value: str = "delay",
    delays: DelaysLike | None = None,
    prn: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the vertical delay or the GIVE at one epoch, with the measurements on it.

    Grid points that are not monitored are grey. On the map of GIVE, a cross marks a tripped
    detector.

    Parameters
    ----------
    grid : xarray.Dataset, path or a result with one
        A grid, or a log of messages.
    time : str or datetime, optional
        A GPS time, for the latest grid up to it. The default is the epoch with the most delay.
    value : {'delay', 'give'}
        What to draw, in metres.
    delays : delay table, optional
        The measurements, drawn at their pierce points in the same colours. A `RunResult` brings its
        own.
    prn : int, optional
        The satellite to listen to, if a log has several.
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
    >>> sbaskit.plot_map(grid, "2024-03-20 00:30", delays=delays).get_title()
    '2024-03-20 00:30:00 GPS time (simulated)'
    """
    log, of_delay = Log(), choice("value", value.removesuffix("_m"), ("delay", "give")) == "delay"
    epoch = _epoch(grid, time, prn, log)
    moment = pd.Timestamp(epoch["time"].to_numpy().ravel()[0])
    if delays is None and hasattr(grid, "_held_delays"):
        delays = cast("DelaysLike", grid)
    points = None if delays is None else _measurements(delays, moment, log)
    lat, lon, givei = (epoch[name].to_numpy() for name in ("lat", "lon", "givei"))
    axes, frame = axes_or_new(ax), Frame(lat, lon)
    cells = frame.cells(lat, lon)
    axes.add_collection(cells)
    frame.draw(axes)
    look: dict[str, Any] = {"c": "white"}
    if of_delay:
        # A map without bounds, such as one from IONEX, still has its delays.
        shown = np.ma.masked_invalid(epoch["delay_m"].to_numpy())
        shown[(givei >= len(GIVE_M)) & ("rms_m" not in epoch)] = np.ma.masked
        sizes = shown.compressed()
        if points is not None:
            factor = _core.obliquity(points["elevation_deg"].to_numpy())
            look["c"] = points["slant_delay_m"].to_numpy() / factor
            sizes = np.append(sizes, look["c"])
        norm = Normalize(*((sizes.min(), sizes.max()) if len(sizes) else (0, 1)))
        look |= {"cmap": colormaps["viridis"].with_extremes(bad=UNMONITORED), "norm": norm}
        cells.set(array=shown, cmap=look["cmap"], norm=norm)
        axes.figure.colorbar(cells, ax=axes, label="Vertical delay at L1 (m)", shrink=0.85)
    else:
        cells.set(
            array=np.ma.masked_greater_equal(givei, len(GIVE_M)),
            cmap=ListedColormap(GIVE_COLOURS).with_extremes(bad=UNMONITORED),
            norm=BoundaryNorm(np.arange(-0.5, len(GIVE_M)), len(GIVE_M)),
        )
        bar = axes.figure.colorbar(cells, ax=axes, label="GIVE (m)", shrink=0.85)
        bar.set_ticks(list(range(len(GIVE_M))), labels=[f"{size:g}" for size in GIVE_M])
        bar.minorticks_off()
        tripped = epoch["status"].isin(TRIPPED).to_numpy()
        east = frame.unwrap(lon[tripped])
        axes.scatter(east, lat[tripped], marker="x", c="black", zorder=5, label="detector tripped")
    if points is not None:
        size = float(np.clip(4000 / len(points), 2, 30 if of_delay else 12))
        east, north = frame.unwrap(points["ipp_lon_deg"]), points["ipp_lat_deg"]
        look |= {"edgecolors": "black", "linewidths": 0.5 * (size > 4)}
        axes.scatter(east, north, s=size, zorder=4, label="pierce point", **look)
    return titled(axes, f"{moment:%Y-%m-%d %H:%M:%S} GPS time", bool(epoch.attrs.get("simulated")))
