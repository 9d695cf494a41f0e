"""Pictures of the service: availability maps and Stanford diagrams."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from sbaskit.base.study import Study
from sbaskit.files import staging
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.grid_file import write_dataset
from sbaskit.report.maps import COLOURS, save
from sbaskit.report.plots.availability import availability_frame, plot_availability
from sbaskit.report.plots.positions import plot_stanford
from sbaskit.report.summary import describe_service


def draw_availability(found: xr.Dataset, path: PathLike) -> None:
    options, shape = json.loads(found.attrs["options"]), availability_frame(found).height_over_width
    figure = Figure(figsize=(12, 4.7 * shape + 1.3), layout="constrained")
    for axes, value in zip(figure.subplots(1, 2), ("availability", "vpl"), strict=True):
        plot_availability(found, value=value, ax=axes).set_title("")
    first, last = (pd.Timestamp(time) for time in found["time"].to_numpy()[[0, -1]])
    period = f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} GPS time"
    period += "; grey is no service, or over 50 m"
    save(figure, f"{describe_service(options)}\n{period}", bool(found.attrs["simulated"]), path)


def write_availability(found: xr.Dataset, path: PathLike) -> None:
    """Write an availability map as netCDF, with its picture beside it.

    Parameters
    ----------
    found : xarray.Dataset
        The result of `compute_availability`.
    path : path
        The netCDF file. The picture has the same name, ending in .png.

    Examples
    --------
    >>> from pathlib import Path
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> found = sbaskit.compute_availability(delays, "simulated/orbits.txt", step_deg=5)
    >>> sbaskit.write_availability(found, "lpv.nc")
    >>> Path("lpv.png").exists()
    True
    """
    results.check_format("the dataset", "availability", found.attrs)
    with staging.staged_file(path) as scratch:
        write_dataset(found, scratch)
        draw_availability(found, picture_of(scratch))


def picture_of(path: PathLike) -> Path:
    return Path(f"{str(path).removesuffix('.nc')}.png")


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
        axes = above.add_subplot(rows, columns, i + 1, box_aspect=1)
        plot_stanford(study, str(label), ionosphere_only=True, ax=axes).set_title(str(label))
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
