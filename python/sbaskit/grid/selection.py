"""Which stations and epochs of a delay table are meant."""

import fnmatch
from collections.abc import Iterable
from typing import Protocol

import numpy as np
import pandas as pd

from sbaskit.base.errors import InputError, listing, suggestion
from sbaskit.base.running import Log
from sbaskit.base.timing import interval_ns


class Stations(Protocol):
    @property
    def stations(self) -> list[str]: ...


def find_stations(
    table: pd.DataFrame | Stations, names: str | Iterable[str], may_be_all: bool = False
) -> list[str]:
    """The stations that names or patterns mean. One string may hold several, with commas."""
    known = (
        list(table["station"].cat.categories) if isinstance(table, pd.DataFrame) else table.stations
    )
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
    source: Stations,
    users: str | Iterable[str],
    monitors: str | Iterable[str],
    log: Log | None = None,
) -> list[str]:
    """The `users`, or else every station but the `monitors`. With a `log`, some may be absent."""

    def present(names: str | Iterable[str]) -> Iterable[str]:
        if log is None or isinstance(names, str):
            return names
        known, listed = [name.upper() for name in source.stations], list(names)
        found = [name for name in listed if fnmatch.filter(known, name.strip().upper())]
        if found and len(found) < len(listed):
            log.warn(f"there are no delays of {listing(sorted(set(listed) - set(found)))}")
        return found or listed

    named = find_stations(source, present(users))
    fitted = find_stations(source, present(monitors), may_be_all=True)
    if named and fitted:
        raise InputError("give --users or --monitors, not both")
    return [name for name in source.stations if name not in fitted] if fitted else named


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
