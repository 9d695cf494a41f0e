"""A run's findings, put into the page's template."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd
import xarray as xr

from sbaskit import _core
from sbaskit._version import __version__
from sbaskit.base.errors import counted, listing
from sbaskit.base.systems import NAMES
from sbaskit.integrity.positions import score_positions
from sbaskit.integrity.tally import K_BOUND
from sbaskit.integrity.validation import Validation
from sbaskit.report import summary
from sbaskit.report.page import figures
from sbaskit.report.page.excerpts import Excerpts
from sbaskit.report.page.service_preview import Appraisal
from sbaskit.report.page.slider import METRES_PER_TECU, TRIPPED, slider_data
from sbaskit.report.service import availability_maps
from sbaskit.user.options import Service


@dataclass(frozen=True)
class Findings:
    grid: xr.Dataset
    validation: Validation
    biases: pd.DataFrame
    quality: pd.DataFrame
    excerpts: Excerpts
    service: Appraisal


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


def _stations(found: Findings, places: pd.DataFrame) -> list[dict[str, Any]]:
    biases: dict[str, list[dict[Any, Any]]] = {}
    for bias in found.biases[found.biases["kind"] == "receiver"].to_dict("records"):
        biases.setdefault(bias["id"], []).append(bias)
    scores, located = found.validation.summary["stations"], places.to_dict("index")
    return [
        {
            **{str(key): value for key, value in row.items()},
            "held_out": row["station"] in found.excerpts.held_out,
            "place": located.get(row["station"]),
            "biases": biases.get(row["station"], []),
            "score": scores.get(row["station"]),
        }
        for row in found.quality.to_dict("records")
    ]


def write_report(found: Findings, warnings: Sequence[str], path: Path) -> None:
    grid, service, places = found.grid, found.service, found.excerpts.places()
    samples = found.validation.residuals
    samples = samples[samples["status"] == "ok"]
    sized = samples.assign(size=samples["residual_m"].abs() / samples["sigma_m"])
    pictures = {"trips": figures.trips(grid)}
    if len(samples):
        pictures["residuals"] = figures.residuals(samples)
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
        "number": "{:,}".format,
        "length_m": lambda metres: f"{metres:.2f} m ({metres / METRES_PER_TECU:.1f} TECU)",
    }
    simulated = bool(grid.attrs["simulated"])
    page = environment.get_template("report.html").render(
        **content,
        version=__version__,
        simulated=simulated,
        period=[found.biases[name].iloc[0][:16].replace("T", " ") for name in ("start", "end")],
        validation=found.validation.summary,
        appraisal=service,
        users=found.excerpts.users,
        kept=int(found.quality["kept"].sum()),
        left_out={words: int(found.quality[key].sum()) for key, words in summary.LEFT_OUT.items()},
        warnings=warnings,
        worst=sized[sized["size"] > K_BOUND].nlargest(3, "size").to_dict("records"),
        systems=[name for key, name in NAMES.items() if key in set(found.biases["system"])],
        has_detector=json.loads(grid.attrs["options"]).get("detector", False),
        tripped=float(grid["status"].isin(TRIPPED).mean()),
        bounded=float((grid["status"] == _core.Status.ok).mean()),
        thinned=float((grid["n_thinned"] > 0).mean()),
        pictures={name: figures.embedded(figure, simulated) for name, figure in pictures.items()},
        maps=slider_data(grid, found.excerpts, places),
        stations=_stations(found, places),
        options=found.biases.attrs["sbaskit"]["options"] | json.loads(grid.attrs["options"]),
    )
    path.write_text(page, encoding="utf-8", errors="replace")
