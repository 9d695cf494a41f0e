"""From a network's files to one calibrated delay table."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit.delays.calibration import calibrate
from sbaskit.delays.given import GivenBiases
from sbaskit.delays.options import DelayOptions
from sbaskit.delays.priors import UNKNOWN_SIGNALS
from sbaskit.delays.station import COLUMNS, StationDelays, station_delays
from sbaskit.errors import InputError, counted, listing
from sbaskit.io import results
from sbaskit.io.bias_files import BIAS_KINDS
from sbaskit.io.compression import PathLike, as_source
from sbaskit.io.delay_table import in_order, load_delays, with_sigma
from sbaskit.io.inputs import Inputs, find_inputs
from sbaskit.io.kinds import Kind
from sbaskit.io.orbits import Orbits
from sbaskit.io.satellites import sat_categorical, sat_name
from sbaskit.io.stations import earth_fixed, read_stations
from sbaskit.io.timing import days
from sbaskit.running import Log, Progress, thread_count

_COUNTS = (
    "kept",
    "incomplete",
    "no_orbit",
    "below_mask",
    "short_arc",
    "outlier",
    "screened",
    "slips",
)


@dataclass(frozen=True, eq=False)
class Delays:
    """The result of `compute_delays`."""

    table: pd.DataFrame
    """The delay table, screened and with the biases removed."""
    biases: pd.DataFrame
    """`kind`, `id`, `signals`, `dcb_ns` (first signal less second), `sigma_ns` and `source`."""
    quality: pd.DataFrame
    """For each `station`, how many records were kept, how many were left out and why."""
    warnings: tuple[str, ...]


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
    return positions


def _load_orbits(inputs: Inputs, log: Log) -> Orbits:
    orbits = Orbits()
    for source, _ in inputs.of(Kind.SP3, Kind.NAVIGATION):
        try:
            if inputs.stations:
                orbits._add(source, log)
            else:
                log.warn(f"{source}: not used, as there are no observations")
        except InputError as error:
            log.lose(str(error), "the file is skipped")
    if inputs.stations and not orbits._spans:
        raise InputError("the inputs hold no GPS orbits; add a navigation or SP3 file for that day")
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
        log.warn(
            f"left out {counted(missing, 'record')} of {listing(map(sat_name, sats))} that have no "
            f"healthy orbit (the orbits are for {covered}, the observations for {observed})"
        )


def _from_observations(
    inputs: Inputs,
    positions: dict[str, NDArray[np.float64]],
    orbits: Orbits,
    options: DelayOptions,
    threads: int,
    log: Log,
) -> list[StationDelays]:
    def work(name: str) -> StationDelays:
        return station_delays(name, inputs.stations[name], positions.get(name), orbits, options)

    stations = list(log.map("Reading stations", work, sorted(inputs.stations), threads))
    _check_coverage(stations, orbits, log)
    losses = [loss for station in stations for loss in station.losses]
    fatal = (
        losses.pop()[0]
        if losses
        and not any(station.parts for station in stations)
        and not inputs.of(Kind.DELAY_TABLE)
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
    return stations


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


def _from_tables(inputs: Inputs, options: DelayOptions, log: Log) -> list[pd.DataFrame]:
    tables = []
    for source, _ in inputs.of(Kind.DELAY_TABLE):
        try:
            table = with_sigma(load_delays(source, log), log)
        except InputError as error:
            if len(inputs.of(Kind.DELAY_TABLE)) == 1 and not inputs.stations:
                raise
            log.lose(str(error), "the file is skipped")
            continue
        low = table["elevation_deg"] < options.elevation_mask_deg
        if low.any():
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


def _quality(
    stations: list[StationDelays], table: pd.DataFrame, screened: "pd.Series[int]"
) -> pd.DataFrame:
    counts = {station.name: dict(station.counts) for station in stations}
    for column, by_station in (("kept", table["station"].value_counts()), ("screened", screened)):
        for name in {*counts, *map(str, by_station.index)}:
            counts.setdefault(name, {})[column] = int(by_station.get(name, 0))
    rows = [[name, *(counts[name].get(column, 0) for column in _COUNTS)] for name in sorted(counts)]
    return pd.DataFrame(rows, columns=["station", *_COUNTS])


def network_delays(
    inputs: Inputs, options: DelayOptions, stations: PathLike | None, threads: int, log: Log
) -> Delays:
    if not inputs.stations and not inputs.of(Kind.DELAY_TABLE):
        raise InputError("the inputs hold no usable observation file or delay table")
    positions = _listed_positions(inputs, stations, log)
    orbits = _load_orbits(inputs, log)
    observed = (
        _from_observations(inputs, positions, orbits, options, threads, log)
        if inputs.stations
        else []
    )
    tables = [_as_table(observed)] if any(station.parts for station in observed) else []
    tables += _from_tables(inputs, options, log)
    if not tables:
        raise InputError("the inputs give no delay at all")
    simulated = any(station.simulated for station in observed) or any(
        map(results.is_simulated, tables)
    )
    table = _combine(tables, log)
    del tables

    first, last = (time.floor("s").to_pydatetime() for time in table["time"].iloc[[0, -1]])
    given = GivenBiases(inputs.of(*BIAS_KINDS), first, last, log)
    calibration = calibrate(table, given, orbits._group_delays, log)
    given.report_unused(log)
    quality = _quality(observed, calibration.table, calibration.screened)
    for kind, frame in (
        ("delays", calibration.table),
        ("biases", calibration.biases),
        ("quality", quality),
    ):
        frame.attrs = {results.PROVENANCE: results.provenance(kind, asdict(options), simulated)}
    return Delays(calibration.table, calibration.biases, quality, tuple(log.warnings))


def compute_delays(
    inputs: PathLike | Iterable[PathLike],
    options: DelayOptions | None = None,
    *,
    stations: PathLike | None = None,
    strict: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Delays:
    """Make the calibrated delay table from any mix of files and folders.

    Observations, orbits, biases, station lists and uncalibrated delay tables are told apart by
    content. Biases that no file gives are estimated from the network. `stations` is a list of
    positions that replace the headers'. A bad file is skipped with a warning; with `strict` it
    raises `InputError`. `progress` is called with a stage's name, the steps done and their total.
    """
    log = Log(strict=strict, progress=progress)
    return network_delays(
        find_inputs(inputs, log), options or DelayOptions(), stations, thread_count(threads), log
    )
