"""Results in a few lines of text."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from sbaskit import _core
from sbaskit.errors import counted, listing

SIMULATED = "SIMULATED DATA: these figures describe no real network."


def describe_delays(table: pd.DataFrame, quality: pd.DataFrame) -> str:
    start, end = table["time"].iloc[[0, -1]]
    return (
        f"Delays      {len(table):,} from {counted(table['station'].nunique(), 'station')} and "
        f"{counted(table['sat'].nunique(), 'satellite')}, {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}\n"
        f"Left out    {quality['short_arc'].sum():,} in short arcs, {quality['incomplete'].sum():,} incomplete, "
        f"{(quality['screened'] + quality['outlier']).sum():,} wild, {quality['no_orbit'].sum():,} without orbit, "
        f"{quality['below_mask'].sum():,} below the mask"
    )


def describe_grid(grid: xr.Dataset) -> str:
    status = grid["status"].to_numpy()
    shares = [
        f"{(status == flag).mean():.1%} {flag.name.replace('_', ' ')}"
        for flag in _core.Status
        if (status == flag).any()
    ]
    return f"Grid        {counted(grid.sizes['igp'], 'point')} at {counted(grid.sizes['time'], 'epoch')}: {', '.join(shares)}"


def describe_validation(summary: Mapping[str, Any]) -> str:
    users = summary["options"]["users"]
    where = f"at {listing(users)}" if users else "by leave-one-out"
    first = f"Validation  {where}: {counted(summary['samples'], 'sample')}, {summary['availability']:.2%} available"
    if summary["rms_residual_m"] is None:
        return f"{first}\nBounds      not tested, as no sample is available"
    verdict = (
        "held: no residual"
        if not summary["exceedances"]
        else f"FAILED: {counted(summary['exceedances'], 'residual')}"
    )
    return (
        f"{first}, RMS residual {summary['rms_residual_m']:.3f} m, RMS sigma {summary['rms_sigma_m']:.3f} m\n"
        f"Bounds      {verdict} beyond 5.33 sigma; the largest is {summary['max_normalized_residual']:.2f} sigma"
    )


def show(text: str, simulated: bool) -> None:
    print(f"{SIMULATED}\n{text}" if simulated else text)
