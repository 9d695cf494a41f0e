"""A map of delay and GIVE at one epoch."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sbaskit.base.constants import GIVE_M
from sbaskit.files.compression import PathLike
from sbaskit.report.grid_overview import TRIPPED
from sbaskit.report.maps import Frame, save
from sbaskit.store.source import DelaySource

_UNMONITORED = "0.88"


def busiest_epoch(grid: xr.Dataset) -> int:
    """That at which the monitored points carry the most delay."""
    monitored = grid["givei"] < len(GIVE_M)
    return int(grid["delay_m"].where(monitored, 0).sum("igp").to_numpy().argmax())


def draw_grid_map(grid: xr.Dataset, source: DelaySource, users: list[str], path: PathLike) -> None:
    epoch = grid.isel(time=busiest_epoch(grid))
    lat, lon, givei = (epoch[name].to_numpy() for name in ("lat", "lon", "givei"))
    hidden = givei >= len(GIVE_M)
    points = source.table((epoch["time"].item(), epoch["time"].item() + 1))
    points = points[~points["station"].isin(users)]
    frame = Frame(lat, lon)
    figure = Figure(figsize=(12, 4.7 * frame.height_over_width + 1.7), layout="constrained")
    left, right = figure.subplots(1, 2)

    delay, give = frame.cells(lat, lon), frame.cells(lat, lon)
    delay.set(
        array=np.ma.array(epoch["delay_m"], mask=hidden),
        cmap=colormaps["viridis"].with_extremes(bad=_UNMONITORED),
    )
    give.set(
        array=np.ma.array(givei, mask=hidden),
        cmap=colormaps["YlOrRd"].with_extremes(bad=_UNMONITORED),
    )
    give.set_norm(BoundaryNorm(np.arange(-0.5, len(GIVE_M)), 256))
    for axes, cells, title in ((left, delay, "Vertical delay at L1"), (right, give, "GIVE")):
        axes.add_collection(cells)
        axes.set_title(title)
        frame.draw(axes)
        dots = axes.scatter(
            frame.unwrap(points["ipp_lon_deg"]),
            points["ipp_lat_deg"],
            s=float(np.clip(2000 / (len(points) + 1), 1, 14)),
            c="white",
            edgecolors="black",
            linewidths=0.4,
            zorder=4,
            label="pierce point",
        )
    figure.colorbar(delay, label="Delay (m)", shrink=0.85)
    bar = figure.colorbar(give, label="GIVE (m)", shrink=0.85)
    bar.set_ticks(list(range(len(GIVE_M))), labels=[f"{value:g}" for value in GIVE_M])
    bar.minorticks_off()

    tripped = epoch["status"].isin(TRIPPED).to_numpy()
    crosses = right.scatter(
        frame.unwrap(lon[tripped]),
        lat[tripped],
        marker="x",
        c="deepskyblue",
        zorder=5,
        label="detector tripped",
    )
    figure.legend(
        handles=[dots, crosses, Patch(color=_UNMONITORED, label="not monitored")],
        loc="outside lower center",
        ncols=3,
        frameon=False,
    )
    time = pd.Timestamp(epoch["time"].item())
    save(
        figure,
        f"Ionospheric grid at {time:%Y-%m-%d %H:%M:%S} GPS time",
        bool(grid.attrs["simulated"]),
        path,
    )
