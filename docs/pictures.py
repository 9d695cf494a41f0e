"""Draws the manual's sketches, and its map of simulated data: python docs/pictures.py"""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from numpy.typing import NDArray

import sbaskit

Floats = NDArray[np.float64]
BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "0.7"
random = np.random.default_rng(3)


def panels(count: int, width: float, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure((width, height), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def save(figure: Figure, name: str) -> None:
    figure.savefig(Path(__file__).parent / "images" / f"{name}.png", dpi=90)


def sky(axes: Axes, title: str, reach: float = 1) -> None:
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), xticks=[], yticks=[], aspect=1)
    axes.set_title(title, fontsize="medium")


def spread_points(side: int) -> Floats:
    """East and north, evenly but irregularly over the square from -1 to 1."""
    middles = (np.arange(side) + 0.5) * 2 / side - 1
    return np.reshape(np.meshgrid(middles, middles), (2, -1)) + random.uniform(
        -0.7 / side, 0.7 / side, (2, side * side)
    )


def legend(figure: Figure, axes: Axes, columns: int) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def levelling() -> None:
    figure, (axes,) = panels(1, 7, 3)
    hours = np.linspace(0, 4, 240)
    up = np.sin(np.radians(12 + 58 * np.sin(np.pi * hours / 4)))
    delay = (3 + 0.3 * hours) / np.sqrt(1 - 0.9 * (1 - up**2))
    axes.plot(hours, delay + random.normal(0, 0.3 / up), ".", color=GREY, label="code")
    axes.plot(hours, delay - 3, "--", color=BLUE, label="phase")
    axes.plot(hours, delay, color=BLUE, label="levelled phase")
    axes.annotate("", (2, delay[120]), (2, delay[120] - 3), arrowprops={"arrowstyle": "->"})
    axes.text(1.95, delay[120] - 1.9, "mean of code − phase", ha="right")
    axes.set(xlabel="Hours of the pass (a sketch)", ylabel="Slant delay (m)")
    axes.legend(ncols=3, loc="upper center", frameon=False)
    save(figure, "levelling")


def screening() -> None:
    figure, (storm, fault) = panels(2, 7, 4.1)
    others, own = spread_points(7), np.array([[-0.55, 0.1, 0.55, 0.3], [0.3, 0.55, 0, -0.55]])
    storm.fill([-0.4, 1, 1, 0.2], [1, 1, -1, -1], color=ORANGE, alpha=0.12, linewidth=0)
    for axes, title, high in (
        (storm, "A storm: the neighbours confirm it. Kept", lambda p: p[0] > -0.1 - 0.3 * p[1]),
        (fault, "A fault: they contradict it. Dropped", lambda p: np.full(p.shape[1], p is own)),
    ):
        for points, marker, size in ((others, "o", 25), (own, "*", 260)):
            axes.scatter(*points, c=np.where(high(points), ORANGE, BLUE), marker=marker, s=size)
        sky(axes, title)
    for label, marker, colour in (
        ("one station's pierce points", "*", "black"),
        ("other stations'", "o", "black"),
        ("large residual", "s", ORANGE),
        ("normal residual", "s", BLUE),
    ):
        storm.scatter([], [], marker=marker, color=colour, label=label)
    legend(figure, storm, 2)
    save(figure, "screening")


def fit() -> None:
    figure, (axes,) = panels(1, 7, 3.6)
    points = 1200 * spread_points(10)
    inside = np.hypot(*points) < 800
    axes.plot(0, 0, "k+", markersize=14, label="the grid point")
    axes.scatter(*points[:, inside], color=BLUE, s=20, label="fitted pierce points")
    axes.scatter(*points[:, ~inside], color=GREY, s=20, label="other pierce points")
    axes.add_patch(Circle((0, 0), 800, fill=False, color=BLUE, label="800 km"))
    axes.add_patch(Rectangle((-240, -293), 480, 586, fill=False, color=ORANGE))
    corners = [-240, -240, 240, 240], [-293, 293, -293, 293]
    axes.plot(*corners, "s", color=ORANGE, label="corners at ±2.5°: the\nworst sets the bound")
    sky(axes, "", 1200)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    save(figure, "fit")


