"""A network's uncalibrated delays, from its observations and from other programs' tables."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.geometry import earth_fixed
from sbaskit.base.running import Log
from sbaskit.base.satellites import sat_name
from sbaskit.base.systems import NAMES, USED, names_of
from sbaskit.base.timing import days, interval_ns
from sbaskit.delays.options import DelayOptions
from sbaskit.delays.station import StationReport, station_rows
from sbaskit.files.compression import PathLike, as_source
from sbaskit.formats import results
from sbaskit.formats.delay_table import load_delays, with_sigma
from sbaskit.formats.inputs import Inputs
from sbaskit.formats.kinds import Kind
from sbaskit.formats.orbits import Orbits
from sbaskit.formats.stations import read_stations
from sbaskit.store import source
from sbaskit.store.source import BIAS_SIGMAS, COLUMNS, KEY, DelaySource, has_arcs

_WITH_ORBIT = ("kept", "off_clock", "below_mask", "short_arc", "screened")


@dataclass(frozen=True)
class Uncalibrated:
    delays: DelaySource
    counts: dict[str, Counter[str]]
    """By station: its records by their fate, and slips."""
    orbits: Orbits
    simulated: bool
    has_tables: bool
    breaks: dict[str, list[int]]
    """By station, the times from which its receiver has a new bias."""


def listed_positions(
    inputs: Inputs, stations: PathLike | None, log: Log
) -> dict[str, NDArray[np.float64]]:
    positions: dict[str, NDArray[np.float64]] = {}
    for file in [*inputs.others[Kind.STATIONS], *([as_source(stations)] if stations else [])]:
        listed = read_stations(file, log)
        positions.update(zip(listed.index, earth_fixed(*listed.to_numpy().T), strict=True))
        if not inputs.stations:
            log.warn(f"{file}: not used, as a delay table has its pierce points already")
        elif not listed.index.isin(list(inputs.stations)).any():
            log.warn(f"{file}: not used, as it lists none of {listing(inputs.stations)}")
        elif (idle := set(listed.index) - set(inputs.stations)) and (
            unlisted := set(inputs.stations) - set(listed.index)
        ):
            log.warn(
                f"{file}: it lacks {listing(sorted(unlisted))}, and has "
                f"{listing(sorted(idle))} without observations; is a name misspelt?"
            )
    return positions


def _load_orbits(inputs: Inputs, systems: str, log: Log) -> Orbits:
    orbits = Orbits()
    for file, _ in inputs.of(Kind.SP3, Kind.NAVIGATION):
        try:
            if inputs.stations:
                orbits._add(file, systems, log)
            else:
                log.warn(f"{file}: not used, as there are no observations")
        except InputError as error:
            log.lose(str(error), "the file is skipped")
    if not orbits._spans:
        orbits._add_recordings(inputs.others[Kind.RTCM], inputs.dating, log)
    if inputs.stations and not orbits._spans:
        raise InputError(
            f"the inputs hold no {names_of(systems)} orbits; "
            "add a navigation or SP3 file for that day"
        )
    orbits._report_rejected(log)
    return orbits


def _check_health(stations: list[StationReport], orbits: Orbits, log: Log) -> None:
    if not (count := sum(station.counts["unhealthy"] for station in stations)):
        return
    sats = listing(map(sat_name, sorted(set().union(*(own.unhealthy_sats for own in stations)))))
    if not any(station.counts[fate] for station in stations for fate in _WITH_ORBIT):
        raise InputError(f"{listing(orbits._spans)}: the satellites are flagged unhealthy ({sats})")
    log.warn(f"left out {counted(count, 'record')} of {sats}, from times when flagged unhealthy")


def _check_coverage(stations: list[StationReport], orbits: Orbits, log: Log) -> None:
    spans = [station.span for station in stations if station.span]
    if not spans:
        return
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    observed = days(first, last)
    missing = sum(station.counts["no_orbit"] - station.counts["unhealthy"] for station in stations)
    found = sum(station.counts[fate] for station in stations for fate in _WITH_ORBIT)
    covered = days(
        min(span[0] for span in orbits._spans.values()),
        max(span[1] for span in orbits._spans.values()),
    )
    # The last ephemerides of the day before reach a few hours into this one.
    meets = [file for file, (start, end) in orbits._spans.items() if start <= last and end > first]
    if missing and (not found or (not meets and missing > found)):
        raise InputError(
            f"{listing(orbits._spans)}: the orbits are for {covered}, "
            f"but the observations are for {observed}"
        )
    reach = np.timedelta64(4, "h")
    for file, (start, end) in orbits._spans.items():
        if start > last + reach or end < first - reach:
            log.warn(
                f"{file}: not used, as it is for {days(start, end)} "
                f"and the observations for {observed}"
            )
    if missing and any(station.systems for station in stations):
        sats = sorted(set().union(*(station.sats_without_orbit for station in stations)))
        giving = set().union(*(station.systems for station in stations))
        cause = f"the orbits are for {covered}, the observations for {observed}"
        if lacking := "".join(sorted({sat_name(sat)[0] for sat in sats} - giving)):
            cause = f"add a navigation or SP3 file that has {names_of(lacking)}"
        log.warn(
            f"left out {counted(missing, 'record')} of {listing(map(sat_name, sats))} that have no "
            f"orbit ({cause})"
        )


def _report_systems(stations: list[StationReport], systems: str, log: Log) -> None:
    """For GPS alone, the count in the quality table is note enough."""
    if systems == "G" or not stations:
        return
    records = sum((station.records for station in stations), Counter[str]())
    if skipped := sorted({*records, *systems} - set(USED)):
        counts = (f"{counted(records[key], 'record')} of {names_of(key)}" for key in skipped)
        log.warn(f"skipped {listing(counts)}: only GPS, Galileo, QZSS and BeiDou make delays")
    giving = set().union(*(station.systems for station in stations))
    for system in sorted((set(systems) & set(USED)) - giving):
        log.warn(f"no delay comes from {NAMES[system]} ({counted(records[system], 'record')})")


def _report(stations: list[StationReport], has_tables: bool, log: Log) -> None:
    losses = [loss for station in stations for loss in station.losses]
    fatal = (
        losses.pop()[0]
        if losses and not any(station.systems for station in stations) and not has_tables
        else None
    )
    for message, consequence in losses:
        log.lose(message, consequence)
    for message in (note for station in stations for note in station.notes):
        log.warn(message)
    if fatal:
        raise InputError(
            fatal if len(stations) == 1 else f"no station gives any delay; the last: {fatal}"
        )


def _read_tables(
    inputs: Inputs, options: DelayOptions, counts: dict[str, Counter[str]], log: Log
) -> list[pd.DataFrame]:
    def lose(cause: str, by_station: Mapping[Any, int]) -> None:
        for name, count in by_station.items():
            counts[name][cause] += count

    tables = []
    for file, _ in inputs.of(Kind.DELAY_TABLE):
        incomplete = Counter[str]()
        try:
            table = with_sigma(load_delays(file, log, incomplete), log)
        except InputError as error:
            if len(inputs.of(Kind.DELAY_TABLE)) == 1 and not inputs.stations:
                raise
            log.lose(str(error), "the file is skipped")
            continue
        low = (table["elevation_deg"] < options.elevation_mask_deg).to_numpy()
        between = (
            table["time"].to_numpy().view(np.int64) % (interval_ns(options.sampling_s) or 1) != 0
        )
        lose("incomplete", incomplete)
        for cause, rows in (("below_mask", low), ("off_clock", between & ~low)):
            lose(cause, table["station"][rows].value_counts().to_dict())
        if low.any():
            log.warn(f"{file}: left out {counted(int(low.sum()), 'row')} below the elevation mask")
        if between.all():
            log.warn(f"{file}: no epoch falls on a multiple of {options.sampling_s:g} s")
        if (kept := ~(low | between)).any():
            tables.append(table[kept])
    return tables


def _own_columns(
    tables: list[pd.DataFrame], observed: bool
) -> tuple[list[str], pd.DataFrame | None]:
    """The engine's columns that the inputs fill, and the tables' other columns."""
    present = {name for table in tables for name in table}
    filled = {*present, "signals", *BIAS_SIGMAS, *(COLUMNS if observed else ())}
    if not all(has_arcs(table) for table in tables if "arc" in table):
        filled.remove("arc")
    carried = [name for name in COLUMNS if name in filled]
    others = [table[[*KEY, *table.columns.difference(carried, sort=False)]] for table in tables]
    if all(len(table.columns) == len(KEY) for table in others):
        return carried, None
    joined = pd.concat(table.astype({"station": str, "sat": str}) for table in others)
    extras = joined.drop_duplicates(KEY).sort_values("time", kind="stable")
    # Rows from elsewhere lack these columns, and a file must not change its types on the way.
    return carried, extras.convert_dtypes() if observed else extras


def _add_tables(
    store: _core.DelayStore, tables: list[pd.DataFrame], numbers: dict[str, int]
) -> None:
    """Whatever biases are still in a table, they are not the published ones of a signal pair."""
    ranks = itertools.count(1)
    for table in tables:
        own = [numbers.setdefault(name, len(numbers)) for name in table["station"].cat.categories]
        for first in range(0, len(table), source.ROWS_AT_ONCE):
            part = table.iloc[first : first + source.ROWS_AT_ONCE]
            store.add(source.columns_of(part, own).rows(), next(ranks))


def read_uncalibrated(
    inputs: Inputs,
    options: DelayOptions,
    stations: PathLike | None,
    scratch: Path | None,
    threads: int,
    log: Log,
) -> Uncalibrated:
    if not inputs.stations and not inputs.of(Kind.DELAY_TABLE):
        raise InputError("the inputs hold no usable observation file or delay table")
    positions = listed_positions(inputs, stations, log)
    orbits = _load_orbits(inputs, options._used_systems, log)
    sky, store = _core.SkyCache(orbits._core), _core.DelayStore(source.MEMORY_BYTES, scratch)
    numbers = {name: number for number, name in enumerate(sorted(inputs.stations))}

    dating = replace(inputs.dating, orbits_ns=orbits._middle_ns)

    def read(name: str) -> StationReport:
        report, files = StationReport(name), inputs.stations[name]
        rows = station_rows(
            report, numbers[name], files, positions.get(name), orbits._core, sky, options, dating
        )
        if rows is not None:
            store.add(rows, 0)
        return report

    observed = list(log.map("Reading stations", read, list(numbers), threads)) if numbers else []
    _check_health(observed, orbits, log)
    _check_coverage(observed, orbits, log)
    _report(observed, bool(inputs.of(Kind.DELAY_TABLE)), log)
    _report_systems(observed, options.systems, log)
    counts = defaultdict(Counter[str], {station.name: station.counts for station in observed})
    tables = _read_tables(inputs, options, counts, log)
    _add_tables(store, tables, numbers)
    store.seal(list(numbers))
    if not (size := int(store.epochs["rows"].sum())):
        raise InputError("the inputs give no delay at all")
    giving = any(station.systems for station in observed)
    if len(tables) + giving > 1 and (repeats := store.repeated_rows()[0]):
        log.warn(f"left out {counted(repeats, 'delay')} that an earlier input also gives")
    delays = DelaySource(store, store.stations, size, {}, *_own_columns(tables, giving))
    simulated = any(each.simulated for each in observed) or any(map(results.is_simulated, tables))
    breaks = {station.name: station.new_biases for station in observed if station.new_biases}
    return Uncalibrated(delays, counts, orbits, simulated, bool(tables), breaks)
