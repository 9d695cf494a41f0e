"""The folder of a live station: its logs, its hourly files, and the state that it resumes from."""

import json
import os
import shutil
import sys
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.delays.calibration import bias_table
from sbaskit.formats import results
from sbaskit.formats.ownership import refuse_overwriting
from sbaskit.formats.saved_state import check_options, read_state, write_state
from sbaskit.grid.methods import Method
from sbaskit.master.events import event_table
from sbaskit.store.source import ROWS_AT_ONCE
from sbaskit.workflows.live import hourly

_LOGS = ("broadcast.ems", "broadcast-events.csv")
_STATUS, _BIASES = "status.json", "biases.csv"
_MOST_WAITING = 8


def _lock(file: IO[bytes]) -> None:
    """The system lifts it when the process ends, however it does."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _whole_lines(file: IO[bytes]) -> int:
    """The length without a line that a kill has cut off."""
    start = file.seek(max(file.seek(0, os.SEEK_END) - 2**16, 0))
    return start + file.read().rfind(b"\n") + 1


class Folder:
    """The logs are written at once, and all else by one helper thread, in the order given.

    The saved state is therefore never ahead of the files.
    """

    def __init__(
        self, path: Path, stations: list[str], method: Method, options: dict[str, Any], prn: int
    ) -> None:
        self.path, self.private = path, path / "state"
        self._state, self._sent = self.private / "station.npz", self.private / "sent.npz"
        self._stations, self._method, self._prn = stations, method, prn
        self._options = json.loads(json.dumps(options | {"prn": prn}))
        self.simulated = False
        self._rows: list[NDArray[np.void]] = []
        self._row_count = 0
        self._grids: list[hourly.Grid] = []
        self._jobs: deque[Future[None]] = deque()
        self._exit = ExitStack()

    def __enter__(self) -> "Folder":
        if not self._state.exists():
            if old := [file for pattern in hourly.PATTERNS for file in self.path.glob(pattern)]:
                raise InputError(
                    f"{min(old)}: it is from a live station whose state is gone; "
                    "choose another output, or move its files away"
                )
            refuse_overwriting([], [self.path / name for name in (*_LOGS, _STATUS, _BIASES)])
        try:
            self.private.mkdir(parents=True, exist_ok=True)
            lock = self._exit.enter_context((self.private / "lock").open("ab"))
        except OSError as error:
            raise InputError(f"{self.path}: cannot write there: {error.strerror}") from None
        try:
            _lock(lock)
        except OSError:
            self._exit.close()
            raise InputError(f"{self.path}: another live station is writing there") from None
        self._helper = self._exit.enter_context(ThreadPoolExecutor(1))
        return self

    def __exit__(self, *_: object) -> None:
        self._exit.close()

    def record(self, kind: str) -> dict[str, Any]:
        return results.provenance(kind, self._options, self.simulated)

    def open(self, station: _core.LiveStation, streaming: bool) -> bool:
        """Returns whether it has restored the station.

        What a stream's receivers have got cannot be taken back, so its logs stay. A replay cuts
        them back to its state, and makes the rest again.
        """
        self._streaming, resumes = streaming, self._state.exists()
        lengths = self._restore(station) if resumes else [0, 0]
        self._logs = [self._exit.enter_context((self.path / own).open("a+b")) for own in _LOGS]
        for file, length in zip(self._logs, lengths, strict=True):
            whole = _whole_lines(file)
            file.seek(file.truncate(whole if streaming and resumes else min(length, whole)))
        if not self._logs[1].tell():
            self._log_events(*_core.LiveOutput().events)
        for own in (
            *self.path.glob(".sbaskit-partial-*"),
            *self.private.glob(".sbaskit-partial-*"),
        ):
            shutil.rmtree(own, ignore_errors=True)
        self._delays = hourly.HourlyDelays(self.path, self.private, self._stations, self.record)
        if not resumes:
            self._sent.unlink(missing_ok=True)
            self.save(station)
            self._wait(0)
        return resumes

    def _restore(self, station: _core.LiveStation) -> list[int]:
        try:
            record, (saved, lengths) = read_state(self._state, "live-state", ("station", "logs"))
            check_options(self._state, record, self._options)
            sent = np.zeros(0, np.uint8)
            if self._sent.exists():
                sent = read_state(self._sent, "live-state", ("sent",))[1][0]
            if record["streaming"] != self._streaming:
                raise ValueError("only one of this run and the saved one has streams")
            station.restore(saved, sent)
        except ValueError as error:
            cause = error if isinstance(error, InputError) else f"{self._state}: {error}"
            raise InputError(f"{cause}; to start afresh, choose another output") from None
        self.simulated |= record["simulated"]
        return [int(length) for length in lengths]

    def _log_events(self, events: NDArray[np.void], causes: list[str]) -> None:
        file = self._logs[1]
        has_rows = file.tell() > 200  # the header is shorter, and the record of origin longer
        cells = results.marked(
            event_table(events, causes, self._options, self.simulated), not has_rows
        )
        file.write(cells.to_csv(header=not file.tell(), index=False, lineterminator="\n").encode())
        file.flush()

    def _save_sent(self, station: _core.LiveStation) -> None:
        if self._streaming:
            write_state(self._sent, self.record("live-state"), sent=station.save_sent())

    def add(self, output: _core.LiveOutput, station: _core.LiveStation) -> bytes:
        """Returns the lines of the messages, which may now be sent."""
        lines = b""
        if len(output.messages):
            self._save_sent(station)
            lines = _core.format_messages(output.messages, self._prn, False)
            self._logs[0].write(lines)
            self._logs[0].flush()
        if len((events := output.events)[0]):
            self._log_events(*events)
        self._grids += output.grids
        if len(rows := output.delays):
            self._rows.append(rows)
            self._row_count += len(rows)
        return lines

    def flush_if_full(self) -> None:
        if self._row_count >= ROWS_AT_ONCE:
            self._flush()

    def _later(self, work: Callable[..., None], *arguments: Any, **named: Any) -> None:
        self._wait(_MOST_WAITING if self._streaming else 2)
        self._jobs.append(self._helper.submit(work, *arguments, **named))

    def _wait(self, most: int) -> None:
        while self._jobs and (len(self._jobs) > most or self._jobs[0].done()):
            self._jobs.popleft().result()

    def _flush(self) -> None:
        if self._rows:
            self._later(self._delays.add, self._rows)
        if self._grids:
            self._later(hourly.add_grids, self.path, self._grids, self._method, self.record("grid"))
        self._rows, self._row_count, self._grids = [], 0, []

    def save(self, station: _core.LiveStation) -> None:
        self._flush()
        self._save_sent(station)
        earlier = list(self._jobs)
        record = self.record("live-state") | {"streaming": self._streaming}
        arrays = {"station": station.save(), "logs": [file.tell() for file in self._logs]}
        biases, last_ns = station.biases(), station.status().time

        def write() -> None:
            for job in earlier:
                job.result()
            write_state(self._state, record, **arrays)
            self._write_biases(biases, last_ns)

        self._later(write)

    def _write_biases(self, biases: _core.Biases, last_ns: int) -> None:
        if not len(biases.all):
            return
        table = bias_table(biases, self._stations, (last_ns - hourly.HOUR_NS, last_ns))
        ranked: pd.DataFrame = table.sort_values(["kind", "id"], ascending=[False, True])
        ranked.attrs = {results.PROVENANCE: self.record("biases")}
        results.write_csv(ranked, self.path / _BIASES)

    def write_status(self, status: dict[str, Any]) -> None:
        results.write_json(status, self.path / _STATUS)

    def close(self) -> None:
        self._flush()
        self._later(self._delays.join)
        self._wait(0)
