"""One station's uncalibrated delays. Runs in a worker thread, so it logs nothing itself."""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.delays.options import DelayOptions
from sbaskit.delays.series import Series, join
from sbaskit.delays.signals import Choice, choose_signals, rinex3_code
from sbaskit.errors import InputError, counted, listing
from sbaskit.io.compression import Source
from sbaskit.io.observations import SIMULATED_RECEIVER, Observations, load_observations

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


@dataclass
class StationDelays:
    name: str
    parts: list[tuple[str, dict[str, NDArray[Any]]]] = field(default_factory=list)
    """The columns for each signal pair."""
    counts: Counter[str] = field(default_factory=Counter)
    """Records by their fate, and slips."""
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


def _check_frequencies(source: Source, file: Observations) -> None:
    present = [
        code
        for code, column in file.values.items()
        if rinex3_code(code) and np.isfinite(column).any()
    ]
    if len({code[1] for code in present}) < 2:
        has = listing(present) or "nothing"
        raise InputError(f"{source}: it is single-frequency: of GPS L1 and L2 it has {has}")


def _read(
    sources: list[Source], listed_m: NDArray[np.float64] | None, out: StationDelays
) -> list[Observations]:
    files: list[Observations] = []
    for source in sources:
        try:
            file, damage = load_observations(source, "G")
            out.losses += [(message, "") for message in damage]
            out.notes += [message for message in file.warnings if message not in damage]
            if not len(file):
                raise InputError(f"{source}: it holds no GPS observations")
            _check_frequencies(source, file)
            if listed_m is None:
                _check_position(source, file, files[0] if files else None)
            elif any(
                np.linalg.norm(listed_m - position) > 10 * _SAME_PLACE_M
                for _, position in file.positions_m
            ):
                out.notes.append(
                    f"{source}: its position is over 10 km from the station list's, which is used"
                )
            files.append(file)
        except InputError as error:
            out.losses.append((str(error), "the file is skipped"))
    return files


def _add_delays(
    series: Series, choice: Choice, sky: _core.SkyCache, options: DelayOptions, out: StationDelays
) -> None:
    missing = np.full(len(series.sat), np.nan)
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
        (1575.42e6, 1227.6e6),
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
        out.parts.append(
            (choice.signals, {"time": series.time_ns[kept], "sat": series.sat[kept], **columns})
        )


def _why_empty(series: Series, out: StationDelays, options: DelayOptions) -> str:
    if out.counts["incomplete"] == len(series.sat):
        return "no record has code and phase on both L1 and L2 (--smoothing code needs no phase)"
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
    files = _read(sources, listed_m, out)
    if not files:
        return out
    series = join(files, listed_m)
    first, last = series.time_ns[[0, -1]].view("datetime64[ns]")
    out.span = (first, last)
    out.simulated = any(file.receiver == SIMULATED_RECEIVER for file in files)
    if series.clashes:
        out.notes.append(
            f"{listing(sources)}: {counted(series.clashes, 'record')} of {name} repeat a time "
            "with other values; the first is used"
        )
    out.counts["incomplete"] = len(series.sat)
    for choice in choose_signals(series.values, options.smoothing != "code"):
        _add_delays(series, choice, sky, options, out)
    if not out.parts:
        out.losses.append(
            (
                f"{listing(sources)}: {_why_empty(series, out, options)}",
                f"station {name} is skipped",
            )
        )
    elif (lost := out.counts["incomplete"] + out.counts["short_arc"]) > out.counts["kept"] / 2:
        out.notes.append(
            f"{listing(sources)}: {counted(lost, 'record')} of {name} are incomplete or in short "
            f"arcs, against {out.counts['kept']:,} kept"
        )
    return out
