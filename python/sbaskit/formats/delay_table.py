"""The delay table: one row per measurement."""

from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from sbaskit.base.errors import InputError, counted
from sbaskit.base.running import Log
from sbaskit.base.satellites import gps_sat_name, tidy_sat_name
from sbaskit.base.timing import time_order
from sbaskit.files import staging
from sbaskit.files.compression import PathLike, Source, read_content
from sbaskit.formats import gps_tec, results
from sbaskit.formats.holders import DelaysLike, held_delays
from sbaskit.formats.kinds import Kind, kind_of, sources_of_kind
from sbaskit.formats.parquet import parquet_writer
from sbaskit.formats.results import PROVENANCE
from sbaskit.formats.table_times import read_times
from sbaskit.formats.text_table import Table, column_name, read_text_table

REQUIRED = (
    "time",
    "station",
    "sat",
    "elevation_deg",
    "ipp_lat_deg",
    "ipp_lon_deg",
    "slant_delay_m",
)
DEFAULT_SIGMA_M = 0.2
"""Stands in for a missing `sigma_m`: typical of phase levelled over an arc."""

_RANGES = {
    "elevation_deg": (0, 90),
    "ipp_lat_deg": (-90, 90),
    "ipp_lon_deg": (-180, 360),
    "slant_delay_m": (-np.inf, np.inf),
    "sigma_m": (0, 1e6),
    "sat_bias_sigma_m": (0, 1e6),
    "station_bias_sigma_m": (0, 1e6),
}
FITTED = {*REQUIRED, *_RANGES}
"""The columns that the fits read."""
_FILL_VALUES = (999, 9999, 99999)
_ROW_GROUP = 2**20
_SINGLE_UP_TO = 1024
"""Up to here, single precision keeps a tenth of a millimetre."""


