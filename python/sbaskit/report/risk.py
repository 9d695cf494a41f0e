"""Pictures of the integrity risk."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from sbaskit.base.study import Study
from sbaskit.report.maps import COLOURS, Frame

_REQUIREMENT = 1e-7
_PANELS = {
    "storm_detector": "Storm detector",
    "real_time": "Real-time R_irreg",
    "real_time_threshold": "Real-time R_irreg with a threshold",
}


def draw_curves(study: Study, figure: Figure) -> str:
    curves, options = study.tables["phmi_curves"], study.summary["options"]
    target = options["target"] or _REQUIREMENT
    top = 10 * max(curves[list(_PANELS)].to_numpy().max(), target)
    figure.set_figheight(5)
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (rule, title) in zip(panels, _PANELS.items(), strict=True):
        axes.set_prop_cycle(color=COLOURS)
        for level, curve in curves.groupby("sigma_meas_m"):
            axes.plot(curve["u"], curve[rule].clip(lower=1e-300), label=f"noise {level:g} m")
        axes.axhline(target, color="0.4", linestyle="--", label=f"{target:g}")
        axes.set(xlabel="u, the true σ over the nominal", title=title, xlim=(0, 10))
        axes.set(yscale="log", ylim=(min(top * 1e-10, target / 10), top))
    panels[0].set_ylabel("P(HMI | u)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=7)
    return f"PHMI for {options['points']} points and σ_decorr {options['sigma_decorr_m']:g} m"


def draw_map(study: Study, figure: Figure) -> str:
    table, options = study.tables["phmi_map"], study.summary["options"]
    lat, lon = table["lat_deg"].to_numpy(), table["lon_deg"].to_numpy()
    frame = Frame(lat, lon)
    figure.set_figheight(5.2 * frame.height_over_width + 1.2)
    risks = table[["worst_phmi", "median_phmi"]].clip(lower=1e-30)
    norm = LogNorm(
        min(risks.min().min(), _REQUIREMENT / 10), max(risks.max().max(), _REQUIREMENT * 10)
    )
    panels = figure.subplots(1, 2)
    for axes, column, title in zip(panels, risks, ("Worst epoch", "Median epoch"), strict=True):
        cells = frame.cells(lat, lon)
        cells.set(array=risks[column], norm=norm, cmap="YlOrRd")
        axes.add_collection(cells)
        axes.set_title(title)
        frame.draw(axes)
        over = np.asarray(risks[column] > _REQUIREMENT)
        marks = axes.scatter(frame.unwrap(lon[over]), lat[over], 14, "black", marker="x", zorder=4)
    figure.colorbar(cells, ax=panels, label="P(HMI | u) at the worst u", shrink=0.85)
    figure.legend([marks], [f"over {_REQUIREMENT:g}"], loc="outside lower center", frameon=False)
    return f"PHMI of the {options['method']} grid"
