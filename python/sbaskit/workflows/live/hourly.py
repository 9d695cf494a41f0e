"""A live station's delays and grids, in a file for each hour. Each file is always whole."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files.staging import staged_file
from sbaskit.formats import results
from sbaskit.formats.grid_file import grid_dataset, places_of, read_grid, write_dataset
from sbaskit.formats.parquet import parquet_writer
from sbaskit.grid.estimate import grid_values
from sbaskit.grid.methods import Method
from sbaskit.store import source
from sbaskit.store.table_files import write_source

HOUR_NS = 3600 * 10**9
PATTERNS = ("delays-????????-??.parquet", "grid-????????-??.nc")
Grid = tuple[int, NDArray[np.void], NDArray[np.void]]
"""The time, the targets and their estimates."""
Record = Callable[[str], dict[str, Any]]
"""Gives the record of origin for a kind of file."""


def _label(time_ns: int) -> str:
    return f"{pd.Timestamp(time_ns):%Y%m%d-%H}"


def _last_time_ns(path: Path) -> int:
    try:
        with pq.ParquetFile(path) as file:
            times = file.read_row_group(file.num_row_groups - 1, ["time"])["time"]
        return int(times[-1].value)
    except (pa.ArrowException, OSError, IndexError) as error:
        raise InputError(f"{path}: it is damaged ({error}); move it away") from None


class HourlyDelays:
    """Parquet cannot grow, so the rows wait in parts until their hour, or the run, is over."""

    def __init__(self, folder: Path, parts: Path, stations: list[str], record: Record) -> None:
        self._folder, self._parts, self._stations, self._record = folder, parts, stations, record
        self.join()
        files = sorted(folder.glob(PATTERNS[0]))
        self._written_ns = _last_time_ns(files[-1]) if files else 0

    def add(self, pieces: Sequence[NDArray[np.void]]) -> None:
        """After a restart, it passes over the epochs that it has."""
        rows = np.concatenate(pieces)
        rows = rows[np.searchsorted(rows["time"], self._written_ns, "right") :]
        for own in np.split(rows, np.flatnonzero(np.diff(rows["time"] // HOUR_NS)) + 1):
            if not len(own):
                continue
            last_ns = int(own["time"][-1])
            if last_ns // HOUR_NS != self._written_ns // HOUR_NS:
                self.join()
            store = _core.DelayStore(2**62, None)
            store.add(own, 0)
            store.seal(self._stations)
            attrs = {results.PROVENANCE: self._record("delays")}
            with staged_file(self._parts / f"{last_ns:019}.part") as path:
                write_source(
                    source.DelaySource(store, store.stations, len(own), attrs), path, 1, Log()
                )
            self._written_ns = last_ns

    def join(self) -> None:
        """Moves the parts, which are all of one hour, into its file."""
        parts = sorted(self._parts.glob("*.part"))
        if not parts:
            return
        path = self._folder / f"delays-{_label(int(parts[0].stem))}.parquet"
        joined_ns = _last_time_ns(path) if path.exists() else 0
        files = [path] * path.exists() + [part for part in parts if int(part.stem) > joined_ns]
        if len(files) == 1:
            files[0].replace(path)
        else:
            self._concatenate(files, path)
        for part in parts:
            part.unlink(missing_ok=True)

    def _concatenate(self, files: list[Path], path: Path) -> None:
        stated = pq.read_metadata(files[-1]).metadata[results.PROVENANCE.encode()]
        record = results.parse_provenance(files[-1], "delays", stated)
        with staged_file(path) as scratch, parquet_writer(scratch, record) as write:
            for own in files:
                with pq.ParquetFile(own, read_dictionary=["station", "sat", "signals"]) as file:
                    for group in range(file.num_row_groups):
                        write(file.read_row_group(group, use_threads=False))


def _keys(places: NDArray[np.void]) -> NDArray[np.complex128]:
    """They sort from south to north, and then from west to east."""
    return np.asarray(places["lat_deg"] + 1j * places["lon_deg"])


def add_grids(folder: Path, grids: Sequence[Grid], method: Method, record: dict[str, Any]) -> None:
    """A point that joins the mask within an hour has no estimate before that."""
    for label in dict.fromkeys(_label(grid[0]) for grid in grids):
        path = folder / f"grid-{label}.nc"
        earlier = read_grid(path) if path.exists() else None
        times = [] if earlier is None else earlier["time"].to_numpy().view(np.int64).tolist()
        known, last_ns = len(times), max(times, default=0)
        own = [grid for grid in grids if _label(grid[0]) == label and grid[0] > last_ns]
        if not own:
            continue
        times += [grid[0] for grid in own]
        places = own[-1][1]["place"]
        if earlier is not None:
            places = np.concatenate([places, places_of(earlier)])
        keys, first = np.unique(_keys(places), return_index=True)
        estimates = _core.no_estimates(len(times) * len(keys)).reshape(len(times), -1)
        for row, (_, targets, found) in zip(estimates[known:], own, strict=True):
            row[np.searchsorted(keys, _keys(targets["place"]))] = found
        values = grid_values(estimates, len(keys), method)
        if earlier is not None:
            for name, value in values.items():
                value[:known, np.searchsorted(keys, _keys(places_of(earlier)))] = earlier[name]
        write_dataset(grid_dataset(np.array(times, "M8[ns]"), places[first], values, record), path)
