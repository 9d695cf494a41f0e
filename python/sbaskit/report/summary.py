"""Results in a few lines of text."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from sbaskit import _core
from sbaskit.errors import counted, listing

if TYPE_CHECKING:
    from sbaskit.integrity.study import Study

SIMULATED = "SIMULATED DATA: these figures describe no real network."
_LEFT_OUT = {
    "below_mask": "below the mask",
    "incomplete": "incomplete",
    "short_arc": "in short arcs",
    "no_orbit": "without orbit",
    "outlier": "with a wild phase or code",
    "screened": "screened",
}


def describe_delays(table: pd.DataFrame, quality: pd.DataFrame) -> str:
    start, end = (f"{time:%Y-%m-%d %H:%M}" for time in table["time"].iloc[[0, -1]])
    stations = counted(table["station"].nunique(), "station")
    sats = counted(table["sat"].nunique(), "satellite")
    left_out = [
        f"{count:,} {words}"
        for column, words in _LEFT_OUT.items()
        if (count := quality[column].sum())
    ]
    return (
        f"Delays      {len(table):,} from {stations} and {sats}, {start} to {end}\n"
        f"Left out    {', '.join(left_out) or 'nothing'}"
    )


def describe_grid(grid: xr.Dataset) -> str:
    status = grid["status"].to_numpy()
    shares = [
        f"{(status == flag).mean():.2%} {flag.name.replace('_', ' ')}"
        for flag in _core.Status
        if (status == flag).any()
    ]
    size = f"{counted(grid.sizes['igp'], 'point')} at {counted(grid.sizes['time'], 'epoch')}"
    return f"Grid        {size}: {', '.join(shares)}"


def describe_validation(summary: Mapping[str, Any]) -> str:
    users = summary["options"]["users"]
    where = f"at {listing(users)}" if users else "by leave-one-out"
    samples = counted(summary["samples"], "sample")
    first = f"Validation  {where}: {samples}, {summary['availability']:.2%} available"
    if summary["rms_residual_m"] is None:
        return f"{first}\nBounds      not tested, as no sample is available"
    beyond = summary["exceedances"]
    verdict = f"FAILED: {counted(beyond, 'residual')}" if beyond else "held: no residual"
    return (
        f"{first}, RMS residual {summary['rms_residual_m']:.3f} m\n"
        f"Bounds      {verdict} beyond 5.33 sigma; the largest is "
        f"{summary['max_normalized_residual']:.2f} sigma (RMS sigma {summary['rms_sigma_m']:.2f} m)"
    )


def describe_study(study: "Study", rows: int | None = None, figures: bool = True) -> str:
    """The first `rows` of the main table, and the single figures."""
    table = next(iter(study.tables.values()))
    lines = [table[:rows].to_string(index=False, float_format="{:.4g}".format)]
    if rows and len(table) > rows:
        lines.append(f"and {counted(len(table) - rows, 'more row')}")
    if figures:
        found = study.summary.items()
        lines += [f"{name} = {value:.4g}" for name, value in found if isinstance(value, float)]
    return "\n".join(lines)


def show(text: str, simulated: bool) -> None:
    print(f"{SIMULATED}\n{text}" if simulated else text)
