"""One method's passes over the chunks of a delay table."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.running import Log
from sbaskit.grid import epochs
from sbaskit.grid.methods import Method
from sbaskit.store.chunks import Chunks, nanoseconds, of_stations

Reader = Callable[[pd.DataFrame], None]


def _loaded(chunks: Chunks, readers: Sequence[Reader], ahead: bool) -> Generator[pd.DataFrame]:
    """With `ahead`, one thread loads the coming chunks and another shows them to the readers."""

    def shown(table: pd.DataFrame) -> pd.DataFrame:
        for reader in readers:
            reader(table)
        return table

    if not ahead:
        yield from map(shown, map(chunks.table, range(len(chunks))))
        return
    with ThreadPoolExecutor(1) as loader, ThreadPoolExecutor(1) as shower:
        pending: deque[Future[pd.DataFrame]] = deque()
        for index in range(len(chunks)):
            loading = loader.submit(chunks.table, index)
            pending.append(shower.submit(lambda done: shown(done.result()), loading))
            if len(pending) > 2:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


@dataclass(frozen=True)
class Survey:
    """Of the rows on the clock."""

    times: NDArray[np.datetime64]
    """The monitors' epochs."""
    targets: NDArray[np.void]
    """The grid points around them."""
    counts: "pd.Series[int]"
    """By station."""


@dataclass(frozen=True)
class Fitting:
    method: Method
    users: list[str]
    """The stations that enter no fit."""
    interval_s: float
    threads: int
    log: Log = field(default_factory=Log)

    @property
    def step_ns(self) -> int:
        """Rows off its multiples are not needed; with 0, all are."""
        return 0 if self.method._estimator().memory_s else epochs.interval_ns(self.interval_s)

    def record(self) -> dict[str, Any]:
        return {**self.method._record(), "users": self.users, "interval_s": self.interval_s}

    def on_clock(self, table: pd.DataFrame) -> NDArray[np.bool_]:
        return np.asarray(nanoseconds(table) % (epochs.interval_ns(self.interval_s) or 1) == 0)

    def survey(self, chunks: Chunks) -> Survey:
        def look(index: int) -> tuple[Any, Any, "pd.Series[int]"]:
            table = chunks.rows(index, ("time", "station", "ipp_lat_deg", "ipp_lon_deg"))
            timely, station = self.on_clock(table), table["station"].array
            fitted = timely & ~of_stations(table, self.users)
            lat, lon = (table[name].to_numpy()[fitted] for name in ("ipp_lat_deg", "ipp_lon_deg"))
            squares = pd.unique(
                ((lat + 90) * 0.2).astype(int) * 200 + ((lon + 180) * 0.2).astype(int)
            )
            counts = np.bincount(station.codes[timely], minlength=len(station.categories))
            return (
                pd.unique(nanoseconds(table)[fitted]),
                squares,
                pd.Series(counts, station.categories),
            )

        times, squares, counts = zip(
            *self.log.map("", look, range(len(chunks)), self.threads), strict=True
        )
        corners = np.column_stack(np.divmod(np.unique(np.concatenate(squares)), 200))
        middles = np.minimum(5 * corners + 2.5 - [90, 180], [90, 360])
        by_station = sum(counts[1:], counts[0])[chunks.stations]
        epochs.check_clock(by_station, self.interval_s, self.log)
        present = np.unique(np.concatenate(times)).view("datetime64[ns]")
        return Survey(present, _core.grid_points_around(middles), by_station)

    def tables(
        self, chunks: Chunks, stage: str, readers: Sequence[Reader] = ()
    ) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """Each chunk, and the monitors' rows that its fits need. `readers` see each chunk first."""
        memory_ns, past = self.method._estimator().memory_s * 1e9, None
        with closing(_loaded(chunks, readers, self.threads > 1)) as loaded:
            for _, table in zip(self.log.track(stage, range(len(chunks))), loaded, strict=True):
                wanted = ~of_stations(table, self.users) & (self.on_clock(table) | (memory_ns > 0))
                monitors = table if wanted.all() else table[wanted]
                if past is not None and len(past):
                    monitors = pd.concat([past, monitors])
                if memory_ns and len(monitors):
                    past = monitors[nanoseconds(monitors) > nanoseconds(monitors)[-1] - memory_ns]
                yield table, monitors

    def estimate(
        self,
        monitors: pd.DataFrame,
        times: NDArray[np.datetime64],
        targets: NDArray[np.void],
        target_ranges: NDArray[np.int64] | None = None,
    ) -> NDArray[Any]:
        """The estimates for each time's range of targets (or all), one time after the other."""
        if len(monitors):
            self.method._advise(monitors, self.log)
        if target_ranges is None:
            target_ranges = np.tile([0, len(targets)], (len(times), 1))
        jobs = np.column_stack([epochs.row_ranges(monitors, times), target_ranges])
        columns = epochs.point_columns(monitors)
        return _core.estimate_epochs(self.method._estimator(), columns, targets, jobs, self.threads)
