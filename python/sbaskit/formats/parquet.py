"""Writing tables as Parquet, in parts."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sbaskit.formats.results import PROVENANCE

# These repeat from row to row or from epoch to epoch, which the compressor sees as they are.
_REPETITIVE = ("time", "sat_bias_sigma_m", "station_bias_sigma_m")


def _open(path: Path, schema: pa.Schema, record: dict[str, Any]) -> pq.ParquetWriter:
    names = [field.name for field in schema if pa.types.is_dictionary(field.type)]
    for name in names:
        wide = schema.field(name).with_type(pa.dictionary(pa.int32(), pa.string()))
        schema = schema.set(schema.get_field_index(name), wide)
    # Measurements shrink only once their leading bytes, which hardly change, stand together.
    narrow = [field.name for field in schema if field.type == pa.float32()]
    writer = pq.ParquetWriter(
        path,
        schema,
        use_dictionary=[*names, "station", "sat"],
        use_byte_stream_split=[name for name in narrow if name not in _REPETITIVE],
        compression="lz4",
        write_statistics=["time"],
        write_page_checksum=True,
        # Without Arrow's schema, other programs meet plain strings, not categories.
        store_schema=False,
    )
    writer.add_key_value_metadata({PROVENANCE: json.dumps(record)})
    return writer


@contextmanager
def parquet_writer(
    path: Path, record: dict[str, Any]
) -> Iterator[Callable[[pd.DataFrame | pa.Table], None]]:
    """Gives a function that appends rows. The file begins with the first call."""
    writers: list[pq.ParquetWriter] = []

    def write(rows: pd.DataFrame | pa.Table) -> None:
        table = (
            rows
            if isinstance(rows, pa.Table)
            else pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
        )
        if not writers:
            writers.append(_open(path, table.schema.remove_metadata(), record))
        schema = writers[0].schema
        writers[0].write_table(table if table.schema == schema else table.cast(schema))

    try:
        yield write
    finally:
        for writer in writers:
            writer.close()
