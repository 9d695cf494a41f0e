"""A delay table in stretches of time, so that no step needs all of it in memory."""

import bisect
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit.formats import results
from sbaskit.formats.delay_table import in_order, tidy_categories

HOUR_NS = 3600 * 10**9
CHUNK_ROWS = 400_000


def nanoseconds(table: pd.DataFrame) -> NDArray[np.int64]:
    return table["time"].to_numpy().view(np.int64)


def of_stations(table: pd.DataFrame, names: Sequence[str]) -> NDArray[np.bool_]:
    station = table["station"].array
    return np.asarray(station.categories.isin(names)[station.codes])


def group_slots(
    starts_ns: NDArray[np.int64], sizes: NDArray[np.int64], by_hour: bool
) -> list[tuple[int, int]]:
    """Ranges of slots with about CHUNK_ROWS rows each. With `by_hour`, none crosses an hour."""
    hours, edges, rows = starts_ns // HOUR_NS * by_hour, [0], 0
    for i, size in enumerate(sizes.tolist()):
        if rows and (rows + size > CHUNK_ROWS or hours[i] != hours[i - 1]):
            edges.append(i)
            rows = 0
        rows += size
    return list(zip(edges, [*edges[1:], len(sizes)], strict=True))


class Chunks(ABC):
    """The chunks are in time order and share their categories. Any thread may read any."""

    attrs: dict[Any, Any]
    stations: list[str]
    starts_ns: list[int]
    """No row of a chunk is before its start, nor any of an earlier chunk after it."""
    size: int

    def __len__(self) -> int:
        return len(self.starts_ns)

    @abstractmethod
    def rows(self, index: int, columns: Sequence[str] | None = None) -> pd.DataFrame:
        """At least these columns. Each station's rows are in time order."""

    def table(self, index: int) -> pd.DataFrame:
        """Ordered by time, station and satellite."""
        table = in_order(self.rows(index))[0].reset_index(drop=True)
        table.attrs = self.attrs
        return table

    def at(self, time: np.datetime64) -> pd.DataFrame:
        """The pierce points of one epoch."""
        index = max(bisect.bisect_right(self.starts_ns, pd.Timestamp(time).value) - 1, 0)
        table = self.rows(index, ("time", "station", "ipp_lat_deg", "ipp_lon_deg"))
        return table[table["time"] == time]

    def whole(self) -> pd.DataFrame:
        tables = [self.table(index) for index in range(len(self))]
        table = tidy_categories(pd.concat(tables, ignore_index=True))
        table.attrs = dict(self.attrs)
        return table

    @property
    def simulated(self) -> bool:
        return bool(self.attrs.get(results.PROVENANCE, {}).get("simulated"))


class TableChunks(Chunks):
    """Views of an ordered table that is in memory."""

    def __init__(self, table: pd.DataFrame, by_hour: bool = False) -> None:
        self._table, self.attrs, self.size = table, table.attrs, len(table)
        self.stations = list(table["station"].cat.categories)
        time = nanoseconds(table)
        edges = np.r_[0, np.flatnonzero(np.diff(time)) + 1, len(time)]
        groups = group_slots(time[edges[:-1]], np.diff(edges), by_hour) if len(time) else []
        self._slices = [slice(edges[first], edges[last]) for first, last in groups]
        self.starts_ns = [int(time[rows.start]) for rows in self._slices]

    def rows(self, index: int, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return self._table.iloc[self._slices[index]]

    def table(self, index: int) -> pd.DataFrame:
        return self.rows(index)


def as_chunks(table: pd.DataFrame | Chunks) -> Chunks:
    return table if isinstance(table, Chunks) else TableChunks(table)
