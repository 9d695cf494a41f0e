"""A run's picture of delay and GIVE."""

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sbaskit.files.compression import PathLike
from sbaskit.report.maps import Frame, save
from sbaskit.report.plots.grid import UNMONITORED, busiest_epoch, plot_map
from sbaskit.store.source import DelaySource


def draw_grid_map(grid: xr.Dataset, source: DelaySource, users: list[str], path: PathLike) -> None:
    epoch = grid.isel(time=[busiest_epoch(grid)])
    time = pd.Timestamp(epoch["time"].to_numpy()[0])
    points = source.table((time.value, time.value + 1))
    points = points[~points["station"].isin(users)]
    height = 4.4 * Frame(grid["lat"], grid["lon"]).height_over_width + 1.7
    # Fixed margins save the pass that would lay the figure out.
    figure = Figure(figsize=(12, height))
    margins = {"left": 0.06, "right": 0.98, "bottom": 0.95 / height, "top": 1 - 0.7 / height}
    left, right = figure.subplots(1, 2, gridspec_kw=margins | {"wspace": 0.12})
    for axes, value, title in ((left, "delay", "Vertical delay at L1"), (right, "give", "GIVE")):
        plot_map(epoch, value=value, delays=points if len(points) else None, ax=axes)
        axes.set_title(title)
    marks = [*right.get_legend_handles_labels()[0], Patch(color=UNMONITORED, label="not monitored")]
    figure.legend(handles=marks, loc="lower center", ncols=3, frameon=False)
    title = f"Ionospheric grid at {time:%Y-%m-%d %H:%M:%S} GPS time"
    save(figure, title, bool(grid.attrs["simulated"]), path)
