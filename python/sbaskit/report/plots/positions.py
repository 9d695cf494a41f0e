"""Position errors against protection levels."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from sbaskit.base.errors import InputError, choice
from sbaskit.base.study import Study
from sbaskit.report.maps import COLOURS
from sbaskit.report.plots.axes import axes_or_new, legend_row, time_axis, titled
from sbaskit.report.plots.residuals import density


def _regions(axes: Axes, epochs: pd.DataFrame, limit_m: float, top: float) -> None:
    """An epoch without a position is unavailable."""
    solved = epochs["reason"] == "ok"
    error, level = epochs["vpe_m"].where(solved, 0), epochs["vpl_m"].where(solved, np.inf)
    usable, misleads, a = level <= limit_m, error > level, limit_m
    green, amber, red, b = COLOURS[4], COLOURS[1], COLOURS[5], top
    for name, inside, corners, colour, at in (
        ("available", usable & ~misleads, [(0, 0), (a, a), (0, a)], green, (0.45, 0.85)),
        ("unavailable", ~usable & ~misleads, [(0, a), (a, a), (b, b), (0, b)], "0.6", (0.55, 1.12)),
        ("misleading", misleads & (error <= a), [(0, 0), (a, 0), (a, a)], amber, (0.68, 0.25)),
        ("hazardous", usable & (error > a), [(a, 0), (b, 0), (b, a), (a, a)], red, (1.12, 0.5)),
        ("", ~usable & misleads, [(a, a), (b, a), (b, b)], amber, (1.18, 1.06)),
    ):
        axes.add_patch(Polygon(corners, color=colour, alpha=0.25, linewidth=0))
        text, upright = f"{name}: {inside.sum():,}".lstrip(": "), name == "hazardous"
        place = a * at[0], a * at[1]
        axes.text(*place, text, ha="center", va="center", rotation=90 * upright, fontsize="small")
    axes.axhline(limit_m, color="black", linewidth=1, linestyle="--")
    axes.axvline(limit_m, color="black", linewidth=1, linestyle="--")


def plot_stanford(
    positions: Study,
    method: str | None = None,
    *,
    ionosphere_only: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw a Stanford diagram: vertical position errors against their protection levels.

    It shows the alert limit, and counts the epochs that are available, unavailable, misleading and
    hazardous. The errors are the ionosphere's alone.

    Parameters
    ----------
    positions : Study
        The result of `validate_positions`.
    method : str, optional
        One of its methods, by default the first.
    ionosphere_only : bool
        Take the levels from the ionosphere alone too, which is the stricter test.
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
    >>> positions = sbaskit.validate_positions(delays, users="U001")
    >>> sbaskit.plot_stanford(positions).get_ylabel()
    'VPL (m)'
    """
    if not isinstance(positions, Study) or "position_epochs" not in positions.tables:
        raise InputError("a Stanford diagram needs the result of validate_positions")
    epochs, options = positions.tables["position_epochs"], positions.summary["options"]
    names = list(epochs["method"].unique())
    method = choice("method", method or names[0], names)
    epochs, axes = epochs[epochs["method"] == method], axes_or_new(ax)
    solved, limit_m = (
        epochs[epochs["reason"] == "ok"],
        None if ionosphere_only else options["val_m"],
    )
    error = solved["vpe_m"].to_numpy()
    level = solved["vpl_iono_m" if ionosphere_only else "vpl_m"].to_numpy()
    top = float(min(1.3 * np.quantile(level, 0.98), 50)) if len(solved) else 10
    top = 1.25 * limit_m if limit_m else top
    # What lies outside comes in along its own ray, and so stays on its side of the diagonal.
    shrink = np.minimum(0.999 * top / np.maximum(level, error), 1)
    density(axes, error * shrink, level * shrink, top, top, "Epochs")
    if limit_m:
        _regions(axes, epochs, limit_m, top)
    else:
        axes.fill_between([0, top], [0, top], color=COLOURS[5], alpha=0.15, linewidth=0)
    # The error is the ionosphere's alone, so the strict test is against that share of the level.
    beyond = error > solved["vpl_iono_m"].to_numpy()
    axes.plot((error * shrink)[beyond], (level * shrink)[beyond], "x", color=COLOURS[5], zorder=3)
    if beyond.any() or not limit_m:
        note = f"past the ionosphere's share: {beyond.sum():,}"
        axes.text(0.97, 0.03, note, ha="right", transform=axes.transAxes, fontsize="small")
    axes.set_xlabel("VPE from the ionosphere (m)")
    axes.set_ylabel("VPL, ionosphere alone (m)" if ionosphere_only else "VPL (m)")
    title = f"{method}, {options['operation']}" + (f", VAL {limit_m:g} m" if limit_m else "")
    return titled(axes, title, positions.summary["simulated"])


def plot_levels(positions: Study, letter: str, ax: Axes) -> None:
    """Errors and levels against time, for `letter` v or h."""
    epochs, name = positions.tables["position_epochs"], letter.upper()
    solved, limit_m = (
        epochs[epochs["reason"] == "ok"],
        positions.summary["options"][f"{letter}al_m"],
    )
    top = 1.25 * limit_m
    for column, colour in (("pl", COLOURS[0]), ("pe", "black")):
        values = solved[f"{letter}{column}_m"].clip(upper=0.99 * top)
        label = name + column.upper()
        ax.plot(
            solved["time"],
            values,
            ".",
            markersize=2,
            markeredgewidth=0.3,
            color=colour,
            label=label,
        )
    lost = epochs["time"][epochs["reason"] != "ok"]
    if len(lost):
        ax.plot(lost, np.full(len(lost), 0.99 * top), "|", color="0.6", label="none")
    ax.axhline(limit_m, color=COLOURS[5], linestyle="--", linewidth=1, label=f"{name}AL")
    ax.set(ylim=(0, 1.17 * top), ylabel="Metres")
    time_axis(ax)
    legend_row(ax, 4, marker_scale=2)
    title = f"{'Vertical' if letter == 'v' else 'Horizontal'} error and level"
    titled(ax, title, positions.summary["simulated"])
