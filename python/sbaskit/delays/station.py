"""One station's uncalibrated delays. Runs in a worker thread, so it logs nothing itself."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.systems import BANDS, NAMES, PAIRS, frequencies_hz, names_of
from sbaskit.delays.options import DelayOptions
from sbaskit.delays.series import Series, join
from sbaskit.delays.signals import Choice, choose_signals, rinex3_code
from sbaskit.files.compression import Source
from sbaskit.formats.observations import SIMULATED_RECEIVER, Observations, load_observations

COLUMNS = (
    "elevation_deg",
    "azimuth_deg",
    "ipp_lat_deg",
    "ipp_lon_deg",
    "slant_delay_m",
    "sigma_m",
    "arc",
)
_SAME_PLACE_M = 1000.0
# Levelling cannot average away the multipath of a satellite that stands still, nor the code error
# that BeiDou-2 itself causes (Wanninger and Beer, 2015).
_LASTING_ERROR_M = 0.5
_STILL_DEG, _STILL_S = 5.0, 3600
_LAST_BEIDOU_2 = 100 * ord("C") + 18


@dataclass
class StationDelays:
    name: str
    parts: list[tuple[str, dict[str, NDArray[Any]]]] = field(default_factory=list)
    """The columns for each signal pair."""
    counts: Counter[str] = field(default_factory=Counter)
    """Records by their fate, and slips."""
    records: Counter[str] = field(default_factory=Counter)
    """By system letter, used or not."""
    systems: set[str] = field(default_factory=set)
    """Those that give delays."""
    span: tuple[np.datetime64, np.datetime64] | None = None
    sats_without_orbit: set[int] = field(default_factory=set)
    simulated: bool = False
    notes: list[str] = field(default_factory=list)
    losses: list[tuple[str, str]] = field(default_factory=list)
    """Causes and their consequences."""


def _check_position(source: Source, file: Observations, first: Observations | None) -> None:
    remedy = "give its position in a station list (--stations)"
    if not file.positions_m:
        raise InputError(f"{source}: station {file.station} has no position; {remedy}")
    if not all(6.35e6 < np.linalg.norm(position) < 6.39e6 for _, position in file.positions_m):
        raise InputError(f"{source}: station {file.station} is not on the ground; {remedy}")
    if (
        first
        and (apart := np.linalg.norm(np.subtract(file.positions_m[0][1], first.positions_m[0][1])))
        > _SAME_PLACE_M
    ):
        raise InputError(
            f"{source}: it is {apart / 1000:.0f} km from another file that is also marked "
            f"{file.station}; give each station its own MARKER NAME"
        )


def _check_frequencies(source: Source, parts: dict[str, Observations]) -> None:
    causes = []
    for system, part in parts.items():
        present = [
            code
            for code, column in part.values.items()
            if rinex3_code(code, system) and np.isfinite(column).any()
        ]
        if any(set(pair) <= {code[1] for code in present} for pair in PAIRS[system]):
            return
        bands = " and ".join(BANDS[system][band].name for band in PAIRS[system][0])
        causes.append(f"of {NAMES[system]} {bands} it has {listing(present) or 'nothing'}")
    raise InputError(f"{source}: it is single-frequency: {'; '.join(causes)}")


def _read(
    sources: list[Source], listed_m: NDArray[np.float64] | None, systems: str, out: StationDelays
) -> dict[str, list[Observations]]:
    """By system."""
    by_system: dict[str, list[Observations]] = {}
    first: Observations | None = None
    for source in sources:
        try:
            file, damage = load_observations(source, systems)
            out.losses += [(message, "") for message in damage]
            out.notes += [message for message in file.warnings if message not in damage]
            if not len(file):
                raise InputError(f"{source}: it holds no {names_of(systems)} observations")
            parts = {system: part for system in systems if len(part := file._of(system))}
            _check_frequencies(source, parts)
            if listed_m is None:
                _check_position(source, file, first)
            elif any(
                np.linalg.norm(listed_m - position) > 10 * _SAME_PLACE_M
                for _, position in file.positions_m
            ):
                out.notes.append(
                    f"{source}: its position is over 10 km from the station list's, which is used"
                )
            first = first or next(iter(parts.values()))
            out.records.update(file.records)
            for system, part in parts.items():
                by_system.setdefault(system, []).append(part)
        except InputError as error:
            out.losses.append((str(error), "the file is skipped"))
    return by_system


def _widen_for_lasting_errors(columns: dict[str, NDArray[Any]]) -> None:
    lasting = (columns["sat"] // 100 == ord("C")) & (columns["sat"] <= _LAST_BEIDOU_2)
    for sat in np.unique(columns["sat"]):
        own = columns["sat"] == sat
        if np.ptp(columns["time"][own]) >= _STILL_S * 10**9:
            lasting[own] |= np.ptp(columns["elevation_deg"][own]) < _STILL_DEG
    columns["sigma_m"][lasting] = np.hypot(columns["sigma_m"][lasting], _LASTING_ERROR_M)


def _add_delays(
    series: Series, choice: Choice, sky: _core.SkyCache, options: DelayOptions, out: StationDelays
) -> None:
    missing, system = np.full(len(series.sat), np.nan), chr(series.sat[0] // 100)
    lost_lock = np.zeros(len(series.sat), np.uint8)
    for phase in filter(None, (choice.phase1, choice.phase2)):
        lost_lock |= series.lli[phase] & 1
    found = _core.slant_delays(
        series.time_ns,
        series.sat,
        np.where(choice.rows, series.values[choice.code1], np.nan),
        series.values[choice.code2],
        series.values[choice.phase1] if choice.phase1 else missing,
        series.values[choice.phase2] if choice.phase2 else missing,
        lost_lock,
        series.site,
        series.sites_m,
        series.interval_s,
        frequencies_hz(system, choice.signals),
        sky,
        replace(
            options, max_gap_s=max(options.max_gap_s, 2.5 * series.slowest_interval_s)
        )._to_core(),
    )
    fate = found["fate"]
    for reason, count in zip(_core.Fate, np.bincount(fate).tolist(), strict=False):
        out.counts[reason.name] += count
    out.counts["incomplete"] -= len(fate)
    out.counts["slips"] += found["slips"]
    out.sats_without_orbit.update(np.unique(series.sat[fate == int(_core.Fate.no_orbit)]).tolist())
    kept = np.flatnonzero(fate == int(_core.Fate.kept))
    if len(kept):
        columns = {name: found[name][kept] for name in COLUMNS}
        # Numbered through, so that station and arc identify an arc.
        arc = columns["arc"] - columns["arc"].min()
        key = (series.sat[kept] - series.sat.min()).astype(np.intp) * (arc.max() + 1) + arc
        arcs = (np.cumsum(np.bincount(key) > 0) - 1)[key]
        before = max((part["arc"].max() + 1 for _, part in out.parts), default=0)
        columns["arc"] = (arcs + before).astype(np.int32)
        columns = {"time": series.time_ns[kept], "sat": series.sat[kept], **columns}
        if system in "JC":
            _widen_for_lasting_errors(columns)
        out.parts.append((choice.signals, columns))
        out.systems.add(system)


def _why_empty(records: int, out: StationDelays, options: DelayOptions) -> str:
    if out.counts["incomplete"] == records:
        bands = "both L1 and L2" if options.systems == "G" else "two bands"
        return f"no record has code and phase on {bands} (--smoothing code needs no phase)"
    if out.counts["short_arc"]:
        name = "min_arc_s" if options.smoothing == "level" else "warmup_s"
        return f"no arc lasts {getattr(options, name):g} s (--{name.replace('_', '-')})"
    if out.counts["below_mask"]:
        return "no satellite is above the elevation mask; is its position right?"
    return "the orbits do not cover its observations"


def station_delays(
    name: str,
    sources: list[Source],
    listed_m: NDArray[np.float64] | None,
    sky: _core.SkyCache,
    options: DelayOptions,
) -> StationDelays:
    out = StationDelays(name)
    by_system = _read(sources, listed_m, options._used_systems, out)
    if not by_system:
        return out
    records, clashes, ends = 0, 0, []
    for system, files in by_system.items():
        series = join(files, listed_m, system)
        records, clashes = records + len(series.sat), clashes + series.clashes
        ends += list(series.time_ns[[0, -1]].view("datetime64[ns]"))
        out.simulated |= any(file.receiver == SIMULATED_RECEIVER for file in files)
        out.counts["incomplete"] += len(series.sat)
        for choice in choose_signals(series.values, options.smoothing != "code", system):
            _add_delays(series, choice, sky, options, out)
    out.span = (min(ends), max(ends))
    out.counts["other_systems"] = sum(
        count for system, count in out.records.items() if system not in by_system
    )
    if clashes:
        out.notes.append(
            f"{listing(sources)}: {counted(clashes, 'record')} of {name} repeat a time "
            "with other values; the first is used"
        )
    if not out.parts:
        out.losses.append(
            (
                f"{listing(sources)}: {_why_empty(records, out, options)}",
                f"station {name} is skipped",
            )
        )
    elif (lost := out.counts["incomplete"] + out.counts["short_arc"]) > out.counts["kept"] / 2:
        out.notes.append(
            f"{listing(sources)}: {counted(lost, 'record')} of {name} are incomplete or in short "
            f"arcs, against {out.counts['kept']:,} kept"
        )
    return out
