"""The live master station, from its arguments to its result."""

import asyncio
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log, Progress, logger, thread_count
from sbaskit.delays.uncalibrated import listed_positions
from sbaskit.files.compression import PathLike, Source
from sbaskit.formats.bias_files import BIAS_KINDS
from sbaskit.formats.delay_table import read_delays
from sbaskit.formats.kinds import Kind, kind_of, sources_of_kind
from sbaskit.formats.message_log import USUAL_PRN, check_prn
from sbaskit.formats.orbits import Orbits
from sbaskit.formats.rtcm import Date
from sbaskit.grid import selection
from sbaskit.grid.methods import Method, as_method
from sbaskit.master.events import warn_of_partial_epochs
from sbaskit.master.options import MasterOptions
from sbaskit.report import summary
from sbaskit.workflows.live import recordings
from sbaskit.workflows.live.folder import Folder
from sbaskit.workflows.live.loop import Loop
from sbaskit.workflows.live.options import LiveOptions
from sbaskit.workflows.live.serving import listen
from sbaskit.workflows.live.sources import Sources, find_sources
from sbaskit.workflows.live.status import Observer
from sbaskit.workflows.live.streams import Stream, allow_connections

_ORBIT_KINDS = (Kind.SP3, Kind.NAVIGATION)


@dataclass(frozen=True, eq=False, repr=False)
class LiveResult:
    """How a live station's run ended.

    Printing it gives a short summary. It stands for its delays or its messages wherever a table or
    a grid is taken.

    Attributes
    ----------
    status : dict
        The last content of `status.json`.
    folder : Path
        Where its files are.
    warnings : tuple of str
        Those of the start, and the last thousand of the run.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(hours=1)
    >>> network = sbaskit.simulate_network("msas", "simulated", options)
    >>> status = sbaskit.live(network, "replay").status
    >>> status["running"], len(status["sources"])
    (False, 26)
    """

    status: dict[str, Any]
    folder: Path
    warnings: tuple[str, ...]

    def _held_delays(self) -> pd.DataFrame:
        if not (paths := sorted(self.folder.glob("delays-*.parquet"))):
            raise InputError(f"{self.folder}: the station wrote no delays")
        hours = [read_delays(path) for path in paths]
        table = pd.concat(hours, ignore_index=True)
        table.attrs = hours[-1].attrs
        return table

    def _held_messages(self) -> Path:
        return self.folder / "broadcast.ems"

    _held_grid = _held_messages

    @property
    def _simulated(self) -> bool:
        return bool(self.status["simulated"])

    def __repr__(self) -> str:
        return summary.describe_live(self.status)


@contextmanager
def _stopped_by_signals(stop: threading.Event) -> Iterator[None]:
    ours = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if ours else ()
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _run(loop: Loop) -> dict[str, Any]:
    """In a thread of its own, since a notebook's thread runs an event loop already."""
    with ThreadPoolExecutor(1) as pool:
        done = pool.submit(lambda: asyncio.run(loop.run()))
        try:
            while not wait([done], 0.1).done:
                pass
        except BaseException:
            loop.stop.set()
            raise
        return done.result()


def _of_kinds(path: PathLike, kinds: Iterable[Kind], noun: str, log: Log) -> list[Source]:
    files = sources_of_kind(path, tuple(kinds), noun, log)
    for file in files:
        if (kind := kind_of(file)) not in kinds:
            raise InputError(f"{file}: it is no {noun}; its content is {kind.value}")
    return files


class _OrbitFiles:
    """A stream outlasts any file of orbits, so they are read again when they change."""

    def __init__(self, sources: Sources, path: PathLike | None, systems: str, log: Log) -> None:
        self._others = [file for file, _ in sources.inputs.of(*_ORBIT_KINDS)]
        self._path, self._systems, self._stamp = path, systems, self._now(path)
        self.orbits = self._load(log)

    @staticmethod
    def _now(path: PathLike | None) -> list[tuple[Path, int]]:
        files = [Path(path), *Path(path).rglob("*")] if path else []
        return [(file, file.stat().st_mtime_ns) for file in files if file.exists()]

    def _load(self, log: Log) -> Orbits:
        kinds = (*_ORBIT_KINDS, Kind.RTCM)
        named = _of_kinds(self._path, kinds, "orbit file", log) if self._path else []
        return recordings.load_orbits([*named, *self._others], self._systems, log)

    def refresh(self, station: _core.LiveStation, warn: Callable[[str], None]) -> None:
        log = Log(quiet=True)
        try:
            if (stamp := self._now(self._path)) != self._stamp:
                self._stamp = stamp
                if (orbits := self._load(log))._spans:
                    station.set_orbits(orbits._core)
        except (InputError, OSError) as error:
            log.warn(f"{error}; the orbits from before are kept")
        for message in log.warnings:
            warn(message)


