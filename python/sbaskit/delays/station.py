"""One station's files through the engine. It runs in a worker thread, so it logs nothing itself."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.systems import names_of
from sbaskit.delays.options import DelayOptions
from sbaskit.files.compression import Source
from sbaskit.formats.observations import SIMULATED_RECEIVER, parse_observations
from sbaskit.formats.rtcm import Dating

_MOST_EVENTS = 4


@dataclass
class StationReport:
    name: str
    counts: Counter[str] = field(default_factory=Counter)
    """Records by their fate, and slips."""
    records: Counter[str] = field(default_factory=Counter)
    """By system letter, used or not."""
    systems: set[str] = field(default_factory=set)
    """Those that give delays."""
    span: tuple[np.datetime64, np.datetime64] | None = None
    sats_without_orbit: set[int] = field(default_factory=set)
    unhealthy_sats: set[int] = field(default_factory=set)
    new_biases: list[int] = field(default_factory=list)
    """The times from which the receiver has a new bias."""
    simulated: bool = False
    notes: list[str] = field(default_factory=list)
    losses: list[tuple[str, str]] = field(default_factory=list)
    """Causes and their consequences."""


def _add_file(
    files: _core.StationFiles, source: Source, systems: str, dating: Dating, out: StationReport
) -> None:
    parsed = parse_observations(source, systems, dating)
    file = parsed.file
    out.losses += [(message, "") for message in parsed.damage]
    out.notes += parsed.notes
    if not len(file.sat):
        raise InputError(f"{source}: it holds no {names_of(systems)} observations")
    records, receiver = file.records, file.receiver
    try:
        out.notes += [f"{source}: {note}" for note in files.take(file)]
    except ValueError as error:
        raise InputError(f"{source}: {error}") from None
    out.records.update(records)
    out.simulated |= receiver == SIMULATED_RECEIVER.encode()


def _why_empty(counts: Counter[str], options: DelayOptions) -> str:
    if counts["off_clock"]:
        return f"no epoch falls on a multiple of {options.sampling_s:g} s (--sampling-s)"
    if counts["screened"]:
        return "its code and phase run apart"
    if counts["short_arc"]:
        name = "min_arc_s" if options.smoothing == "level" else "warmup_s"
        return f"no arc lasts {getattr(options, name):g} s (--{name.replace('_', '-')})"
    if counts["below_mask"]:
        return "no satellite is above the elevation mask; is its position right?"
    if counts["unhealthy"] and counts["unhealthy"] >= counts["no_orbit"] / 2:
        return "its satellites are flagged unhealthy"
    if counts["no_orbit"]:
        return "the orbits do not cover its observations"
    bands = "both L1 and L2" if options.systems == "G" else "two bands"
    return f"no record has code and phase on {bands} (--smoothing code needs no phase)"


def paired_observations(
    out: StationReport,
    number: int,
    sources: list[Source],
    listed_m: NDArray[np.float64] | None,
    orbits: _core.Orbits,
    options: DelayOptions,
    dating: Dating,
) -> _core.PairedObservations | None:
    files = _core.StationFiles(out.name, None if listed_m is None else listed_m.tolist(), orbits)
    for source in sources:
        try:
            _add_file(files, source, options._used_systems, dating, out)
        except InputError as error:
            out.losses.append((str(error), "the file is skipped"))
    return files.choose_signals(number, options.smoothing != "code") if out.records else None


def station_rows(
    out: StationReport,
    number: int,
    sources: list[Source],
    listed_m: NDArray[np.float64] | None,
    orbits: _core.Orbits,
    sky: _core.SkyCache,
    options: DelayOptions,
    dating: Dating,
) -> NDArray[np.void] | None:
    """The uncalibrated rows, with `number` for their station."""
    paired = paired_observations(out, number, sources, listed_m, orbits, options, dating)
    if paired is None:
        return None
    delays = _core.station_delays(paired, sky, options._to_core())
    out.span = (np.datetime64(paired.start, "ns"), np.datetime64(paired.end, "ns"))
    out.systems, out.sats_without_orbit = delays.systems, delays.sats_without_orbit
    out.unhealthy_sats, out.new_biases = delays.unhealthy_sats, delays.new_biases
    if events := list(dict.fromkeys(map(str, delays.events))):
        more = f"; and {len(events) - _MOST_EVENTS} more" if len(events) > _MOST_EVENTS else ""
        out.notes.append(f"station {out.name}: {'; '.join(events[:_MOST_EVENTS])}{more}")
    out.counts.update(
        {fate.name: delays.count(fate) for fate in _core.Fate},
        slips=delays.slips,
        unhealthy=delays.unhealthy,
        other_systems=sum(n for system, n in out.records.items() if system not in paired.systems),
    )
    if paired.clashes:
        out.notes.append(
            f"{listing(sources)}: {counted(paired.clashes, 'record')} of {out.name} repeat a time "
            "with other values; the first is used"
        )
    sound = out.counts["kept"] + out.counts["off_clock"]
    if not out.systems:
        cause = _why_empty(out.counts, options)
        out.losses.append((f"{listing(sources)}: {cause}", f"station {out.name} is skipped"))
    elif (lost := out.counts["incomplete"] + out.counts["short_arc"]) > sound / 2:
        out.notes.append(
            f"{listing(sources)}: {counted(lost, 'record')} of {out.name} are incomplete or in "
            f"short arcs, against {sound:,} kept"
        )
    return delays.rows
