"""The page's still pictures."""

import base64

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sbaskit import _core
from sbaskit._core import BOUND_SIGMAS
from sbaskit.base.constants import METRES_PER_TECU
from sbaskit.report.grid_overview import TRIPPED, GridCounts
from sbaskit.report.maps import COLOURS, SIMULATED, plain_decades, png
from sbaskit.report.service import stanford

_TECU = (lambda metres: metres / METRES_PER_TECU, lambda tecu: tecu * METRES_PER_TECU)


def embedded(figure: Figure, simulated: bool) -> str:
    if simulated:  # a picture may be copied out of the page
        figure.suptitle(SIMULATED, fontsize="small", color="0.35")
    return f"data:image/png;base64,{base64.b64encode(png(figure)).decode()}"


def trips(counts: GridCounts) -> Figure:
    # Fixed margins, here and below, save the pass that would lay the figure out.
    figure = Figure(figsize=(11, 3.2))
    axes = figure.add_axes((0.06, 0.25, 0.93, 0.66))
    time, tripped = counts.statuses.index, counts.statuses[TRIPPED].sum(axis=1)
    good = counts.statuses[_core.Status.ok]
    for counted, label, colour, style in (
        (good, "usable", COLOURS[0], "-"),
        (counts.statuses.sum(axis=1) - good - tripped, "not monitored", "0.5", ":"),
        (tripped, "detector tripped", COLOURS[5], "-"),
    ):
        marker = "o" if len(time) < 30 else None
        axes.plot(time, counted, style, color=colour, label=label, marker=marker)
    axes.fill_between(time, tripped, color=COLOURS[5], alpha=0.3, linewidth=0)
    axes.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="GPS time", ylabel="Grid points")
    figure.legend(loc="lower center", ncols=3, frameon=False)
    return figure


def residuals(rows: pd.DataFrame) -> Figure:
    """`rows` are the available samples."""
    figure = Figure(figsize=(11, 4.4))
    left, right = (figure.add_axes((x, 0.12, 0.36, 0.72)) for x in (0.06, 0.63))
    size, bound = rows["residual_m"].abs().to_numpy(), BOUND_SIGMAS * rows["sigma_m"].to_numpy()
    ratio = rows["residual_m"].to_numpy() / rows["sigma_m"].to_numpy()
    # The 45 m of a tripped point would squeeze all the others into a corner.
    top = 1.15 * max(min(np.quantile(bound, 0.995), 4 * np.median(bound)), size.max())
    edges = np.linspace(0, top, 81)
    counts = np.histogram2d(bound.clip(max=top), size, [edges, edges])[0]
    norm = LogNorm(1, max(counts.max(), 10))
    mesh = left.pcolormesh(edges, edges, np.ma.masked_equal(counts, 0), norm=norm)
    left.fill_between([0, top], [0, top], color=COLOURS[5], alpha=0.15, linewidth=0)
    beyond = size > bound
    left.plot(size[beyond], bound[beyond], "x", color=COLOURS[5], markersize=4)
    left.text(
        0.97, 0.04, f"beyond the bound: {beyond.sum():,}", ha="right", transform=left.transAxes
    )
    left.set(xlabel="Size of the vertical residual (m)", ylabel=f"Bound, {BOUND_SIGMAS}σ (m)")
    left.set(xlim=(0, top), ylim=(0, top))
    left.secondary_xaxis("top", functions=_TECU).set_xlabel("TECU")
    bar = figure.colorbar(mesh, figure.add_axes((0.435, 0.2, 0.015, 0.56)), label="Samples")
    plain_decades(bar.ax.yaxis)

    reach = max(6.5, 1.05 * np.abs(ratio).max())
    edges = np.linspace(-reach, reach, 105)
    right.stairs(*np.histogram(ratio, edges), fill=True, color=COLOURS[0], label="samples")
    right.set_yscale("log")
    plain_decades(right.yaxis)
    gauss = len(ratio) * (edges[1] - edges[0]) * np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    right.plot(edges, gauss, color="black", linewidth=1, label="a Gaussian of that σ")
    right.axvline(-BOUND_SIGMAS, color=COLOURS[5], linestyle="--")
    right.axvline(BOUND_SIGMAS, color=COLOURS[5], linestyle="--", label=f"±{BOUND_SIGMAS}σ")
    right.set(xlabel="Residual over its σ", ylabel="Samples", ylim=(0.5, 20 * len(ratio)))
    right.legend(loc="upper center", ncols=3, fontsize="small", framealpha=1, columnspacing=1)
    return figure


def stanford_diagram(epochs: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(5.8, 4.8))
    stanford(figure.add_axes((0.12, 0.11, 0.82, 0.82)), epochs)
    return figure