def live(
    sources: PathLike | Iterable[PathLike],
    output: PathLike,
    method: str | Method = "planar",
    *,
    date: Date | None = None,
    biases: PathLike | None = None,
    orbits: PathLike | None = None,
    stations: PathLike | None = None,
    serve: int | str | None = None,
    users: str | Iterable[str] = (),
    monitors: str | Iterable[str] = (),
    prn: int = USUAL_PRN,
    interval_s: float = 300.0,
    options: LiveOptions | None = None,
    master: MasterOptions | None = None,
    stop: threading.Event | None = None,
    watch: Callable[[dict[str, Any]], None] | None = None,
    strict: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> LiveResult:
    """Run a master station on streams of RTCM 3, or replay files as if they were streams.

    It writes messages, events, hourly delays and grids, biases and its status. If the folder holds
    the state of an earlier run, it goes on from there.

    Parameters
    ----------
    sources : str or path, or several
        ``ntrip://user:password@host:port/MOUNT``, ``ntrips://...``, ``tcp://host:port``, files and
        folders. Without any address, the call ends when the files do.
    output : path
        The folder to write in.
    method : str or Method
        The grid estimator.
    date : str or date, optional
        The day on which RTCM begins, as it carries no week. For streams it is today by default.
    biases : path, optional
        First estimates of the biases, such as yesterday's ``biases.csv``.
    orbits : path, optional
        A file or folder of orbits, for streams that send none. It is read again when it changes.
    stations : path, optional
        A station list, whose positions replace those of the data.
    serve : int or str, optional
        A port of the loopback, or ``HOST:PORT``, on which TCP clients get the messages.
    users, monitors : str or list of str
        The stations to hold out of the fits and to score the messages at, or all the others.
    prn : int
        The satellite that sends.
    interval_s : float
        The seconds between the grids that are written. The messages follow every epoch.
    options : LiveOptions, optional
        How delays are formed, and how long an epoch waits.
    master : MasterOptions, optional
        How messages are scheduled.
    stop : threading.Event, optional
        Setting it ends the run cleanly, as SIGINT and SIGTERM do in the main thread.
    watch : callable, optional
        Called from another thread with each new status, about once a second.
    strict : bool
        Stop at a bad file instead of going on.
    threads : int, optional
        For reading files. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all, while files are read.

    Returns
    -------
    LiveResult
        The last status, and the warnings.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(hours=1)
    >>> network = sbaskit.simulate_network("msas", "simulated", options)
    >>> sbaskit.live(network, "replay", users="U001").status["epochs"]
    119
    """
    check_prn(prn)
    chosen, own, master = as_method(method), options or LiveOptions(), master or MasterOptions()
    path, log, stop = Path(output), Log(strict=strict, progress=progress), stop or threading.Event()
    core_options = own._for(chosen, master, interval_s, path / "state")
    delays, workers = own._delays, thread_count(threads)
    recent: deque[str] = deque(maxlen=1000)

    def warn(message: str) -> None:
        recent.append(message)
        logger.warning("%s", message)

    with _stopped_by_signals(stop), ExitStack() as stack:
        found = find_sources(sources, path, date, log)
        for file in _of_kinds(biases, BIAS_KINDS, "bias file", log)[::-1] if biases else ():
            found.inputs.others[kind_of(file)].insert(0, file)
        held_out = selection.held_out(found, users, monitors)
        positions = listed_positions(found.inputs, stations, log)
        files = _OrbitFiles(found, orbits, delays._used_systems, log)
        near_ns = recordings.first_time_ns(found, files.orbits, log)
        given = recordings.first_biases(found, near_ns, delays._used_systems, log)
        listener = None if serve is None else stack.enter_context(listen(serve))

        nominal = chosen._nominal_sigmas
        record = {
            **asdict(delays),
            "sigma_sat_m": nominal.sat_m,
            "sigma_station_m": nominal.station_m,
            **chosen._record(),
            **master._record(chosen),
            "users": held_out,
            "interval_s": interval_s,
        }
        folder = stack.enter_context(Folder(path, found.stations, chosen, record, prn))
        listed = [
            (
                name,
                positions[name].tolist() if name in positions else None,
                name not in found.addresses,
                name in held_out,
            )
            for name in found.stations
        ]
        try:
            station = _core.LiveStation(listed, chosen._estimator(), near_ns, given, core_options)
        except ValueError as error:
            raise InputError(str(error)) from None
        station.set_orbits(files.orbits._core)
        resumed = folder.open(station, bool(found.addresses))
        folder.simulated |= recordings.give_recordings(
            station, found, positions, files.orbits, delays, stop, workers, log
        )

        streams = {
            name: Stream(found.addresses[name], number)
            for number, name in enumerate(found.stations)
            if name in found.addresses
        }
        allow_connections(len(streams))
        status = _run(
            Loop(
                station,
                found.stations,
                list(streams.values()),
                folder,
                Observer(found, streams, held_out, delays.warmup_s),
                listener,
                stop,
                warn,
                watch,
                lambda: files.refresh(station, warn),
            )
        )
    warn_of_partial_epochs(status["partial_epochs"], log)
    if resumed and status["time"] and not status["epochs"]:
        log.warn(
            f"{path}: its station has got to {status['time']} already, and no epoch was later; "
            "to start afresh, choose another output"
        )
    return LiveResult(status, path, (*log.warnings, *recent))
