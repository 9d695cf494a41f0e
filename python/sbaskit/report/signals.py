"""Pictures of the signal monitor."""

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from sbaskit.base.study import Study
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.report.maps import COLOURS, save


def draw_ratios(
    ratios: pd.DataFrame, alarms: pd.DataFrame, receivers: pd.DataFrame, path: PathLike
) -> None:
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    above, below = figure.subplots(2, 1, height_ratios=[3, 2])
    flagged = list(alarms["sat"].unique())
    top = float(np.clip(2 * alarms["peak_ratio"].to_numpy().max(initial=1), 3, 1e4))
    for sat, own in ratios.groupby("sat", observed=True):
        # No line across the time between two passes.
        values = (
            own["ratio"].clip(upper=0.9 * top).mask(own["time"].diff() > pd.Timedelta(minutes=2))
        )
        if sat in flagged:
            colour = COLOURS[flagged.index(sat) % len(COLOURS)]
            above.plot(
                own["time"],
                values,
                color=colour,
                label=sat if flagged.index(sat) < 12 else None,
                zorder=3,
            )
        else:
            above.plot(own["time"], values, color="0.7", linewidth=0.6)
    above.axhline(1, color="black", linestyle="--", label="threshold")
    above.set(
        yscale="log",
        ylim=(0.02, top),
        xlabel="GPS time",
        ylabel="Largest deviation over its threshold",
    )
    above.xaxis.set_major_formatter(dates.ConciseDateFormatter(above.xaxis.get_major_locator()))  # type: ignore[no-untyped-call]
    above.legend(loc="upper left", bbox_to_anchor=(1, 1))

    ailing = (receivers["status"] != "ok").to_numpy()
    bars = below.bar(
        range(len(receivers)),
        100 * receivers["screened"] / receivers["compared"].clip(lower=1),
        color=np.where(ailing, COLOURS[5], COLOURS[0]),
    )
    below.bar_label(bars, list(receivers["status"].where(ailing, "")), fontsize=8)
    below.set_xticks(
        range(len(receivers)),
        [name.replace("$", r"\$") for name in receivers["receiver"]],
        rotation=90,
        fontsize=min(9, 650 / len(receivers)),
    )
    below.set(ylabel="Samples screened out (%)", xlim=(-1, len(receivers)))
    below.margins(y=0.15)
    save(
        figure,
        "Signal monitor; satellites without an alarm are grey",
        results.is_simulated(alarms),
        path,
    )


def draw_threats(study: Study, figure: Figure) -> str:
    table, space = study.tables["signal_threats"], study.tables["threat_space"]
    by = table.columns[0]
    label = "UDREI" if by == "udrei" else "Elevation from (°)"
    worst = table.iloc[int((table["worst_undetected_m"] / table["merr_m"]).to_numpy().argmax())]
    shown = space[space[by] == worst[by]]
    grid = figure.add_gridspec(2, 6)
    summary, cloud = figure.add_subplot(grid[0, :3]), figure.add_subplot(grid[0, 3:])
    summary.plot(
        table[by], table["worst_undetected_m"], ".-", color=COLOURS[0], label="worst undetected"
    )
    summary.plot(table[by], table["merr_m"], "k--", label="MERR")
    summary.set(xlabel=label, ylabel="User error (m)", ylim=(0, None))
    summary.legend()

    norm = LogNorm(0.5, max(min(shown["error_m"].max(), 300), 10))
    planes = {
        "A": ("lead_chips", "ringing_mhz"),
        "B": ("ringing_mhz", "damping"),
        "C": ("lead_chips", "damping"),
    }
    names = {
        "lead_chips": "Lag (chips)",
        "ringing_mhz": "Ringing (MHz)",
        "damping": "Damping (Mneper/s)",
    }
    panels = []
    for i, (model, (x, y)) in enumerate(planes.items()):
        own = shown[shown["model"] == model]
        cloud.scatter(
            own["margin"], own["error_m"], 8, COLOURS[i], label=f"model {model}", zorder=3 - i / 10
        )
        axes = figure.add_subplot(
            grid[1, 2 * i : 2 * i + 2], title=f"Model {model}" + ", worst ringing" * (model == "C")
        )
        cells = own.pivot_table("error_m", y, x, "max").clip(upper=1e3)
        mesh = (
            axes.pcolormesh(cells.columns, cells.index, cells, norm=norm, shading="nearest")
            if len(cells) > 1
            else axes.pcolormesh(
                cells.columns, [-0.5, 0.5], np.tile(cells, (2, 1)), norm=norm, shading="nearest"
            )
        )
        missed = own[own["margin"] < 1]
        marks = axes.scatter(
            missed[x],
            missed[y],
            22,
            "white",
            edgecolors="black",
            linewidths=0.5,
            label="undetected",
        )
        axes.set(xlabel=names[x], ylabel=names[y])
        axes.yaxis.set_visible(model != "A")
        panels.append(axes)
    figure.colorbar(mesh, ax=panels, label="Worst user's error (m)")
    figure.legend(handles=[marks], loc="outside lower center", frameon=False)
    cloud.axvline(1, color="black", linewidth=1)
    cloud.axhline(worst["merr_m"], color="black", linestyle="--")
    cloud.set(
        xscale="log",
        yscale="log",
        xlabel="Response over the least detectable",
        ylabel="Worst user's error (m)",
    )
    cloud.legend()
    return f"Signal threats; all but the first panel are for the worst bin ({by} {worst[by]:g})"
