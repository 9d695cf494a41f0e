"""A first look at the service that a run's grid gives, with the default user."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.formats.orbits import Orbits
from sbaskit.integrity import positions
from sbaskit.user import availability
from sbaskit.user.broadcast import Broadcast
from sbaskit.user.constellation import almanac_positions, nominal
from sbaskit.user.options import Service

_MOST_EPOCHS, _MOST_PLACES = 288, 4000
_GPS = np.array([f"G{number:02d}" for number in range(1, 64)])


@dataclass
class ServicePreview:
    """A part that cannot be had is None, and `missing` says why."""

    availability: xr.Dataset | None = None
    nominal_sky: bool = False
    positions: pd.DataFrame | None = None
    missing: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def _map(broadcast: Broadcast, orbits: Orbits, threads: int, out: ServicePreview) -> xr.Dataset:
    times = availability.service_times(broadcast.times, None)
    times = times[:: -(-len(times) // _MOST_EPOCHS)]
    lat, lon = availability.region_axes(broadcast, None, 1.0)
    step_deg = float(np.ceil(np.sqrt(len(lat) * len(lon) / _MOST_PLACES)))
    sky_m = orbits.position(_GPS, times[:, None])
    known = np.isfinite(sky_m[..., 0])
    sky_m = sky_m[:, known.any(axis=0)]
    out.nominal_sky = not known.any(axis=1).all()
    if out.nominal_sky:
        sky_m = almanac_positions(nominal(pd.Timestamp(times[0])), times)
    elif (fewest := known.sum(axis=1).min()) < 18:
        out.notes.append(f"at times only {fewest} satellites have an orbit, which lowers the map")
    axes = availability.region_axes(broadcast, None, step_deg)
    options = {"step_deg": step_deg, "percentile": 99.0}
    return availability.availability_of(
        broadcast, Service(), times, axes, sky_m, options, threads, Log()
    )


def _positions(broadcast: Broadcast, rows: pd.DataFrame, log: Log) -> pd.DataFrame:
    if "azimuth_deg" not in rows or not np.isfinite(rows["azimuth_deg"]).all():
        raise InputError("a position needs azimuth_deg in every row of the delay table")
    rows = rows[rows["elevation_deg"] >= Service().elevation_mask_deg]
    edges = positions.epoch_edges(rows)
    if rows.empty or not (good := positions.well_placed(rows, edges, positions.MAX_DOP)).any():
        raise InputError(f"no epoch has four satellites and a DOP within {positions.MAX_DOP:g}")
    return positions.solve_positions(rows, edges, broadcast, Service(), log)[np.asarray(good, bool)]


def preview_service(
    grid: xr.Dataset, orbits: Orbits, rows: pd.DataFrame, threads: int
) -> ServicePreview:
    """`rows` are the delays of the stations that play the user."""
    out, log = ServicePreview(), Log(quiet=True)
    broadcast = Broadcast.of(grid, None, log)
    try:
        out.availability = _map(broadcast, orbits, threads, out)
    except InputError as error:
        out.missing["availability"] = str(error)
    try:
        out.positions = _positions(broadcast, rows, log)
    except InputError as error:
        out.missing["positions"] = str(error)
    out.notes += log.warnings
    return out