def _load_parquet(source: Source) -> Table:
    content = read_content(source, 4).data if source.member is None else b""
    try:
        with source.path.open("rb") as file:
            plain = content == file.read(4)
        data = source.path if plain else pa.py_buffer(read_content(source).data)
        stored = pq.read_table(data, page_checksum_verification=True)
        cells = stored.to_pandas(strings_to_categorical=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{source}: the Parquet file is damaged or cut off ({error})") from None
    table = from_frame(cells, str(source))
    if record := (stored.schema.metadata or {}).get(PROVENANCE.encode()):
        table.cells.attrs = {PROVENANCE: results.parse_provenance(source, "delays", record)}
    return table


def _load_text(source: Source, log: Log) -> Table:
    table = read_text_table(source, ["slant_delay_m"], log)
    if PROVENANCE in table.cells:
        records = table.cells.pop(PROVENANCE)
        for text in records[records.str.startswith("{")]:
            table.cells.attrs = {PROVENANCE: results.parse_provenance(source, "delays", text)}
    return table


def from_frame(frame: pd.DataFrame, name: str, first: int = 1) -> Table:
    if any(level in REQUIRED and level not in frame for level in frame.index.names):
        frame = frame.reset_index()
    cells = frame.rename(columns=column_name)
    cells.index = pd.RangeIndex(first, first + len(cells))
    return Table(name, cells)


def _names(table: Table, column: str, tidy: Callable[[str], str | None]) -> pd.Categorical:
    """Sorted categories, and missing where a cell is empty."""
    codes, distinct = pd.factorize(table.cells[column])
    texts = [str(value).strip() for value in distinct]
    names = [tidy(text) if text else None for text in texts]
    bad = np.array(
        [bool(text) and not name for text, name in zip(texts, names, strict=True)] + [False]
    )
    table.refuse(bad[codes], column, "is not a name like G07")
    tidied = pd.Categorical(
        [*names, None], pd.Index(sorted({name for name in names if name}), dtype=str)
    )
    return tidied.take(codes)


def _sat_names(table: Table, log: Log) -> pd.Categorical:
    texts = [str(value) for value in table.cells["sat"].unique()]
    systems = {name[0] for name in map(tidy_sat_name, texts) if name}
    if "system" in table.cells:
        systems |= {str(own).upper().replace("GPS", "G") for own in table.cells["system"].unique()}
    if systems - {"G"}:
        return _names(table, "sat", tidy_sat_name)
    if any(gps_sat_name(text) != tidy_sat_name(text) for text in texts):
        log.warn(f"{table.name}: satellites with a bare number are taken to be those of GPS")
    return _names(table, "sat", gps_sat_name)


def in_order(table: pd.DataFrame) -> tuple[pd.DataFrame, NDArray[np.bool_]]:
    """The table by time, station and satellite, and which of its rows repeat the one before."""
    time = table["time"].to_numpy()
    track = table["station"].cat.codes.to_numpy(np.int32) * 4096 + table["sat"].cat.codes.to_numpy()
    order = time_order(time.view(np.int64)) if (time[1:] < time[:-1]).any() else None
    if order is not None:
        time, track = time[order], track[order]
    if ((time[1:] == time[:-1]) & (track[1:] < track[:-1])).any():
        finer = np.lexsort((track, time))
        order, track = finer if order is None else order[finer], track[finer]
    if order is not None:
        table = table.take(order)
    return table, np.r_[False, (time[1:] == time[:-1]) & (track[1:] == track[:-1])][: len(table)]


def report_repeats(name: str, unit: str, count: int, clash: Sequence[int], log: Log) -> None:
    """`clash` is empty, or has the places of two rows that repeat each other and disagree."""
    if clash:
        raise InputError(
            f"{name}: {unit}s {clash[0]} and {clash[1]} give "
            "different delays for the same time, station and satellite"
        )
    if count:
        log.warn(f"{name}: left out {counted(count, 'repeated row')}")


def _without_repeats(name: str, unit: str, frame: pd.DataFrame, log: Log) -> pd.DataFrame:
    frame, repeats = in_order(frame)
    if not repeats.any():
        return frame
    delay = frame["slant_delay_m"].to_numpy()
    clashes = np.flatnonzero(repeats[1:] & (delay[1:] != delay[:-1]))
    clash = list(frame.index[clashes[0] : clashes[0] + 2]) if len(clashes) else []
    report_repeats(name, unit, int(repeats.sum()), clash, log)
    return frame[~repeats]


def checked_columns(
    table: Table, spellings: dict[str, str], log: Log
) -> tuple[pd.DataFrame, NDArray[np.bool_]]:
    """The rows, and which are complete. MADR and Madr are one station, as first spelt."""
    table.require(REQUIRED)
    if table.cells.empty:
        raise InputError(f"{table.name}: the table has no rows")
    columns: dict[str, Any] = {
        "time": read_times(table, log),
        "station": _names(table, "station", lambda name: spellings.setdefault(name.upper(), name)),
        "sat": _sat_names(table, log),
    }
    usable = ~(pd.isna(columns["time"]) | columns["station"].isna() | columns["sat"].isna())
    for name in table.cells.columns.difference(list(columns), sort=False):
        if name in _RANGES:
            columns[name] = table.numbers(name, *_RANGES[name])
            usable &= np.abs(columns[name]) < 1e30  # nor a fill value, such as netCDF's
        elif name == "azimuth_deg":
            columns[name] = table.numbers(name)
        elif name == "arc" and table.cells[name].astype(str).head(1).str.isdigit().all():
            columns[name] = pd.to_numeric(table.numbers(name), downcast="integer")
        else:
            columns[name] = table.cells[name].array
    usable &= ~np.isin(np.abs(columns["slant_delay_m"]), _FILL_VALUES)
    if usable.any() and columns["elevation_deg"][usable].max() < 1.6:
        raise InputError(f"{table.name}: no elevation_deg reaches 1.6; are they radians?")
    if (columns["ipp_lon_deg"] > 180).any():
        longitude = columns["ipp_lon_deg"]
        columns["ipp_lon_deg"] = np.where(longitude > 180, longitude - 360, longitude)
    return pd.DataFrame(columns, index=table.cells.index, copy=False), usable


def _checked(table: Table, log: Log, incomplete: Counter[str] | None) -> pd.DataFrame:
    frame, usable = checked_columns(table, {}, log)
    if not usable.all():
        cause = f"{table.where(int(usable.argmin()))}: a value is missing or not finite"
        if not usable.any():
            raise InputError(f"{cause}, as in every row")
        log.lose(cause, f"left out {counted(int((~usable).sum()), 'such row')}")
        if incomplete is not None:
            incomplete.update(frame["station"][~usable].dropna())
        frame = tidy_categories(frame[usable])
    frame = _without_repeats(table.name, table.unit, frame, log).reset_index(drop=True)
    frame.attrs = dict(table.cells.attrs)
    return frame


def tidy_categories(table: pd.DataFrame) -> pd.DataFrame:
    """Forget the stations and satellites that no row has any more."""
    return table.assign(
        **{name: table[name].cat.remove_unused_categories() for name in ("station", "sat")}
    )


def load_delays(
    delays: DelaysLike | Source, log: Log, incomplete: Counter[str] | None = None
) -> pd.DataFrame:
    """A checked table in order, with categorical `station` and `sat`.

    The rows that lack a value are counted in `incomplete`, by station.
    """
    delays = delays if isinstance(delays, Source) else held_delays(delays)
    if isinstance(delays, pd.DataFrame):
        return _checked(from_frame(delays, "the delay table"), log, incomplete)
    sources = sources_of_kind(delays, [Kind.DELAY_TABLE], "delay table", log)
    if len(sources) == 1:
        return _load_file(sources[0], log, incomplete)
    tables = []
    for source in sources:
        try:
            tables.append(_load_file(source, log, incomplete))
        except InputError as error:
            log.lose(str(error), "the file is skipped")
    if not tables:
        raise InputError(f"{delays}: none of its delay tables can be read")
    return _checked(from_frame(_joined(tables, log), str(delays)), log, None)


def _joined(tables: list[pd.DataFrame], log: Log) -> pd.DataFrame:
    if any("sigma_m" in table for table in tables):
        tables = [with_sigma(table, log) for table in tables]
    # A table without these has the estimator's own figures, as one with zeros has.
    joined = pd.concat(tables).fillna({"sat_bias_sigma_m": 0.0, "station_bias_sigma_m": 0.0})
    if any(map(results.is_simulated, tables)):
        joined.attrs = {PROVENANCE: results.provenance("delays", {}, True)}
    return joined


def _load_file(source: Source, log: Log, incomplete: Counter[str] | None) -> pd.DataFrame:
    head = read_content(source, 2**16).data
    if head.startswith(b"PAR1"):
        return _checked(_load_parquet(source), log, incomplete)
    if gps_tec.HEADER.search(head):
        return _checked(gps_tec.load_gps_tec(source, log), log, incomplete)
    if b"ipp_l" not in head.lower() and (kind := kind_of(source, head)) is not Kind.DELAY_TABLE:
        raise InputError(f"{source}: not a delay table; its content is {kind.value}")
    return _checked(_load_text(source, log), log, incomplete)


def with_sigma(table: pd.DataFrame, log: Log) -> pd.DataFrame:
    if "sigma_m" in table:
        return table
    log.warn(f"the delay table has no sigma_m; {DEFAULT_SIGMA_M} m is assumed for every row")
    return table.assign(sigma_m=DEFAULT_SIGMA_M)


def count_negative(table: pd.DataFrame) -> int:
    return int((table["slant_delay_m"] < -table.get("sigma_m", 0)).sum())


def check_sign(negative: float, log: Log) -> None:
    if negative > 0.3:
        log.lose(
            f"{negative:.0%} of the delays are negative, which no ionosphere causes: "
            "their sign is reversed or their biases are wrong",
            "the results cannot be trusted",
        )


def load_calibrated(delays: DelaysLike, log: Log) -> pd.DataFrame:
    """A table that is ready for the fits."""
    table = with_sigma(load_delays(delays, log), log)
    check_sign(count_negative(table) / len(table), log)
    return table


def read_delays(path: PathLike, *, strict: bool = False) -> pd.DataFrame:
    """Read and check a delay table.

    Parameters
    ----------
    path : path
        Parquet, CSV or a .Cmn file of GPS-TEC. A folder or archive gives all its tables as one.
    strict : bool
        Raise `InputError` at a row with a missing value, instead of leaving it out with a warning.

    Returns
    -------
    DataFrame
        The rows in order of time, station and satellite, with delays in metres at L1.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> sbaskit.read_delays("simulated/delays.parquet")["station"].nunique()
    26
    """
    return load_delays(path, Log(strict=strict))


def as_frame(delays: DelaysLike) -> pd.DataFrame:
    """Only a file is checked and sorted; a table stays as its owner has it."""
    held = held_delays(delays)
    return held if isinstance(held, pd.DataFrame) else read_delays(held)


def is_csv(path: PathLike) -> bool:
    return Path(path).name.lower().endswith((".csv", ".csv.gz"))


def in_single_precision(delays: pd.DataFrame) -> pd.DataFrame:
    """As Parquet holds the measured columns. Sigmas are rounded up."""
    narrow = {}
    for name in delays.columns.intersection([*_RANGES, "azimuth_deg"]):
        exact = delays[name].to_numpy()
        if exact.dtype != np.float64 or (np.abs(exact) > _SINGLE_UP_TO).any():
            continue
        narrow[name] = near = exact.astype(np.float32)
        if "sigma" in name:
            narrow[name] = np.where(near < exact, np.nextafter(near, np.float32(np.inf)), near)
    return delays.assign(**narrow)


def write_delays(delays: DelaysLike, path: PathLike) -> None:
    """Write a delay table.

    Parquet holds the measured columns in single precision, which keeps 0.1 mm and 1e-4 degrees.

    Parameters
    ----------
    delays : DataFrame, path or a result with one
        The calibrated delay table.
    path : path
        The file, which is replaced. It is CSV if the name ends in .csv or .csv.gz, and else
        Parquet.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> sbaskit.write_delays(delays, "delays.csv")
    >>> sbaskit.inspect_file("delays.csv")["kind"]
    'delay table'
    """
    delays = as_frame(delays)
    from_frame(delays, "the delay table").require(REQUIRED)
    options = delays.attrs.get(PROVENANCE, {}).get("options", {})
    record = results.provenance("delays", options, results.is_simulated(delays))
    delays = delays.copy(deep=False)
    delays.attrs = {PROVENANCE: record}
    if is_csv(path):
        results.write_csv(delays, path)
        return
    delays = in_single_precision(delays)
    with staging.staged_file(path) as scratch, parquet_writer(scratch, record) as write:
        for first in range(0, max(len(delays), 1), _ROW_GROUP):
            write(delays.iloc[first : first + _ROW_GROUP])