def metrics() -> None:
    figure, both = panels(2, 7, 3.9)
    points = spread_points(6)
    for axes, own in zip(both, (0.6 * points, 0.32 * points + [[0.52], [0.1]]), strict=True):
        distance, centre = np.hypot(*own), own.mean(1)
        axes.scatter(*own, color=GREY, s=18, label="pierce points")
        axes.add_patch(Circle((0, 0), distance.max(), fill=False, color=BLUE, linestyle=":"))
        axes.plot(*np.c_[[0, 0], own[:, distance.argmax()]], color=BLUE, label="FRM")
        axes.plot(*np.c_[[0, 0], centre], "o-", color=ORANGE, markevery=[1], label="DCM")
        axes.plot(0, 0, "k+", markersize=14, label="the grid point")
        rcm = np.hypot(*centre) / distance.max()
        sky(axes, f"RCM {rcm:.1f}: the fit {'extra' if rcm > 0.4 else 'inter'}polates")
    legend(figure, both[0], 4)
    save(figure, "metrics")


def threat_model() -> None:
    figure, (axes,) = panels(1, 7, 3.2)
    line = np.linspace(-1000, 1000, 300)
    east = np.linspace(-950, 950, 20)
    truth, measured = (4 + x / 1500 + 3 * np.exp(-(((x - 250) / 110) ** 2)) for x in (line, east))
    measured += random.normal(0, 0.08, 20)
    seen = east < 0
    axes.plot(line, truth, color=GREY, label="the ionosphere")
    axes.plot(east[seen], measured[seen], "o", color=BLUE, label="fitted")
    axes.plot(east[~seen], measured[~seen], "o", color=BLUE, fillstyle="none", label="withheld")
    axes.plot(line, 4 + line / 1500, color=BLUE, label="the fit")
    axes.fill_between(
        line, 2.6 + line / 1500, 5.4 + line / 1500, color=BLUE, alpha=0.12, label="its bound"
    )
    axes.annotate("", (250, 7.1), (250, 5.57), arrowprops={"arrowstyle": "<->", "color": ORANGE})
    axes.text(380, 6.5, "what the threat\nmodel must cover", color=ORANGE)
    axes.set(xlabel="Kilometres from the grid point (a sketch)", ylabel="Vertical delay (m)")
    legend(figure, axes, 5)
    save(figure, "threat-model")


def alert() -> None:
    figure, (axes,) = panels(1, 7, 2.8)
    axes.axhspan(1, 9, color=BLUE, alpha=0.12)
    cases = {
        "The value that\nwas sent": (5, 4, "black"),
        "A new fit inside it:\nsafe": (5.6, 2.8, BLUE),
        "The delay moved:\nalert": (7.5, 2.8, ORANGE),
        "The bound grew:\nalert": (5, 4.8, ORANGE),
    }
    for at, (delay, bound, colour) in enumerate(cases.values()):
        axes.errorbar(at, delay, bound, fmt="o", color=colour, capsize=6)
    axes.set_xticks(range(4), cases)
    axes.set(xlim=(-0.5, 3.5), ylabel="Delay ± 5.33σ (m)")
    save(figure, "alert")


def demo_map() -> None:
    figure, (left, right) = panels(2, 10, 4)
    with tempfile.TemporaryDirectory() as folder:
        network = sbaskit.simulate_network("msas", folder, sbaskit.SimulationOptions(hours=8))
        delays = sbaskit.compute_delays(network)
    grid, time = sbaskit.estimate_grid(delays, users="U*"), "2024-03-20 06:00"
    sbaskit.plot_map(grid, time, delays=delays, ax=left)
    sbaskit.plot_map(grid, time, value="give", ax=right)
    save(figure, "demo-map")


if __name__ == "__main__":
    for draw in (levelling, screening, fit, metrics, threat_model, alert, demo_map):
        draw()
