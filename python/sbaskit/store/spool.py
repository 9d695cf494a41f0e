"""Rows that arrive in any order and leave by time, through a scratch file if they are many."""

import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit.base.errors import InputError
from sbaskit.base.timing import time_order
from sbaskit.store.chunks import Chunks, group_slots, nanoseconds
from sbaskit.store.scratch import ScratchFile

_SLOT_NS = 30 * 10**9
IN_MEMORY_BYTES = 2**26


@dataclass
class _Block:
    slots: NDArray[np.int64]
    edges: NDArray[np.int64]
    """The first row of each slot, and the row after the last."""
    columns: dict[str, NDArray[Any] | int]
    """The values, or their place in the file."""


class Spool(Chunks):
    """Call `add` from any threads, then `seal`. Columns are numbers, times or categories."""

    def __init__(self, folder: Path | None = None) -> None:
        self.attrs, self.size = {}, 0
        self._folder = folder
        self._file: ScratchFile | None = None
        self._lock = threading.Lock()
        self._room = IN_MEMORY_BYTES
        self._blocks: dict[int, _Block] = {}
        self._types: dict[str, np.dtype[Any]] = {}
        self._numbers: dict[str, dict[str, int]] = {}

    def _plain(self, name: str, column: "pd.Series[Any]") -> NDArray[Any]:
        if not isinstance(column.dtype, pd.CategoricalDtype):
            return column.to_numpy()
        with self._lock:
            known = self._numbers.setdefault(name, {})
            numbers = [known.setdefault(text, len(known)) for text in column.cat.categories]
        if len(known) > 2**16:
            raise InputError(f"the delays have more than {2**16:,} different values of {name}")
        return np.array(numbers, np.uint16)[column.cat.codes.to_numpy()]

    def _keep(self, name: str, values: NDArray[Any]) -> NDArray[Any] | int:
        try:
            with self._lock:
                values = values.astype(self._types.setdefault(name, values.dtype), copy=False)
                self._room -= values.nbytes
                if self._room >= 0:
                    return values
                self._file = self._file or ScratchFile(self._folder)
            return self._file.append(values.view(np.uint8).data)
        except OSError as error:
            folder = self._folder or tempfile.gettempdir()
            raise InputError(f"{folder}: no scratch file: {error.strerror}") from None

    def add(self, table: pd.DataFrame, rank: int) -> None:
        """Rows of one time leave in the order of their tables' ranks, which must differ."""
        if table.empty:
            return
        order = time_order(nanoseconds(table))
        slot = nanoseconds(table)[order] // _SLOT_NS
        edges = np.r_[0, np.flatnonzero(np.diff(slot)) + 1, len(slot)]
        columns = {
            name: self._keep(name, self._plain(name, table[name]).take(order))
            for name in table.columns
        }
        self._blocks[rank] = _Block(slot[edges[:-1]], edges, columns)

    def seal(self) -> "Spool":
        self._ordered = [self._blocks[rank] for rank in sorted(self._blocks)]
        self._categories = {
            name: pd.Categorical(list(known)) for name, known in self._numbers.items()
        }
        self.stations = sorted(self._numbers.get("station", ()))
        self.starts_ns, self._ranges = [], []
        if not self._blocks:
            return self
        slots = np.unique(np.concatenate([block.slots for block in self._ordered]))
        sizes = np.zeros(len(slots), np.int64)
        for block in self._ordered:
            sizes[np.searchsorted(slots, block.slots)] += np.diff(block.edges)
        self.size = int(sizes.sum())
        for first, last in group_slots(slots * _SLOT_NS, sizes, by_hour=True):
            self._ranges.append((slots[first], slots[last - 1] + 1))
            self.starts_ns.append(int(slots[first]) * _SLOT_NS)
        return self

    def _read(self, name: str, parts: list[tuple[_Block, int, int]]) -> Any:
        values = np.empty(sum(last - first for _, first, last in parts), self._types[name])
        width, raw, at = values.itemsize, values.view(np.uint8).data, 0
        for block, first, last in parts:
            stored, end = block.columns[name], at + last - first
            if not isinstance(stored, int):
                values[at:end] = stored[first:last]
            elif self._file is not None:
                self._file.read_into(raw[at * width : end * width], stored + first * width)
            at = end
        if (names := self._categories.get(name)) is None:
            return values
        return pd.Categorical.from_codes(names.codes[values], dtype=names.dtype, validate=False)

    def rows(self, index: int, columns: Sequence[str] | None = None) -> pd.DataFrame:
        parts = []
        for block in self._ordered:
            first, last = block.edges[block.slots.searchsorted(self._ranges[index])].tolist()
            if last > first:
                parts.append((block, first, last))
        return pd.DataFrame(
            {name: self._read(name, parts) for name in columns or self._types}, copy=False
        )
