"""The files and the picture of each study."""

from collections.abc import Callable

import numpy as np
from matplotlib.figure import Figure

from sbaskit._core import BOUND_SIGMAS
from sbaskit.base.study import Study
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.ownership import result_folder
from sbaskit.report import risk, service, signals
from sbaskit.report.maps import COLOURS, save

_METRICS = {
    "cnm": "CNM",
    "rcm": "RCM",
    "frm": "FRM (km)",
    "dcm": "DCM (km)",
    "chi2": "χ² / threshold",
}


def _compare(study: Study, figure: Figure) -> str:
    table = study.tables["compare"]
    labels = {
        "availability": "Availability (0 to 1)",
        "rms_residual_m": "RMS residual (m)",
        "rms_sigma_m": "RMS bounding σ (m)",
        "max_normalized_residual": "Largest residual (σ)",
    }
    for axes, (column, label) in zip(figure.subplots(2, 2).flat, labels.items(), strict=True):
        for i, (name, rows) in enumerate(table.groupby("set")):
            axes.bar(
                np.arange(len(rows)) + 0.4 * i - 0.2,
                rows[column].astype(float),
                0.4,
                color=COLOURS[i],
                label=f"{name} samples",
            )
        axes.set_xticks(range(len(rows)), list(rows["method"]))
        axes.set_ylabel(label)
    axes.axhline(BOUND_SIGMAS, color="black", linestyle="--", label=f"{BOUND_SIGMAS}σ")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return "Methods compared"


def _residuals(study: Study, figure: Figure) -> str:
    counts, chi2 = study.tables["residual_histograms"], study.tables["chi2_histogram"]
    edges = np.r_[counts["sigmas_from"], counts["sigmas_to"].iloc[-1]]
    *panels, last = figure.subplots(2, 2).flat
    for axes, stage in zip(panels, counts.columns[2:], strict=True):
        axes.stairs(counts[stage], edges, fill=True, color=COLOURS[0], label="observed")
        gaussian = counts[stage].sum() * 0.25 * np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
        axes.plot(edges, gaussian.clip(1e-3), color=COLOURS[1], label="theory")
        axes.set(
            yscale="log",
            ylim=(0.5, 2 * counts.iloc[:, 2:].to_numpy().max()),
            xlabel="Residual (σ)",
            ylabel="Samples",
        )
        axes.set_title(stage.replace("_", " ").capitalize())
    edges = np.r_[chi2["chi2_from"], chi2["chi2_to"].iloc[-1]]
    last.stairs(chi2["observed"], edges, fill=True, color=COLOURS[0])
    last.stairs(chi2["expected"], edges, color=COLOURS[1], linewidth=1.5)
    last.set(xlabel="χ² (the last bin holds all above)", ylabel="Samples", title="Chi-square")
    panels[0].legend()
    return "Normalised residuals"


def _metrics(study: Study, figure: Figure) -> str:
    curves = list(study.tables["coverage"].groupby(["model", "metric"], sort=False))
    *panels, rms, largest = figure.subplots(3, 3).flat
    for axes, (_, curve), colour in zip(panels, curves, COLOURS, strict=True):
        model, metric = curve["model"].iloc[0], curve["metric"].iloc[0]
        axes.plot(curve["threshold"], curve["max_in_step_m"], ".", color=colour)
        axes.set(
            xlabel=f"{_METRICS[metric]}, {model} fit", ylabel="Largest residual (m)", ylim=(0, None)
        )
        axes.set_xscale("log" if metric in ("cnm", "chi2") else "linear")
        rms.plot(curve["coverage"], curve["rms_residual_m"], color=colour)
        largest.plot(curve["coverage"], curve["max_residual_m"], color=colour)
    rms.set(xlabel="Share under the threshold", ylabel="RMS residual (m)")
    largest.set(xlabel="Share under the threshold", ylabel="Largest residual (m)")
    return "Residuals against the metrics (a dot is 2 % of the samples), and coverage curves"


def _decorrelation(study: Study, figure: Figure) -> str:
    spatial = study.tables["decorrelation"]
    parts = (
        (spatial[spatial["order"] == 0], "distance_km", "Distance (km)", "Zeroth order"),
        (
            spatial[spatial["order"] == 1],
            "distance_km",
            "Distance (km)",
            "First order: less a plane",
        ),
        (study.tables["change_with_time"], "lag_s", "Time lag (s)", "Along a track"),
    )
    figure.set_figheight(4.5)
    for axes, (rows, column, label, title) in zip(figure.subplots(1, 3), parts, strict=True):
        for colour, name in zip(COLOURS, ("rms", "overbound", "largest"), strict=False):
            axes.plot(rows[column], rows[f"{name}_m"], ".-", color=colour, label=name)
        axes.set(
            xlabel=label, ylabel="Difference of vertical delay (m)", title=title, ylim=(0, None)
        )
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return "Decorrelation"


def _bounding(study: Study, figure: Figure) -> str:
    for axes, rule in zip(figure.subplots(2, 2).flat, study.summary["rules"], strict=True):
        metric = [0, rule["t1"], rule["t2"], rule["t3"] or 1.2 * rule["t2"]]
        axes.plot(metric, [rule["b1_m"]] * 2 + [rule["b2_m"]] * 2, color=COLOURS[0])
        axes.set(
            xlabel=_METRICS[rule["metric"]],
            ylabel=f"Bound, {BOUND_SIGMAS}σ (m)",
            ylim=(0, 1.1 * rule["b2_m"]),
        )
        axes.set_title(f"{rule['model'].capitalize()}, {rule['samples']:,} samples")
    return "Bounding functions"


def _threats(study: Study, figure: Figure) -> str:
    axes, found = figure.subplots(), study.summary
    mesh = axes.pcolormesh(
        [0, *found["rcm_edges"]],
        [0, *found["radius_edges_km"]],
        found["sigma_undersampled_m"],
        vmin=0,
    )
    figure.colorbar(mesh, label="Undersampled σ (m)")
    axes.set(xlabel="RCM", ylabel="Fit radius (km)")
    return f"Threat model; temporal σ {found['sigma_temporal_m']:.2f} m"


_PICTURES: dict[str, Callable[[Study, Figure], str]] = {
    "compare": _compare,
    "residuals": _residuals,
    "metrics": _metrics,
    "decorrelation": _decorrelation,
    "bounding": _bounding,
    "threats": _threats,
    "signal_threats": signals.draw_threats,
    "positions": service.draw_positions,
    "phmi": risk.draw_curves,
    "phmi_map": risk.draw_map,
}


def write_study(study: Study, output: PathLike) -> None:
    """Write a study's tables as CSV, its figures as JSON, and its picture.

    Parameters
    ----------
    study : Study
        The result of a study or a calibration.
    output : path
        The folder to write in.

    Examples
    --------
    >>> from pathlib import Path
    >>> import sbaskit
    >>> sbaskit.write_study(sbaskit.study_phmi(noise_levels_m=[0.35]), "risk")
    >>> sorted({path.suffix for path in Path("risk").iterdir()})
    ['.csv', '.json', '.png']
    """
    simulated = study.summary["simulated"]
    record = results.provenance("study", study.summary["options"], simulated)
    with result_folder(output) as scratch:
        for name, table in study.tables.items():
            marked = table.copy()
            marked.attrs = {results.PROVENANCE: record}
            results.write_csv(marked, scratch / f"{name}.csv")
        results.write_json(study.summary, scratch / f"{study.name}.json")
        figure = Figure(figsize=(12, 8), layout="constrained")
        save(figure, _PICTURES[study.name](study, figure), simulated, scratch / f"{study.name}.png")
