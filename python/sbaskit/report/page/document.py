"""A run's findings, put into the page's template."""

import json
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
from sbaskit.base.systems import NAMES
from sbaskit.base.timing import interval_ns
from sbaskit.delays.network import Network
from sbaskit.grid.estimation import Estimation
from sbaskit.integrity.positions import score_positions
from sbaskit.integrity.validation import Validation
from sbaskit.report import summary
from sbaskit.report.grid_map import draw_grid_map
from sbaskit.report.grid_overview import TRIPPED, GridCounts, shown_epochs
from sbaskit.report.page import figures
from sbaskit.report.page.service_preview import preview_service
from sbaskit.report.page.shown_rows import ShownRows
from sbaskit.report.page.slider import slider_data
from sbaskit.report.service import availability_maps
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
    sent: Validation,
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
    samples = {"residuals": _available(validation), "sent": _available(sent)}
    pictures = {"trips": figures.trips(counts)}
    pictures |= {name: figures.residuals(rows) for name, rows in samples.items() if len(rows)}
    content: dict[str, Any] = {"service": None, "positions": None}
    if service.availability is not None:
        pictures["availability"] = availability_maps(service.availability)
        content["service"] = _service(service.availability, places)
    if service.positions is not None:
        pictures["stanford"] = figures.stanford_diagram(service.positions)
        content["positions"] = score_positions(service.positions, Service())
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
    simulated = bool(grid.attrs["simulated"])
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
        broadcast=sent.summary,
        worst_sent=_worst(samples["sent"]),
        systems=[name for key, name in NAMES.items() if key in set(found.biases["system"])],
        has_detector=json.loads(grid.attrs["options"]).get("detector", False),
        tripped=counts.share(*TRIPPED),
        bounded=counts.share(_core.Status.ok),
        thinned=counts.thinned / counts.cells,
        pictures={name: figures.embedded(figure, simulated) for name, figure in pictures.items()},
        maps=slider_data(grid, len(counts.statuses), shown),
        stations=_stations(found, validation, shown),
        options=found.biases.attrs["sbaskit"]["options"] | json.loads(grid.attrs["options"]),
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")
