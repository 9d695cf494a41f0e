"""One station's files as one series: in time order, on the clock, and without repeats."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sbaskit.base.timing import usual_interval_s
from sbaskit.delays.signals import rinex3_code
from sbaskit.formats.observations import Observations


@dataclass(frozen=True)
class Series:
    time_ns: NDArray[np.int64]
    sat: NDArray[np.uint16]
    site: NDArray[np.int32]
    sites_m: list[NDArray[np.float64]]
    values: dict[str, NDArray[np.float64]]
    """Codes and phases of one system, by their RINEX 3 names."""
    lli: dict[str, NDArray[np.uint8]]
    interval_s: float
    slowest_interval_s: float
    clashes: int
    """Records left out because an earlier one has other values for the same time."""


def join(files: list[Observations], listed_m: NDArray[np.float64] | None, system: str) -> Series:
    """The files hold that one system. Each needs a position of its own unless one is `listed_m`."""
    intervals_s = [usual_interval_s(file.epochs) for file in files if len(file.epochs) > 1] or [30]
    interval_s = min(intervals_s)
    # Receiver clocks run milliseconds off, and all stations must share their epochs.
    tick_ns = round(min(interval_s, 1.0) * 1e9)
    stamps = np.concatenate([file.time for file in files]).view(np.int64)
    time_ns = (stamps + tick_ns // 2) // tick_ns * tick_ns
    sat = np.concatenate([file._sat for file in files])

    sites_m: list[NDArray[np.float64]] = [] if listed_m is None else [listed_m]
    sites = []
    for file in files:
        stated = file.positions_m if listed_m is None else ()
        later = np.searchsorted([first for first, _ in stated[1:]], file._epoch, side="right")
        sites.append(later + (len(sites_m) if stated else 0))
        sites_m += [np.array(position) for _, position in stated]

    values: dict[str, NDArray[np.float64]] = {}
    lli: dict[str, NDArray[np.uint8]] = {}
    start = 0
    for file in files:
        for code, column in file.values.items():
            if name := rinex3_code(code, system):
                own = slice(start, start + len(file))
                values.setdefault(name, np.full(len(sat), np.nan))[own] = column
                lli.setdefault(name, np.zeros(len(sat), np.uint8))[own] = file.lli[code]
        start += len(file)

    keep: slice | NDArray[np.intp] = slice(None)
    differs = np.zeros(0, bool)
    step = np.diff(time_ns)
    if ((step < 0) | ((step == 0) & (sat[1:] <= sat[:-1]))).any():
        order = np.lexsort((sat, time_ns))
        repeat = (np.diff(time_ns[order]) == 0) & (np.diff(sat[order]) == 0)
        differs = np.zeros(np.count_nonzero(repeat), bool)
        for column in values.values():
            differs |= np.abs(column[order[1:][repeat]] - column[order[:-1][repeat]]) > 0.002
        keep = order[np.r_[True, ~repeat]]
    return Series(
        time_ns=time_ns[keep],
        sat=sat[keep],
        site=np.concatenate(sites).astype(np.int32)[keep],
        sites_m=sites_m,
        values={name: column[keep] for name, column in values.items()},
        lli={name: column[keep] for name, column in lli.items()},
        interval_s=interval_s,
        slowest_interval_s=max(intervals_s),
        clashes=int(differs.sum()),
    )
