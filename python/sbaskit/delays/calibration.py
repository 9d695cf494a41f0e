"""The stages from uncalibrated rows to calibrated ones, and the report of what they did."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.running import Log
from sbaskit.base.satellites import sat_name
from sbaskit.delays.uncalibrated import Uncalibrated
from sbaskit.formats.delay_table import check_sign
from sbaskit.store import source
from sbaskit.store.source import DelaySource

_REASONS = {
    _core.Verdict.impossible: "that no ionosphere could cause",
    _core.Verdict.spike: "that jump away from their own track",
    _core.Verdict.faulty_station: "from times at which neighbours contradict the station",
}


@dataclass(frozen=True)
class Calibrated:
    delays: DelaySource
    biases: pd.DataFrame
    counts: pd.DataFrame
    """The rows `kept` and `screened`, by station."""


def solve_biases(
    read: Uncalibrated,
    given: _core.GivenBiases,
    scratch: Path | None,
    control: _core.RunControl,
    log: Log,
) -> tuple[_core.BiasSamples, _core.BiasSolution]:
    group_delays_s = read.orbits._core.group_delays_s()
    try:
        samples = _core.BiasSamples(read.delays.core, source.MEMORY_BYTES, scratch, control)
        solution = _core.solve_biases(samples, given, group_delays_s, control, read.breaks)
    except ValueError as error:
        raise InputError(str(error)) from None
    if not solution.settled:
        log.warn("the bias solution did not settle; the data may hold faults that screening missed")
    if solution.wandering_m:
        names = read.delays.core.stations
        sizes = listing(f"{names[at]} by {size:.1f} m" for at, size in solution.wandering_m.items())
        log.warn(f"a receiver's bias wanders, and so is estimated for each half hour ({sizes})")
    return samples, solution


def _report_screening(screening: _core.Screening, stations: list[str], log: Log) -> pd.DataFrame:
    counts = pd.DataFrame(screening.stations["rows"].astype(int), stations)
    faulty, good = screening.stations["faulty"], counts[_core.Verdict.good]
    for name, share in (1 - good / counts.sum(axis=1))[faulty].items():
        log.warn(f"station {name} is faulty and left out: {share:.0%} of its delays are wild")
    for verdict, reason in _REASONS.items():
        own = counts[verdict][~faulty].sort_values(ascending=False, kind="stable")
        if own.any():
            where = listing(f"{name} {count:,}" for name, count in own[own > 0].items())
            log.warn(f"screened out {counted(int(own.sum()), 'delay')} {reason} ({where})")
    if not good[~faulty].any():
        raise InputError("every delay is wild; are they metres at L1?")
    check_sign(screening.negative_rows / good.sum(), log)
    return pd.DataFrame({"kept": good * ~faulty, "screened": counts.sum(axis=1) - good * ~faulty})


def bias_table(biases: _core.Biases, stations: list[str], span_ns: tuple[int, int]) -> pd.DataFrame:
    found = biases.all
    keys, (first_ns, last_ns) = found["key"], span_ns
    owners = zip(keys["kind"].tolist(), keys["owner"].tolist(), strict=True)
    follows = keys["start"] > first_ns
    starts = np.maximum(keys["start"], first_ns)
    ends = np.where(np.roll(follows, -1), np.roll(starts, -1), last_ns)
    return pd.DataFrame(
        {
            "kind": [_core.BiasKind(kind).name for kind in keys["kind"]],
            "id": [stations[owner] if kind else sat_name(owner) for kind, owner in owners],
            "signals": [_core.signal_pair_name(signals) for signals in keys["signals"]],
            "dcb_ns": found["dcb_ns"].round(4),
            "sigma_ns": found["sigma_ns"].round(4),
            "source": [_core.BiasOrigin(code).name.replace("_", " ") for code in found["origin"]],
            "shared_sigma_ns": found["shared_sigma_ns"].round(4),
            "start": [pd.Timestamp(time).isoformat() for time in starts],
            "end": [pd.Timestamp(time).isoformat() for time in ends],
            "system": [chr(system) for system in keys["system"]],
            "generation": keys["generation"].astype(int),
        }
    )


def _report_poor(poor: pd.DataFrame, used: pd.DataFrame, log: Log) -> None:
    if poor.empty:
        return
    owners = poor.sort_values("sigma_ns", ascending=False, kind="stable").drop_duplicates("id")
    worst = listing((f"{row.id} ±{row.sigma_ns:.1f} ns" for row in owners.itertuples()), 4)
    log.warn(
        f"the biases of {len(owners)} of {used['id'].nunique()} stations and satellites are poorly "
        f"determined ({worst}), so their sigmas are widened; more hours, more stations or a bias "
        "file would help"
    )


def calibrate(
    delays: DelaySource,
    biases: _core.Biases,
    screening: _core.Screening,
    nominal: _core.NominalBiasSigmas,
    log: Log,
) -> Calibrated:
    counts = _report_screening(screening, delays.core.stations, log)
    calibration = _core.Calibration(biases, nominal)
    table = bias_table(biases, delays.core.stations, delays.span_ns)
    used = np.array(screening.biases_used)
    poor = np.array([calibration.is_poor(index) for index in range(len(table))])
    _report_poor(table[used & poor], table[used], log)
    calibrated = replace(
        delays,
        core=_core.CalibratedDelays(delays.core, screening, calibration),
        stations=list(counts.index[counts["kept"] > 0]),
        size=int(counts["kept"].sum()),
    )
    return Calibrated(calibrated, table[used].reset_index(drop=True), counts)
