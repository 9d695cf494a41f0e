"""Reading and writing a delay table that may be larger than memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sbaskit.base.errors import InputError, counted
from sbaskit.base.running import Log
from sbaskit.files.compression import PathLike
from sbaskit.formats import delay_table, results
from sbaskit.formats.text_table import column_name
from sbaskit.store.chunks import CHUNK_ROWS, Chunks, TableChunks, nanoseconds
from sbaskit.store.spool import Spool

LARGE_ROWS = 2_000_000
"""A longer Parquet table is read in parts."""


class _FileSpool(Spool):
    """Rows that repeat may lie far apart in the file, and meet only here."""

    def __init__(self, name: str, log: Log) -> None:
        super().__init__()
        self._name, self._log = name, log

    def table(self, index: int) -> pd.DataFrame:
        rows = self.rows(index)
        rows.index = pd.Index(rows.pop("row"))
        table = delay_table.without_repeats(self._name, "row", rows, self._log)
        table = table.reset_index(drop=True)
        table.attrs = self.attrs
        return table


def _is_large(path: PathLike) -> bool:
    try:
        return bool(pq.read_metadata(path).num_rows > LARGE_ROWS)
    except (pa.ArrowException, OSError):
        return False  # the usual reader takes it, or says why not


def _parts(path: PathLike) -> Iterator[pa.RecordBatch]:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True, pre_buffer=False) as file:
            names = file.schema_arrow.names
            used = [name for name in names if column_name(name) in delay_table.FITTED]
            yield from file.iter_batches(CHUNK_ROWS, columns=used, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: the Parquet file is damaged or cut off ({error})") from None


def open_calibrated(delays: pd.DataFrame | PathLike, step_ns: int, log: Log) -> Chunks:
    """A checked table for the fits. A large file keeps only the rows at multiples of `step_ns`."""
    if isinstance(delays, pd.DataFrame) or not _is_large(delays):
        return TableChunks(delay_table.load_calibrated(delays, log))
    spool, first, negative, unusable = _FileSpool(str(delays), log), 1, 0, []
    if record := (pq.read_schema(delays).metadata or {}).get(results.PROVENANCE.encode()):
        spool.attrs = {results.PROVENANCE: results.parse_provenance(delays, "delays", record)}
    total = pq.read_metadata(delays).num_rows
    seen: set[str] = set()
    spellings: dict[str, str] = {}
    for batch in _parts(delays):
        log.report("Reading delays", first - 1, total)
        cells = batch.to_pandas(strings_to_categorical=True, use_threads=False)
        table = delay_table.from_frame(cells, str(delays), first)
        frame, usable = delay_table.checked_columns(table, spellings, log)
        if not usable.all():
            unusable.append((table.where(int(usable.argmin())), int((~usable).sum())))
            frame = delay_table.tidy_categories(frame[usable])
        frame = delay_table.with_sigma(frame, log)
        negative += delay_table.count_negative(frame)
        # A station keeps one epoch even if it has none on the clock, so that the fits can say so.
        wanted = nanoseconds(frame) % (step_ns or 1) == 0
        if new := set(frame["station"].cat.categories) - seen:
            wanted |= (frame["station"].isin(new) & ~frame["station"].duplicated()).to_numpy()
            seen |= new
        spool.add(frame[wanted].reset_index(names="row"), first)
        first += len(cells)
    log.report("Reading delays", total, total)
    if unusable:
        cause = f"{unusable[0][0]}: a value is missing or not finite"
        if not seen:
            raise InputError(f"{cause}, as in every row")
        log.lose(cause, f"left out {counted(sum(count for _, count in unusable), 'such row')}")
    delay_table.check_sign(negative / total, log)
    return spool.seal()


@contextmanager
def chunk_writer(chunks: Chunks, path: Path) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Gives a function that takes the chunks' tables in turn."""
    if not delay_table.is_csv(path):
        with delay_table.parquet_writer(path, chunks.attrs[results.PROVENANCE]) as write:
            yield write
        return
    begun = False

    def append(table: pd.DataFrame) -> None:
        nonlocal begun
        marked = results.marked(table, first=not begun)
        marked.to_csv(path, mode="a", header=not begun, index=False, lineterminator="\n")
        begun = True

    yield lambda table: append(table) if len(table) else None
