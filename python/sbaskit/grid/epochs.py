"""Running an estimator over the epochs of a delay table."""

import fnmatch
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, listing, suggestion
from sbaskit.base.running import Log
from sbaskit.base.satellites import sat_numbers
from sbaskit.store.chunks import Chunks

_MEASURED = (
    "ipp_lat_deg",
    "ipp_lon_deg",
    "elevation_deg",
    "slant_delay_m",
    "sigma_m",
    "sat_bias_sigma_m",
    "station_bias_sigma_m",
)


def find_stations(
    table: pd.DataFrame | Chunks, names: str | Iterable[str], may_be_all: bool = False
) -> list[str]:
    """The stations that names or patterns mean. One string may hold several, with commas."""
    known = table.stations if isinstance(table, Chunks) else list(table["station"].cat.categories)
    by_capitals = {name.upper(): name for name in known}
    found = []
    for text in names.split(",") if isinstance(names, str) else names:
        name = str(text).strip().upper()
        matches = [name] if name in by_capitals else fnmatch.filter(by_capitals, name)
        if name and not matches:
            raise InputError(f"there are no delays of station {name}; {suggestion(name, known)}")
        found += [by_capitals[match] for match in matches]
    if set(found) == set(known) and not may_be_all:
        raise InputError("every station is held out, so none is left to fit")
    return list(dict.fromkeys(found))


def held_out(
    chunks: Chunks,
    users: str | Iterable[str],
    monitors: str | Iterable[str],
    log: Log | None = None,
) -> list[str]:
    """The `users`, or else every station but the `monitors`. With a `log`, some may be absent."""

    def present(names: str | Iterable[str]) -> Iterable[str]:
        if log is None or isinstance(names, str):
            return names
        known, listed = [name.upper() for name in chunks.stations], list(names)
        found = [name for name in listed if fnmatch.filter(known, name.strip().upper())]
        if found and len(found) < len(listed):
            log.warn(f"there are no delays of {listing(sorted(set(listed) - set(found)))}")
        return found or listed

    named = find_stations(chunks, present(users))
    fitted = find_stations(chunks, present(monitors), may_be_all=True)
    if named and fitted:
        raise InputError("give --users or --monitors, not both")
    return [name for name in chunks.stations if name not in fitted] if fitted else named


def interval_ns(interval_s: float) -> int:
    if not (interval_s == 0 or 0.01 <= interval_s <= 86400):
        raise InputError(f"the interval must be 0 or from 0.01 to 86400 s, not {interval_s:g}")
    return round(interval_s * 1e9)


def check_clock(counts: "pd.Series[int]", interval_s: float, log: Log) -> None:
    """`counts` are each station's rows at multiples of the interval."""
    cause = (
        f"falls on a multiple of {interval_s:g} s; choose another --interval, or 0 for every epoch"
    )
    if not counts.any():
        raise InputError(f"no epoch {cause}")
    if not counts.all():
        log.warn(f"no epoch of {listing(sorted(counts.index[counts == 0]))} {cause}")


def on_the_clock(table: pd.DataFrame, interval_s: float, log: Log) -> pd.DataFrame:
    """The rows at multiples of the interval; all of them if it is 0."""
    if not interval_ns(interval_s):
        return table
    chosen: pd.DataFrame = table[
        table["time"].to_numpy().view(np.int64) % interval_ns(interval_s) == 0
    ]
    present = table["station"].value_counts(sort=False) > 0
    check_clock(chosen["station"].value_counts(sort=False)[present], interval_s, log)
    return chosen


def row_ranges(table: pd.DataFrame, times: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """The first row at each time and the row after its last, in two columns."""
    column = table["time"].to_numpy()
    return np.column_stack([np.searchsorted(column, times, side) for side in ("left", "right")])


def point_targets(table: pd.DataFrame) -> NDArray[np.void]:
    """A target with no extent at each row's pierce point."""
    targets = np.zeros(len(table), _core.TARGET)
    targets["place"]["lat_deg"] = table["ipp_lat_deg"]
    targets["place"]["lon_deg"] = table["ipp_lon_deg"]
    targets["withheld"] = -1
    return targets


def local_frames(lat_deg: NDArray[np.float64], lon_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each place, the rows east, north and up."""
    lat, lon = np.radians(lat_deg), np.radians(lon_deg)
    up = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.column_stack([-np.sin(lon), np.cos(lon), np.zeros_like(lon)])
    return np.stack([east, np.cross(up, east), up], axis=1)


def point_columns(table: pd.DataFrame) -> _core.PointColumns:
    def column(name: str) -> NDArray[np.float64]:
        return table[name].to_numpy() if name in table else np.zeros(len(table))

    return _core.PointColumns(
        table["time"].to_numpy().view(np.int64),
        np.asarray(table["station"].cat.codes, np.int32),
        sat_numbers(table["sat"].cat.categories)[table["sat"].cat.codes.to_numpy()],
        *map(column, _MEASURED),
    )
