"""Delay tables that may be larger than memory, between their files and the engine."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sbaskit import _core
from sbaskit.base.errors import InputError, counted
from sbaskit.base.running import Log
from sbaskit.files.compression import PathLike
from sbaskit.formats import delay_table, results
from sbaskit.formats.holders import DelaysLike, held_delays
from sbaskit.formats.parquet import parquet_writer
from sbaskit.formats.text_table import column_name
from sbaskit.store import source
from sbaskit.store.source import DelaySource
from sbaskit.store.tec import TecReader


def _is_large(path: PathLike) -> bool:
    try:
        return bool(pq.read_metadata(path).num_rows > source.LARGE_ROWS)
    except (pa.ArrowException, OSError):
        return False  # the usual reader takes it, or says why not


def _parts(path: PathLike) -> Iterator[pa.RecordBatch]:
    try:
        with pq.ParquetFile(path, page_checksum_verification=True, pre_buffer=False) as file:
            names = file.schema_arrow.names
            used = [name for name in names if column_name(name) in delay_table.FITTED]
            yield from file.iter_batches(source.ROWS_AT_ONCE, columns=used, use_threads=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: the Parquet file is damaged or cut off ({error})") from None


def _fill(store: _core.DelayStore, path: PathLike, step_ns: int, log: Log) -> list[str]:
    """Returns the stations. Each row's place in the file travels as its `arc`."""
    total, first, negative, unusable = pq.read_metadata(path).num_rows, 1, 0, []
    numbers: dict[str, int] = {}
    spellings: dict[str, str] = {}
    for batch in _parts(path):
        log.report("Reading delays", first - 1, total)
        cells = batch.to_pandas(strings_to_categorical=True, use_threads=False)
        table = delay_table.from_frame(cells, str(path), first)
        frame, usable = delay_table.checked_columns(table, spellings, log)
        if not usable.all():
            unusable.append((table.where(int(usable.argmin())), int((~usable).sum())))
            frame = delay_table.tidy_categories(frame[usable])
        frame = delay_table.with_sigma(frame, log)
        negative += delay_table.count_negative(frame)
        wanted = frame["time"].to_numpy().view(np.int64) % (step_ns or 1) == 0
        own = [numbers.setdefault(name, len(numbers)) for name in frame["station"].cat.categories]
        store.add(source.columns_of(frame[wanted].reset_index(names="arc"), own).rows(), first)
        first += len(cells)
    log.report("Reading delays", total, total)
    if unusable:
        cause = f"{unusable[0][0]}: a value is missing or not finite"
        if not numbers:
            raise InputError(f"{cause}, as in every row")
        log.lose(cause, f"left out {counted(sum(count for _, count in unusable), 'such row')}")
    delay_table.check_sign(negative / total, log)
    return list(numbers)


def open_calibrated(delays: DelaysLike, step_ns: int, log: Log) -> DelaySource:
    """A checked table for the fits. A large file keeps only the rows at multiples of `step_ns`."""
    delays = held_delays(delays)
    if isinstance(delays, pd.DataFrame) or not _is_large(delays):
        return DelaySource.of(delay_table.load_calibrated(delays, log))
    attrs = {}
    if record := (pq.read_schema(delays).metadata or {}).get(results.PROVENANCE.encode()):
        attrs = {results.PROVENANCE: results.parse_provenance(delays, "delays", record)}
    store = _core.DelayStore(source.MEMORY_BYTES, None)
    store.seal(_fill(store, delays, step_ns, log))
    repeats, clash = store.repeated_rows()
    delay_table.report_repeats(str(delays), "row", repeats, clash["arc"].tolist(), log)
    columns = [name for name in source.COLUMNS if name in delay_table.FITTED]
    size = int(store.epochs["rows"].sum()) - repeats
    return DelaySource(store, store.stations, size, attrs, columns)


def _arrow_table(delays: DelaySource, stretch: tuple[int, int], stations: pa.Array) -> pa.Table:
    """Without a copy, and without a search for missing values."""
    found = delays.core.single_columns(*stretch, 0, np.zeros(0, np.uint8))
    found["time"] = found["time"].view("datetime64[ns]")
    names = {"station": stations} | {
        name: pa.array(texts, pa.string()) for name, texts in source.coded_names(found).items()
    }
    arrays = []
    for name in delays.columns:
        kind, buffers = (
            pa.from_numpy_dtype(found[name].dtype),
            [None, pa.py_buffer(found[name].view(np.uint8))],
        )
        array = pa.Array.from_buffers(kind, len(found[name]), buffers, 0)
        if name in names:
            array = pa.DictionaryArray.from_arrays(array, names[name], safe=False)
        arrays.append(array)
    fields = [
        pa.field(name, array.type, False)
        for name, array in zip(delays.columns, arrays, strict=True)
    ]
    return pa.Table.from_arrays(arrays, schema=pa.schema(fields))


def write_source(
    delays: DelaySource, path: Path, threads: int, log: Log, tec: bool = False
) -> None:
    """As `write_delays`, a stretch at a time. The engine's rows are in single precision already."""
    as_text, stations = delay_table.is_csv(path), pa.array(delays.core.stations, pa.string())

    if indices := tec and TecReader(delays):
        indices.warn_of_slow_sampling(log)
        threads = 1  # they look back from one stretch into those before

    def read(stretch: tuple[int, int]) -> pd.DataFrame | pa.Table:
        if indices:
            added = {name: own.astype(np.float32) for name, own in indices.columns(stretch).items()}
            return delays.table(stretch, single=not as_text).assign(**added)
        if as_text or delays.extras is not None:
            return delays.table(stretch, single=not as_text)
        return _arrow_table(delays, stretch, stations)

    tables = filter(len, log.map("Writing", read, delays.stretches(), min(threads, 2)))
    if as_text:
        for index, table in enumerate(tables):
            cells = results.marked(table, first=not index)
            cells.to_csv(path, mode="a", header=not index, index=False, lineterminator="\n")
        return
    with parquet_writer(path, delays.attrs[results.PROVENANCE]) as write:
        for table in tables:
            write(table)
