"""The thinned rows from which the biases are solved, and which bias each row has."""

from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.base.timing import usual_interval_s
from sbaskit.delays.priors import Key
from sbaskit.grid.epochs import local_frames
from sbaskit.store.chunks import HOUR_NS, Chunks, nanoseconds
from sbaskit.store.spool import Spool

_NAMES = ("station", "sat", "signals")
_MEASURED = ("elevation_deg", "ipp_lat_deg", "ipp_lon_deg", "slant_delay_m", "sigma_m")
COLUMNS = ("time", *_NAMES, *_MEASURED)
_KINDS = {"sat": "satellite", "station": "receiver"}
MOST_BIASES = 20_000
"""Their equations then take 6 GiB."""


def _codes(table: pd.DataFrame, name: str) -> NDArray[np.intp]:
    return np.asarray(table[name].array.codes, np.intp)


class BiasIndex:
    """A satellite has one bias for each signal pair, and a station one for each system's."""

    def __init__(self, names: dict[str, list[str]]) -> None:
        self.keys: list[Key] = []
        self._names = names
        self._systems, self._system_of = np.unique(
            [sat[0] for sat in names["sat"]], return_inverse=True
        )
        width = len(self._systems) * len(names["signals"])
        self._seen = {name: np.zeros(len(names[name]) * width, bool) for name in _KINDS}
        self._index: dict[str, NDArray[np.int32]] = {}

    def _slots(self, name: str, table: pd.DataFrame) -> NDArray[np.intp]:
        owner = _codes(table, name)
        if len(self._systems) > 1:
            owner = owner * len(self._systems) + self._system_of[_codes(table, "sat")]
        return owner * len(self._names["signals"]) + _codes(table, "signals")

    def note(self, table: pd.DataFrame) -> None:
        for name, seen in self._seen.items():
            seen[self._slots(name, table)] = True

    def seal(self) -> None:
        for name, seen in self._seen.items():
            self._index[name] = (len(self.keys) + np.cumsum(seen) - 1).astype(np.int32)
            owners, signals = self._names[name], self._names["signals"]
            self.keys += [
                Key(_KINDS[name], owners[owner], signals[pair], str(self._systems[system]))
                for owner, system, pair in np.argwhere(seen.reshape(len(owners), -1, len(signals)))
            ]
        if len(self.keys) > MOST_BIASES:
            raise InputError(
                f"the network has {len(self.keys):,} biases, over the limit of {MOST_BIASES:,}; "
                "process it in regions"
            )

    def of(self, name: str, table: pd.DataFrame) -> NDArray[np.int32]:
        return np.asarray(self._index[name][self._slots(name, table)])

    def window(self, table: pd.DataFrame) -> _core.BiasWindow:
        return _core.BiasWindow(
            nanoseconds(table),
            _codes(table, "station").astype(np.int32),
            self.of("sat", table),
            self.of("station", table),
            *(table[name].to_numpy() for name in _MEASURED),
        )


def _firsts(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of each station's first epoch in each span of the samples' spacing."""
    time = nanoseconds(table)
    span = time // _core.SAMPLE_SPACING_NS
    key = (span - span.min()) * len(table["station"].cat.categories) + _codes(table, "station")
    first = np.full(key.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(first, key, time)
    return table.take(np.flatnonzero(time == first[key]))


class Samples:
    """No chunk of `raw` may cross an hour."""

    def __init__(self, raw: Chunks, scratch: Path | None, threads: int, log: Log) -> None:
        self._spool = Spool(scratch)
        like = raw.rows(0, _NAMES)
        names = {name: list(like[name].cat.categories) for name in _NAMES}
        self.index = BiasIndex(names)
        hours = groupby(range(len(raw)), lambda index: raw.starts_ns[index] // HOUR_NS)
        self.hours = {hour: list(members) for hour, members in hours}
        """The chunks of `raw` in each hour."""

        def survey(members: list[int]) -> tuple[NDArray[Any], int, float, int, int]:
            parts, times = [], []
            for index in members:
                table = raw.rows(index, COLUMNS)[list(COLUMNS)]
                self.index.note(table)
                parts.append(_firsts(table))
                times.append(table["time"].unique().to_numpy())
            samples, epochs = _firsts(pd.concat(parts)), np.concatenate(times)
            self._spool.add(samples, members[0])
            # Where a station looks, with most weight on the rows nearest to it.
            up = local_frames(*(samples[name].to_numpy() for name in _MEASURED[1:3]))[:, 2]
            weight = np.radians(samples["elevation_deg"].to_numpy()) + 0.01
            station, count = _codes(samples, "station"), len(names["station"])
            sums = np.array([np.bincount(station, part * weight, count) for part in up.T])
            return sums, len(epochs), usual_interval_s(epochs), epochs.min(), epochs.max()

        found = list(log.map("Sampling", survey, list(self.hours.values()), threads))
        self._spool.seal()
        x, y, z = np.sum([hour[0] for hour in found], axis=0)
        self.centres = np.degrees(
            np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
        )
        self.station_hours = sum(int(hour[0].any(axis=0).sum()) for hour in found)
        self.interval_s = max(found, key=lambda hour: hour[1])[2]
        self.span = (pd.Timestamp(found[0][3]), pd.Timestamp(found[-1][4]))
        self.index.seal()

    def window(self, hour: int) -> _core.BiasWindow:
        own = [i for i, start in enumerate(self._spool.starts_ns) if start // HOUR_NS == hour]
        return self.index.window(pd.concat([self._spool.rows(index) for index in own]))
