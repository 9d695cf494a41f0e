"""The page's still pictures. Each is as wide as a phone, so that its text can be read on one."""

import base64
from collections.abc import Callable

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbaskit import _core
from sbaskit.report.grid_overview import TRIPPED, GridCounts
from sbaskit.report.maps import COLOURS, png
from sbaskit.report.plots.axes import legend_row, time_axis, titled


def embedded(draw: Callable[..., object], left: float = 0.14, right: float = 0.96) -> str:
    """`draw` takes the axes as `ax`. Fixed margins save the pass that would lay the figure out."""
    figure = Figure(figsize=(4.4, 3.6))
    draw(
        ax=figure.add_subplot(figure.add_gridspec(left=left, right=right, bottom=0.14, top=0.92)[0])
    )
    return f"data:image/png;base64,{base64.b64encode(png(figure, 140)).decode()}"


def trips(counts: GridCounts, simulated: bool, ax: Axes) -> None:
    time, tripped = counts.statuses.index, counts.statuses[TRIPPED].sum(axis=1)
    good, points = counts.statuses[_core.Status.ok], counts.statuses.sum(axis=1)
    for counted, label, colour, style in (
        (good, "usable", COLOURS[0], "-"),
        (points - good - tripped, "not monitored", "0.5", ":"),
        (tripped, "tripped", COLOURS[5], "-"),
    ):
        marker = "o" if len(time) < 30 else None
        ax.plot(time, counted, style, color=colour, label=label, marker=marker, linewidth=1)
    ax.fill_between(time, tripped, color=COLOURS[5], alpha=0.3, linewidth=0)
    time_axis(ax)
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    ax.set(ylabel="Grid points", ylim=(-0.02 * points.max(), 1.17 * points.max()))
    legend_row(ax, 3)
    titled(ax, "Grid points by status", simulated)
