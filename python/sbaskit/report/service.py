"""Pictures of the service: availability maps and Stanford diagrams."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, LogNorm
from matplotlib.figure import Figure

from sbaskit.base.study import Study
from sbaskit.files import staging
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.grid_file import write_dataset
from sbaskit.report.maps import COLOURS, Frame, plain_decades, save
from sbaskit.report.summary import describe_service

_AVAILABILITY_PCT = (0, 50, 75, 90, 95, 99, 99.9, 100)
_VPL_M = (0, 10, 12, 15, 20, 25, 30, 35, 40, 50)


def availability_maps(found: xr.Dataset) -> Figure:
    options = json.loads(found.attrs["options"])
    lat, lon, half = found["lat"].to_numpy(), found["lon"].to_numpy(), options["step_deg"] / 2
    frame = Frame(lat, lon, half)
    east = frame.unwrap(lon[0]) + lon - lon[0]
    figure = Figure(figsize=(12, 4.7 * frame.height_over_width + 1.3), layout="constrained")
    panels = (
        (100 * found["availability"], _AVAILABILITY_PCT, "viridis", "neither", "Availability (%)"),
        (
            found["vpl_percentile_m"].clip(max=1e3),
            _VPL_M,
            "viridis_r",
            "max",
            f"VPL at {options['percentile']:g} % (m)",
        ),
    )
    for axes, (values, edges, name, extend, label) in zip(
        figure.subplots(1, 2), panels, strict=True
    ):
        mesh = axes.pcolormesh(
            np.r_[east - half, east[-1] + half],
            np.r_[lat - half, lat[-1] + half],
            values.clip(max=99.99) if extend == "neither" else values,
            cmap=colormaps[name].with_extremes(over="0.88", under="0.88"),
            norm=BoundaryNorm(np.maximum(edges, 1e-9), 256),
        )
        frame.draw(axes)
        bar = figure.colorbar(mesh, label=label, shrink=0.85, extend=extend)
        bar.set_ticks(list(np.maximum(edges, 1e-9)), labels=[f"{edge:g}" for edge in edges])
    return figure


def draw_availability(found: xr.Dataset, path: PathLike) -> None:
    figure, options = availability_maps(found), json.loads(found.attrs["options"])
    first, last = (pd.Timestamp(time) for time in found["time"].to_numpy()[[0, -1]])
    period = f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} GPS time"
    period += "; grey is no service, or over 50 m"
    save(figure, f"{describe_service(options)}\n{period}", bool(found.attrs["simulated"]), path)


def write_availability(found: xr.Dataset, path: PathLike) -> None:
    """Write the result of `compute_availability` as netCDF, and its maps as a .png beside it."""
    results.check_format("the dataset", "availability", found.attrs)
    with staging.staged_file(path) as scratch:
        write_dataset(found, scratch)
        draw_availability(found, picture_of(scratch))


def picture_of(path: PathLike) -> Path:
    return Path(f"{str(path).removesuffix('.nc')}.png")


def stanford(axes: Axes, epochs: pd.DataFrame) -> None:
    """The error is the ionosphere's, so it is set against the ionosphere's share of the level."""
    solved = epochs[epochs["reason"] == "ok"]
    error, level = solved["vpe_m"], solved["vpl_iono_m"]
    top = min(1.3 * np.quantile(level, 0.98), 50) if len(solved) else 10
    edges = np.linspace(0, top, 81)
    # What lies outside comes in along its own ray, and so stays on its side of the diagonal.
    shrink = np.minimum(0.999 * top / np.maximum(level, error), 1)
    counts = np.histogram2d(level * shrink, error * shrink, [edges, edges])[0]
    mesh = axes.pcolormesh(
        edges, edges, np.ma.masked_equal(counts, 0), norm=LogNorm(1, max(counts.max(), 10))
    )
    axes.fill_between([0, top], [0, top], color=COLOURS[5], alpha=0.15, linewidth=0)
    axes.text(
        0.97, 0.04, f"misleading: {(error > level).sum():,}", ha="right", transform=axes.transAxes
    )
    axes.set(xlabel="VPE (m)", ylabel="VPL, ionosphere alone (m)", xlim=(0, top), ylim=(0, top))
    plain_decades(axes.figure.colorbar(mesh, label="Epochs", shrink=0.7).ax.yaxis)


def draw_positions(study: Study, figure: Figure) -> str:
    options, gives = study.summary["options"], study.tables["give_distribution"]
    methods = list(study.tables["position_epochs"].groupby("method", sort=False))
    columns = min(len(methods), 3)
    rows = -(-len(methods) // columns)
    figure.set_figheight(4 * rows + 4)
    above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=[rows, 1]).flat
    give, spread, whole = below.subplots(1, 3)
    for i, (label, epochs) in enumerate(methods):
        colour = COLOURS[i % len(COLOURS)]
        axes = above.add_subplot(rows, columns, i + 1, title=str(label), box_aspect=1)
        stanford(axes, epochs)
        give.plot(100 * gives[label] / max(gives[label].sum(), 1), ".-", color=colour, label=label)
        for panel, column, style in (
            (spread, "vpe_m", ":"),
            (spread, "vpl_iono_m", "-"),
            (whole, "vpl_m", "-"),
        ):
            values = np.sort(epochs[column].fillna(np.inf))
            panel.plot(
                values, 100 * np.arange(1, len(values) + 1) / len(values), style, color=colour
            )
    give.set_xticks(range(len(gives)), [f"{value:g}" for value in gives["give_m"]], rotation=90)
    give.set(xlabel="GIVE (m)", ylabel="Share of the monitored points (%)")
    give.legend()
    reach = 1.5 * (options["val_m"] or 50)
    spread.set(xlabel="VPE (dotted) and VPL, ionosphere alone (m)", xlim=(0, min(reach, 30)))
    whole.set(xlabel="VPL with all errors (m)", xlim=(0, reach))
    if options["val_m"]:
        whole.axvline(options["val_m"], color="black", linestyle="--", linewidth=1)
    for panel in (spread, whole):
        panel.set(ylabel="Epochs under this (%)", ylim=(0, 101))
    return f"Stanford diagrams and distributions: {describe_service(options)}"
