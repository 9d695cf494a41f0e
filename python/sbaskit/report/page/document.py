"""A run's findings, put into the page's template."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr

from sbaskit import _core
from sbaskit._core import BOUND_SIGMAS
from sbaskit._version import __version__
from sbaskit.base.constants import HOUR_NS, METRES_PER_TECU
from sbaskit.base.errors import counted, listing
from sbaskit.base.study import Study
from sbaskit.base.systems import NAMES
from sbaskit.base.timing import interval_ns, usual_interval_s
from sbaskit.delays.network import Network
from sbaskit.grid.estimation import Estimation
from sbaskit.integrity.as_broadcast import Sent
from sbaskit.integrity.positions import score_positions
from sbaskit.integrity.validation import Validation
from sbaskit.report import summary
from sbaskit.report.grid_map import draw_grid_map
from sbaskit.report.grid_overview import TRIPPED, GridCounts, shown_epochs
from sbaskit.report.page import figures
from sbaskit.report.page.service_preview import preview_service
from sbaskit.report.page.shown_rows import ShownRows
from sbaskit.report.page.slider import slider_data
from sbaskit.report.plots.availability import plot_availability
from sbaskit.report.plots.positions import plot_levels, plot_stanford
from sbaskit.report.plots.residuals import plot_residuals
from sbaskit.report.plots.tec import plot_tec
from sbaskit.report.summary import period_of
from sbaskit.user.options import Service


def percent(share: float) -> str:
    """Never rounded to none or all."""
    if share in (0, 1):
        return f"{100 * share:.0f} %"
    return "under 0.01 %" if share < 1e-4 else f"{min(100 * share, 99.99):.2f} %"


def _service(found: xr.Dataset, places: pd.DataFrame) -> dict[str, Any]:
    options, lon = json.loads(found.attrs["options"]), found["lon"].to_numpy()
    east = (places["lon"].to_numpy() - lon.mean() + 180) % 360 - 180 + lon.mean()
    near = options["step_deg"]
    inside = (abs(east - east.clip(lon[0], lon[-1])) <= near) & places["lat"].between(
        float(found["lat"][0]) - near, float(found["lat"][-1]) + near
    )
    at = {"lat": xr.DataArray(places["lat"].to_numpy()), "lon": xr.DataArray(east)}
    shares = found["availability"].sel(at, method="nearest").to_numpy() * inside.to_numpy()
    return {
        "name": summary.describe_service(options),
        "median": float(np.median(shares)) if len(shares) else None,
        "worst": float(shares.min()) if len(shares) else None,
        "area_km2": json.loads(found.attrs["coverage"])["area_km2"],
        "epochs": found.sizes["time"],
    }


def _stations(found: Network, validation: Validation, shown: ShownRows) -> list[dict[str, Any]]:
    biases: dict[str, list[dict[Any, Any]]] = {}
    periods = found.biases[found.biases["kind"] == "receiver"].groupby(
        ["id", "system", "generation", "signals"], as_index=False, sort=False
    )
    for bias in periods.agg(
        dcb_ns=("dcb_ns", "min"),
        highest_ns=("dcb_ns", "max"),
        sigma_ns=("sigma_ns", "max"),
        source=("source", "last"),
    ).to_dict("records"):
        biases.setdefault(bias["id"], []).append(bias)
    scores, located = validation.summary["stations"], shown.places.to_dict("index")
    return [
        {
            **{str(key): value for key, value in row.items()},
            "held_out": row["station"] in shown.held_out,
            "place": located.get(row["station"]),
            "biases": biases.get(row["station"], []),
            "score": scores.get(row["station"]),
        }
        for row in found.quality.to_dict("records")
    ]


def _available(validation: Validation) -> pd.DataFrame:
    samples = validation.residuals[validation.residuals["status"] == "ok"]
    return samples.assign(size=samples["residual_m"].abs() / samples["sigma_m"])


def _worst(samples: pd.DataFrame) -> list[dict[Any, Any]]:
    return samples[samples["size"] > BOUND_SIGMAS].nlargest(3, "size").to_dict("records")


def write_report(
    found: Network,
    estimation: Estimation,
    whole: xr.Dataset,
    validation: Validation,
    sent: Sent,
    folder: Path,
) -> None:
    """Writes report.html and map.png."""
    step_ns, (first_ns, last_ns) = interval_ns(estimation.interval_s), found.source.span_ns
    counts, (grid, grid_step_ns) = GridCounts.of(whole), shown_epochs(whole, step_ns)
    long = last_ns - first_ns > 6 * HOUR_NS
    frame_step_ns = int(np.lcm(grid_step_ns or 1, 300 * 10**9)) if long else grid_step_ns
    shown = ShownRows(found.source, estimation.users, frame_step_ns)
    user_rows = shown.user_rows(grid_step_ns, every_epoch=grid_step_ns == step_ns)
    service, places = (
        preview_service(grid, found.orbits, user_rows, estimation.threads),
        shown.places,
    )
    draw_grid_map(grid, found.source, estimation.users, folder / "map.png")
    simulated, watched = bool(grid.attrs["simulated"]), shown.watched_rows()
    scores = {"residuals": validation, "sent": sent.validation}
    samples = {name: _available(score) for name, score in scores.items()}
    first_user = watched[watched["station"] == shown.users[0]]
    pictures = {"trips": figures.embedded(partial(figures.trips, counts, simulated))}
    if len(first_user):
        pictures["tec"] = figures.embedded(partial(plot_tec, first_user))
    for name in (name for name in scores if len(samples[name])):
        draw = partial(plot_residuals, scores[name])
        pictures[name] = figures.embedded(draw, right=0.85)
        pictures[f"{name}_histogram"] = figures.embedded(partial(draw, kind="histogram"), left=0.22)
    content: dict[str, Any] = {"service": None, "positions": None}
    if service.availability is not None:
        for value in ("availability", "vpl"):
            draw = partial(plot_availability, service.availability, value=value)
            pictures[value] = figures.embedded(draw, right=0.86)
        content["service"] = _service(service.availability, places)
    if service.positions is not None:
        epochs = service.positions.assign(method=estimation.method.name)
        record = {"options": Service()._record(), "simulated": simulated}
        study = Study("positions", {"position_epochs": epochs}, record)
        pictures["stanford"] = figures.embedded(partial(plot_stanford, study), right=0.85)
        for letter in "vh":
            pictures[letter] = figures.embedded(partial(plot_levels, study, letter))
        levels_m = epochs["vpl_m"].where(epochs["reason"] == "ok", np.inf)
        vpl_m = float(np.quantile(levels_m, 0.99, method="inverted_cdf"))
        content["positions"] = score_positions(epochs, Service()) | {
            "vpl_m": vpl_m if np.isfinite(vpl_m) else None
        }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "percent": percent,
        "counted": counted,
        "listing": listing,
        "share": summary.describe_share,
        "alerts": summary.describe_alerts,
        "evidence": lambda score: summary.describe_evidence(score).replace("no s", "No s", 1),
        "number": "{:,}".format,
        "length_m": lambda metres: f"{metres:.2f} m ({metres / METRES_PER_TECU:.1f} TECU)",
    }
    page = environment.get_template("report.html").render(
        **content,
        version=__version__,
        simulated=simulated,
        period=period_of(found.biases),
        validation=validation.summary,
        preview=service,
        users=shown.users,
        kept=int(found.quality["kept"].sum()),
        left_out={words: int(found.quality[key].sum()) for key, words in summary.LEFT_OUT.items()},
        warnings=estimation.log.warnings,
        bound_sigmas=_core.BOUND_SIGMAS,
        metres_per_tecu=METRES_PER_TECU,
        worst=_worst(samples["residuals"]),
        broadcast=sent.validation.summary,
        worst_sent=_worst(samples["sent"]),
        systems=[name for key, name in NAMES.items() if key in set(found.biases["system"])],
        has_detector=json.loads(grid.attrs["options"]).get("detector", False),
        tripped=counts.share(*TRIPPED),
        bounded=counts.share(_core.Status.ok),
        thinned=counts.thinned / counts.cells,
        pictures=pictures,
        maps=slider_data(grid, len(counts.statuses), shown, watched, sent.events),
        watched=watched["station"].nunique(),
        watched_step_s=usual_interval_s(watched["time"].to_numpy()),
        stations=_stations(found, validation, shown),
        options=found.biases.attrs["sbaskit"]["options"] | json.loads(grid.attrs["options"]),
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")
