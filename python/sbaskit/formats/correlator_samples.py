"""Tables of correlator samples, read a few epochs at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.running import Log
from sbaskit.base.satellites import gps_sat_name
from sbaskit.files.compression import PathLike, as_source, read_content
from sbaskit.formats import results
from sbaskit.formats.table_times import read_times
from sbaskit.formats.text_table import Table, column_name, read_text_table

Samples = pd.DataFrame | PathLike
REQUIRED = ("time", "receiver", "sat", "elevation_deg")
_TAP = re.compile(r"i_([+-]?(?:\d+\.?\d*|\.\d+))")
_BATCH_ROWS = 2**18
_TRUTH = {"true": 1, "yes": 1, "1": 1, "1.0": 1, "false": 0, "no": 0, "0": 0, "0.0": 0, "": 0}


def tap_name(offset_chips: float) -> str:
    text = f"{offset_chips:+.3f}"
    return f"i_{text if float(text) == offset_chips else f'{offset_chips:+g}'}"


@dataclass
class Rows:
    """Checked columns. `receiver` indexes `names`; `line` is where each row came from."""

    names: list[str]
    columns: dict[str, NDArray[Any]]

    def __len__(self) -> int:
        return len(self.columns["time"])

    def __getitem__(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> "Rows":
        return Rows(self.names, {name: column[rows] for name, column in self.columns.items()})

    @property
    def time(self) -> NDArray[np.int64]:
        return self.columns["time"].view(np.int64)


def _joined(parts: list[Rows]) -> Rows:
    return Rows(
        parts[0].names,
        {name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns},
    )


class SampleReader:
    """Parquet that is in time order streams. Anything else is read whole, and sorted."""

    def __init__(self, samples: Samples, log: Log) -> None:
        self._log = log
        self._file: pq.ParquetFile | None = None
        self._names: dict[str, int] = {}
        self.simulated = False
        if isinstance(samples, pd.DataFrame):
            self.name, self.simulated = "the samples", results.is_simulated(samples)
            self._table = self._framed(samples, 0)
        else:
            self.name = str(samples)
            self._open(samples)
        self._table.require(REQUIRED)
        found = {name: _TAP.fullmatch(name) for name in self._table.cells.columns}
        self.taps = {float(match[1]) + 0.0: name for name, match in found.items() if match}
        if len(self.taps) != sum(map(bool, found.values())):
            raise InputError(f"{self.name}: two columns name the same offset")
        if odd := [name for name, match in found.items() if name.startswith("i_") and not match]:
            raise InputError(f"{self.name}: the column {odd[0]} names no offset, as i_-0.025 does")
        if len(self.taps) < 2:
            raise InputError(
                f"{self.name}: it needs in-phase columns, named like i_-0.025 and i_+0.100"
            )

    def has(self, column: str) -> bool:
        return column in self._table.cells

    def _framed(self, frame: pd.DataFrame, before: int) -> Table:
        cells = frame.rename(columns=column_name)
        cells.index = pd.RangeIndex(before + 1, before + 1 + len(cells))
        return Table(self.name, cells)

    def _open(self, path: PathLike) -> None:
        source = as_source(path)
        if read_content(source, 4).data[:4] != b"PAR1":
            self._table = read_text_table(source, ["receiver", "sat"], self._log)
            records = self._table.cells.get(results.PROVENANCE, pd.Series([], dtype=str))
            record = next(iter(records[records.str.startswith("{")]), None)
        else:
            try:
                names = pq.read_schema(source.path).names
                text = [name for name in names if column_name(name) in ("receiver", "sat")]
                self._file = pq.ParquetFile(
                    source.path,
                    read_dictionary=text,
                    page_checksum_verification=True,
                    pre_buffer=False,
                )
            except (pa.ArrowException, OSError) as error:
                raise InputError(
                    f"{path}: the Parquet file is damaged, packed or cut off ({error})"
                ) from None
            self._table = self._framed(pd.DataFrame(columns=names), 0)
            record = (self._file.schema_arrow.metadata or {}).get(results.PROVENANCE.encode())
        if record:
            self.simulated = bool(
                results.parse_provenance(path, "samples", record).get("simulated")
            )

    def _tables(self, only: str | None = None) -> Iterator[Table]:
        if self._file is None:
            yield self._table
            return
        wanted = [
            name for name in self._file.schema_arrow.names if only in (None, column_name(name))
        ]
        before = 0
        try:
            # Group by group, as the reader keeps what it has read until it is done.
            for group in range(self._file.num_row_groups):
                for batch in self._file.iter_batches(
                    _BATCH_ROWS, [group], wanted, use_threads=False
                ):
                    yield self._framed(
                        batch.to_pandas(ignore_metadata=True, split_blocks=True), before
                    )
                    before += len(batch)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{self.name}: the Parquet file is damaged ({error})") from None

    def _codes(self, table: Table, column: str) -> tuple[NDArray[np.intp], list[str]]:
        codes, distinct = pd.factorize(table.cells[column])
        names = [str(name).strip() for name in distinct]
        table.refuse(np.array([not name for name in names] + [True])[codes], column, "is empty")
        return codes, names

    def _rows(self, table: Table, offsets: list[float]) -> Rows:
        time = read_times(table, self._log)
        table.refuse(np.isnat(time), "time", "is empty")
        codes, names = self._codes(table, "receiver")
        receiver = np.array(
            [self._names.setdefault(name.upper(), len(self._names)) for name in names], np.int32
        )[codes]
        codes, names = self._codes(table, "sat")
        sats = [gps_sat_name(name) or "" for name in names]
        table.refuse(np.array([not name for name in sats])[codes], "sat", "is not a name like G07")
        prns = np.array([int(name[1:]) if "G01" <= name <= "G32" else 0 for name in sats], np.int32)
        columns: dict[str, NDArray[Any]] = {
            "time": time,
            "line": table.cells.index.to_numpy(),
            "receiver": receiver,
            "prn": prns[codes],
            "elevation_deg": table.numbers("elevation_deg", -90, 90),
            **{tap_name(offset): table.numbers(self.taps[offset]) for offset in offsets},
        }
        if self.has("lock"):
            lock = table.cells["lock"]
            if lock.dtype != bool:
                codes, words = pd.factorize(lock, use_na_sentinel=False)
                truth = np.array(
                    [
                        0 if pd.isna(word) else _TRUTH.get(str(word).strip().lower(), -1)
                        for word in words
                    ]
                )[codes]
                table.refuse(truth < 0, "lock", "is neither 0 nor 1")
                lock = pd.Series(truth > 0)
            columns["lock"] = lock.to_numpy()
        if self.has("udrei"):
            columns["udrei"] = np.ceil(np.nan_to_num(table.numbers("udrei", 0, 15), nan=-1)).astype(
                np.int32
            )
        if self.has("multipath"):
            columns["multipath"] = table.numbers("multipath")
        rows = Rows([], columns)
        if not prns.all():
            others = listing(sorted(name for name, prn in zip(sats, prns, strict=True) if not prn))
            self._log.warn(f"{self.name}: only G01 to G32 are monitored, and not {others}")
            rows = rows[columns["prn"] != 0]
        return rows

    def _without_repeats(self, rows: Rows) -> Rows:
        """For rows in time order."""
        epoch = np.cumsum(np.diff(rows.time, prepend=rows.time[:1]) != 0)
        key = (epoch * len(self._names) + rows.columns["receiver"]) * 33 + rows.columns["prn"]
        if (key[1:] > key[:-1]).all():
            return rows
        order = np.argsort(key, kind="stable")
        if not len(again := np.flatnonzero(np.diff(key[order]) == 0)):
            return rows
        first, second = rows[order[again]], rows[order[again + 1]]
        for name, column in first.columns.items():
            other = second.columns[name]
            if (
                name != "line"
                and (differs := (column != other) & ((column == column) | (other == other))).any()
            ):
                lines = " and ".join(
                    str(part.columns["line"][differs.argmax()]) for part in (first, second)
                )
                raise InputError(
                    f"{self.name}: {self._table.unit}s {lines} give different values for one time, "
                    "receiver and satellite"
                )
        self._repeats += len(again)
        return rows[np.delete(np.arange(len(rows)), order[again + 1])]

    def _is_in_order(self) -> bool:
        last = np.datetime64("1970", "ns")
        for table in self._tables("time"):
            times = read_times(table, self._log)
            if len(times) and (times[0] < last or (times[1:] < times[:-1]).any()):
                return False
            last = times[-1] if len(times) else last
        return True

    def _sorted(self, parts: list[Rows]) -> Iterator[Rows]:
        if not parts:
            return
        rows = _joined(parts) if len(parts) > 1 else parts[0]
        if (np.diff(rows.time) < 0).any():
            self._log.warn(
                f"{self.name}: the rows are not in time order, so all are read and sorted"
            )
            rows = rows[np.argsort(rows.time, kind="stable")]
        # In the pieces of a stream, so that calibration sees the biases as they go.
        yield from (rows[first : first + _BATCH_ROWS] for first in range(0, len(rows), _BATCH_ROWS))

    def epochs(self, offsets: list[float]) -> Iterator[Rows]:
        """Whole epochs in time order, with the taps at `offsets`."""
        self._repeats = 0
        parts: Iterator[Rows] = (
            rows
            for table in self._tables()
            if len(table.cells) and len(rows := self._rows(table, offsets))
        )
        if self._file is None or not self._is_in_order():
            parts = self._sorted(list(parts))
        waiting: Rows | None = None
        for part in parts:
            # The epoch at the end of a part may go on in the next.
            last = int(np.searchsorted(part.time, part.time[-1]))
            first = int(np.searchsorted(part.time, waiting.time[0], "right")) if waiting else 0
            waiting = _joined([waiting, part[:first]]) if waiting else None
            if first <= last:
                yield from self._finished(waiting, part[first:last])
                waiting = part[last:]
        if waiting is None:
            raise InputError(f"{self.name}: there is no sample of a GPS satellite")
        yield from self._finished(waiting)
        if self._repeats:
            self._log.warn(f"{self.name}: left out {counted(self._repeats, 'repeated row')}")

    def _finished(self, *parts: Rows | None) -> Iterator[Rows]:
        for rows in filter(None, parts):
            yield Rows(list(self._names), self._without_repeats(rows).columns)

    @property
    def size(self) -> int:
        return int(self._file.metadata.num_rows) if self._file else len(self._table.cells)

    @property
    def unit(self) -> str:
        return self._table.unit
