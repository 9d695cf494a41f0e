"""Running an estimator over the epochs of a delay table."""

import fnmatch
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.errors import InputError, listing, suggestion
from sbaskit.grid.methods import Method
from sbaskit.io.satellites import sat_numbers
from sbaskit.running import Log

_MEASURED = (
    "ipp_lat_deg",
    "ipp_lon_deg",
    "elevation_deg",
    "slant_delay_m",
    "sigma_m",
    "sat_bias_sigma_m",
    "station_bias_sigma_m",
)
# Pairs of a target and a point in one call: enough to share out, few enough for Ctrl-C.
_WORK_PER_CALL = 5e6


def find_stations(
    table: pd.DataFrame, names: str | Iterable[str], may_be_all: bool = False
) -> list[str]:
    """The stations that names or patterns mean. One string may hold several, with commas."""
    known = list(table["station"].cat.categories)
    by_capitals = {name.upper(): name for name in known}
    found = []
    for text in names.split(",") if isinstance(names, str) else names:
        name = text.strip().upper()
        matches = [name] if name in by_capitals else fnmatch.filter(by_capitals, name)
        if name and not matches:
            raise InputError(f"there are no delays of station {name}; {suggestion(name, known)}")
        found += [by_capitals[match] for match in matches]
    if set(found) == set(known) and not may_be_all:
        raise InputError("every station is held out, so none is left to fit")
    return list(dict.fromkeys(found))


def interval_ns(interval_s: float) -> int:
    if not (interval_s == 0 or 0.01 <= interval_s <= 86400):
        raise InputError(f"the interval must be 0 or from 0.01 to 86400 s, not {interval_s:g}")
    return round(interval_s * 1e9)


def on_the_clock(table: pd.DataFrame, interval_s: float, log: Log) -> pd.DataFrame:
    """The rows at multiples of the interval; all of them if it is 0."""
    if not interval_ns(interval_s):
        return table
    chosen: pd.DataFrame = table[
        table["time"].to_numpy().view(np.int64) % interval_ns(interval_s) == 0
    ]
    remedy = "choose another --interval, or 0 for every epoch"
    if chosen.empty:
        raise InputError(f"no epoch falls on a multiple of {interval_s:g} s; {remedy}")
    absent = (chosen["station"].value_counts() == 0) & (table["station"].value_counts() > 0)
    if absent.any():
        names = listing(sorted(absent.index[absent]))
        log.warn(f"no epoch of {names} falls on a multiple of {interval_s:g} s; {remedy}")
    return chosen


def with_history(method: Method, table: pd.DataFrame, sampled: pd.DataFrame) -> pd.DataFrame:
    """The rows that the fits need: the epochs between the samples too, if the method looks back."""
    return table if method._estimator().memory_s else sampled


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


def estimate_epochs(
    method: Method,
    table: pd.DataFrame,
    times: NDArray[np.datetime64],
    targets: NDArray[np.void],
    target_ranges: NDArray[np.int64],
    threads: int,
    stage: str,
    log: Log,
) -> NDArray[Any]:
    """The estimates for each time's range of targets, one time after the other."""
    method._advise(table, log)
    rows = row_ranges(table, times)
    jobs = np.column_stack([rows, target_ranges])
    work = np.cumsum(np.diff(rows).ravel() * np.diff(target_ranges).ravel())
    calls = int(
        np.clip(work[-1] * method._cost / _WORK_PER_CALL / threads, 1, max(1, len(jobs) // threads))
    )
    estimator, columns = method._estimator(), point_columns(table)
    return np.concatenate(
        [
            _core.estimate_epochs(estimator, columns, targets, part, threads)
            for part in log.track(stage, np.array_split(jobs, calls))
        ]
    )
