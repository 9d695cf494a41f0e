"""A network's uncalibrated delays, from its observations and from other programs' tables."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.running import Log
from sbaskit.base.satellites import sat_categorical, sat_name
from sbaskit.base.systems import NAMES, USED, names_of
from sbaskit.base.timing import days
from sbaskit.delays.options import DelayOptions
from sbaskit.delays.priors import UNKNOWN_SIGNALS
from sbaskit.delays.station import COLUMNS, StationDelays, station_delays
from sbaskit.files.compression import PathLike, as_source
from sbaskit.formats import results
from sbaskit.formats.delay_table import in_order, load_delays, tidy_categories, with_sigma
from sbaskit.formats.inputs import Inputs
from sbaskit.formats.kinds import Kind
from sbaskit.formats.orbits import Orbits
from sbaskit.formats.stations import earth_fixed, read_stations
from sbaskit.store.chunks import Chunks, TableChunks
from sbaskit.store.spool import Spool

# The stations of one task have about this many bytes of files.
_BATCH_BYTES = 6 * 2**20


@dataclass
class RawDelays:
    chunks: Chunks
    stations: list[StationDelays]
    orbits: Orbits
    simulated: bool
    lost: dict[str, Counter[str]]
    """The rows of tables that were left out, by cause and station."""


def _listed_positions(
    inputs: Inputs, stations: PathLike | None, log: Log
) -> dict[str, NDArray[np.float64]]:
    positions: dict[str, NDArray[np.float64]] = {}
    for source in [*inputs.others[Kind.STATIONS], *([as_source(stations)] if stations else [])]:
        listed = read_stations(source, log)
        positions.update(zip(listed.index, earth_fixed(*listed.to_numpy().T), strict=True))
        if not inputs.stations:
            log.warn(f"{source}: not used, as a delay table has its pierce points already")
        elif not listed.index.isin(list(inputs.stations)).any():
            log.warn(f"{source}: not used, as it lists none of {listing(inputs.stations)}")
        elif (idle := set(listed.index) - set(inputs.stations)) and (
            unlisted := set(inputs.stations) - set(listed.index)
        ):
            log.warn(
                f"{source}: it lacks {listing(sorted(unlisted))}, and has "
                f"{listing(sorted(idle))} without observations; is a name misspelt?"
            )
    return positions


def _load_orbits(inputs: Inputs, systems: str, log: Log) -> Orbits:
    orbits = Orbits()
    for source, _ in inputs.of(Kind.SP3, Kind.NAVIGATION):
        try:
            if inputs.stations:
                orbits._add(source, systems, log)
            else:
                log.warn(f"{source}: not used, as there are no observations")
        except InputError as error:
            log.lose(str(error), "the file is skipped")
    if inputs.stations and not orbits._spans:
        raise InputError(
            f"the inputs hold no {names_of(systems)} orbits; "
            "add a navigation or SP3 file for that day"
        )
    return orbits


def _check_coverage(stations: list[StationDelays], orbits: Orbits, log: Log) -> None:
    spans = [station.span for station in stations if station.span]
    if not spans:
        return
    first, last = min(span[0] for span in spans), max(span[1] for span in spans)
    observed = days(first, last)
    missing = sum(station.counts["no_orbit"] for station in stations)
    found = sum(
        station.counts[fate] for station in stations for fate in ("kept", "below_mask", "short_arc")
    )
    covered = days(
        min(span[0] for span in orbits._spans.values()),
        max(span[1] for span in orbits._spans.values()),
    )
    # The last ephemerides of the day before reach a few hours into this one.
    meets = [
        source for source, (start, end) in orbits._spans.items() if start <= last and end > first
    ]
    if missing and (not found or (not meets and missing > found)):
        raise InputError(
            f"{listing(orbits._spans)}: the orbits are for {covered}, "
            f"but the observations are for {observed}"
        )
    reach = np.timedelta64(4, "h")
    for source, (start, end) in orbits._spans.items():
        if start > last + reach or end < first - reach:
            log.warn(
                f"{source}: not used, as it is for {days(start, end)} "
                f"and the observations for {observed}"
            )
    if missing and any(station.parts for station in stations):
        sats = sorted(set().union(*(station.sats_without_orbit for station in stations)))
        giving = set().union(*(station.systems for station in stations))
        cause = f"the orbits are for {covered}, the observations for {observed}"
        if lacking := "".join(sorted({sat_name(sat)[0] for sat in sats} - giving)):
            cause = f"add a navigation or SP3 file that has {names_of(lacking)}"
        log.warn(
            f"left out {counted(missing, 'record')} of {listing(map(sat_name, sats))} that have no "
            f"healthy orbit ({cause})"
        )


def _report_systems(stations: list[StationDelays], systems: str, log: Log) -> None:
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


def _batches(inputs: Inputs) -> list[list[str]]:
    batches: list[list[str]] = []
    room, most = 0, len(inputs.stations) // 32 + 1
    for name in sorted(inputs.stations):
        if room <= 0 or len(batches[-1]) == most:
            batches.append([])
            room = _BATCH_BYTES
        batches[-1].append(name)
        room -= sum(source.path.stat().st_size for source in inputs.stations[name])
    return batches


def _report(stations: list[StationDelays], has_tables: bool, log: Log) -> None:
    losses = [loss for station in stations for loss in station.losses]
    fatal = (
        losses.pop()[0]
        if losses and not any(station.parts for station in stations) and not has_tables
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


def _as_table(stations: list[StationDelays]) -> pd.DataFrame:
    parts = [
        (station.name, signals, columns)
        for station in stations
        for signals, columns in station.parts
    ]
    sizes = [len(columns["time"]) for _, _, columns in parts]

    def joined(name: str) -> NDArray[Any]:
        return np.concatenate([columns.pop(name) for _, _, columns in parts])

    return pd.DataFrame(
        {
            "time": joined("time").view("datetime64[ns]"),
            "station": pd.Categorical([name for name, _, _ in parts]).repeat(sizes),
            "sat": sat_categorical(joined("sat")),
            **{name: joined(name) for name in COLUMNS},
            "signals": pd.Categorical([signals for _, signals, _ in parts]).repeat(sizes),
        },
        copy=False,
    )


def _combine(tables: list[pd.DataFrame], log: Log) -> pd.DataFrame:
    if len(tables) == 1:
        return in_order(tables[0])[0].reset_index(drop=True)
    names = ["station", "sat", "signals"]
    table = pd.concat(
        [table.astype(dict.fromkeys(names, str)) for table in tables], ignore_index=True
    )
    table, repeats = in_order(table.astype(dict.fromkeys(names, "category")))
    if repeats.any():
        log.warn(
            f"left out {counted(int(repeats.sum()), 'delay')} that an earlier input also gives"
        )
    return table[~repeats].reset_index(drop=True)


def _from_tables(
    inputs: Inputs, options: DelayOptions, lost: dict[str, Counter[str]], log: Log
) -> list[pd.DataFrame]:
    tables = []
    for source, _ in inputs.of(Kind.DELAY_TABLE):
        try:
            table = with_sigma(load_delays(source, log, lost["incomplete"]), log)
        except InputError as error:
            if len(inputs.of(Kind.DELAY_TABLE)) == 1 and not inputs.stations:
                raise
            log.lose(str(error), "the file is skipped")
            continue
        low = table["elevation_deg"] < options.elevation_mask_deg
        if low.any():
            lost["below_mask"].update(table["station"][low])
            log.warn(
                f"{source}: left out {counted(int(low.sum()), 'row')} below the elevation mask"
            )
        # Whatever biases are still in it, they are not the published ones of a signal pair.
        signals = pd.Categorical.from_codes(
            np.zeros(len(table), np.int8), pd.Index([UNKNOWN_SIGNALS])
        )
        if not low.all():
            tables.append(table.assign(signals=signals)[~low])
    return tables


def read_raw(
    inputs: Inputs,
    options: DelayOptions,
    stations: PathLike | None,
    scratch: Path | None,
    threads: int,
    log: Log,
) -> RawDelays:
    if not inputs.stations and not inputs.of(Kind.DELAY_TABLE):
        raise InputError("the inputs hold no usable observation file or delay table")
    positions = _listed_positions(inputs, stations, log)
    orbits, spool = _load_orbits(inputs, options._used_systems, log), Spool(scratch)
    sky = _core.SkyCache(orbits._core)

    def work(names: list[str]) -> list[StationDelays]:
        found = [
            station_delays(name, inputs.stations[name], positions.get(name), sky, options)
            for name in names
        ]
        if any(station.parts for station in found):
            spool.add(_as_table(found), ranks[names[0]])
        return found

    batches = _batches(inputs)
    ranks = {names[0]: rank for rank, names in enumerate(batches)}
    observed = (
        [each for some in log.map("Reading stations", work, batches, threads) for each in some]
        if batches
        else []
    )
    _check_coverage(observed, orbits, log)
    _report(observed, bool(inputs.of(Kind.DELAY_TABLE)), log)
    _report_systems(observed, options.systems, log)
    chunks: Chunks = spool.seal()
    lost = {"incomplete": Counter[str](), "below_mask": Counter[str]()}
    tables = _from_tables(inputs, options, lost, log)
    if not tables and not chunks.size:
        raise InputError("the inputs give no delay at all")
    simulated = any(station.simulated for station in observed) or any(
        map(results.is_simulated, tables)
    )
    if tables:
        table = _combine([chunks.whole(), *tables] if chunks.size else tables, log)
        chunks = TableChunks(tidy_categories(table), by_hour=True)
    return RawDelays(chunks, observed, orbits, simulated, lost)
