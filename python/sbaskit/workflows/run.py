"""The main job: from a network's files to a validated grid."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sbaskit import _core
from sbaskit.base.allocator import return_freed_memory
from sbaskit.base.running import Log, Progress, in_background, thread_count
from sbaskit.base.timing import interval_ns
from sbaskit.delays.network import Delays, network_delays
from sbaskit.delays.options import DelayOptions
from sbaskit.files import staging
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.grid_file import read_grid
from sbaskit.formats.inputs import find_inputs
from sbaskit.formats.ownership import result_folder
from sbaskit.formats.rtcm import Date
from sbaskit.grid import selection
from sbaskit.grid.estimate import fit_grid
from sbaskit.grid.estimation import Estimation, Sampling
from sbaskit.grid.methods import Method, as_method
from sbaskit.integrity.as_broadcast import Replay
from sbaskit.integrity.validation import Validation, sample_count, scored
from sbaskit.master.options import MasterOptions
from sbaskit.report import summary
from sbaskit.store.source import DelaySource
from sbaskit.store.table_files import write_source
from sbaskit.workflows.broadcast import BroadcastResult, write_sent

_FILES = (
    "report.html", "delays.parquet", "biases.csv", "quality.csv", "grid.nc", "validation.json",
    "map.png", "broadcast.ems", "broadcast-events.csv",
)  # fmt: skip
_MOST_SAMPLES = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class RunResult:
    """The result of `run`.

    Printing it gives a short summary. It is accepted wherever a delay table or a grid is.

    Attributes
    ----------
    delays : Delays
        The delay table and the biases.
    grid : xarray.Dataset
        As from `estimate_grid`.
    validation : Validation
        The score of the fit alone.
    warnings : tuple of str
        Those of all stages.
    output : Path
        The folder, which has report.html.
    broadcast : BroadcastResult or None
        The master station's messages and their score, which is the verdict.
    """

    delays: Delays
    grid: xr.Dataset
    validation: Validation
    warnings: tuple[str, ...]
    output: Path
    broadcast: BroadcastResult | None = None

    def _held_delays(self) -> pd.DataFrame | PathLike:
        return self.delays._held_delays()

    def _held_messages(self) -> Path:
        return self.output / "broadcast.ems"

    def _held_grid(self) -> xr.Dataset:
        return self.grid

    def __repr__(self) -> str:
        lines = [
            *([summary.SIMULATED] if results.is_simulated(self.delays.biases) else []),
            summary.describe_delays(self.delays.biases, self.delays.quality),
            self._describe_grid(),
            *([repr(self.broadcast)] if self.broadcast else []),
            summary.describe_validation(self.validation.summary, alone=not self.broadcast),
            f"Written     {self.output}: {', '.join(_FILES)}",
        ]
        return "\n".join(lines)

    def _describe_grid(self) -> str:
        return summary.describe_grid(self.grid)


class _StoredRun(RunResult):
    """The grid of a large run stays in its file until it is asked for."""

    def __init__(self, file: staging.WrittenFile, description: str, **others: object) -> None:
        vars(self).update(others, _file=file, _description=description)

    @cached_property
    def grid(self) -> xr.Dataset:
        return read_grid(vars(self)["_file"].unchanged())

    def _describe_grid(self) -> str:
        return str(vars(self)["_description"])


def fit_and_score(
    source: DelaySource,
    estimation: Estimation,
    coverage: _core.Coverage,
    path: Path,
    recording: _core.Recording | None = None,
) -> tuple[xr.Dataset, Validation]:
    """One pass writes the grid to `path` and scores the samples. Close the grid when done."""
    interval_s = estimation.interval_s
    share = _MOST_SAMPLES / max(sample_count(source, coverage, estimation.users), 1)
    kept = min(share, 1) if source.is_large and estimation.users else 1
    sampling = Sampling(_core.Validation(kept))
    if source.is_large and not estimation.users:
        # The page shows the grids 300 s apart, so those are the ones to test.
        every = int(np.clip(300 // (interval_s or np.inf), 1, max(1 / share, 1)))
        sampling = Sampling(sampling.scores, share * every, every * interval_s)
    grid = fit_grid(source, estimation, coverage, path, sampling, not source.is_large, recording)
    return grid, scored(source, estimation, sampling, kept)


def run(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    monitors: str | Iterable[str] = (),
    interval_s: float = 300.0,
    options: DelayOptions | None = None,
    master: MasterOptions | None = None,
    stations: PathLike | None = None,
    date: Date | None = None,
    tec: bool = False,
    strict: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """Go from a network's files to delays, a grid, messages, their scores and a report.

    It joins `compute_delays`, `estimate_grid`, `validate` and `broadcast`. Without `users` or
    `monitors` it validates by leave-one-out, on an even sample if the network is large.

    Parameters
    ----------
    inputs : path or list of paths
        Files and folders of observations, orbits, biases, station lists and uncalibrated delay
        tables. They are told apart by content.
    output : path
        The folder to write in. The files appear together, once all of them are complete.
    method : str or Method
        The estimator, by name or as options such as `Planar`.
    users : str or list of str
        Stations that enter no fit and are scored, by name or by a pattern such as 'U*'.
    monitors : str or list of str
        The only stations to fit. All others are then users.
    interval_s : float
        The seconds between the epochs that are used, or 0 for every epoch.
    options : DelayOptions, optional
        How arcs are formed and smoothed.
    master : MasterOptions, optional
        How messages are scheduled.
    stations : path, optional
        A station list, whose positions replace the headers'.
    date : str or date, optional
        The day of any RTCM recording, as for `read_observations`.
    tec : bool
        Add the columns of `compute_tec` to the delay table.
    strict : bool
        Raise `InputError` at a bad file, instead of going on with a warning.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    RunResult
        What each stage gave.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(hours=1)
    >>> network = sbaskit.simulate_network("msas", "simulated", options)
    >>> result = sbaskit.run(network, "out", users="U001")
    >>> (result.output / "report.html").exists()
    True
    """
    log = Log(strict=strict, progress=progress)
    chosen, workers, folder = as_method(method), thread_count(threads), Path(output)
    interval_ns(interval_s)
    master = master or MasterOptions()
    master._to_core(chosen)
    files = find_inputs(inputs, log, outputs=[folder / name for name in _FILES], date=date)
    with result_folder(folder) as scratch:
        network = network_delays(
            files,
            options or DelayOptions(),
            chosen._nominal_sigmas,
            stations,
            scratch,
            workers,
            log,
        )
        source = network.source
        estimation = Estimation(
            chosen, selection.held_out(source, users, monitors), interval_s, workers, log
        )
        # Matplotlib takes half a second to load, which passes unnoticed beside the fits.
        with in_background(lambda: import_module("sbaskit.report.page.document"), workers):
            coverage = estimation.coverage(source)
            replay = Replay(source, estimation, master, coverage)
            grid, validation = fit_and_score(
                source, estimation, coverage, scratch / "grid.nc", replay.beside_grid
            )
            sent = replay.result(log)
        from sbaskit.report.page.document import write_report

        return_freed_memory()

        def write_tables() -> None:
            write_source(source, scratch / "delays.parquet", workers, Log(), tec)
            results.write_csv(network.biases, scratch / "biases.csv")
            results.write_csv(network.quality, scratch / "quality.csv")
            write_sent(sent, scratch / "broadcast.ems")

        # Drawing holds the interpreter and writing does not, so the two share the cores well.
        log.report("Writing", 0, 1)
        with grid, in_background(write_tables, workers):
            write_report(network, estimation, grid, validation, sent, scratch)
            description = summary.describe_grid(grid)
        log.report("Writing", 1, 1)
        others = {"broadcast": sent.validation.summary, "warnings": log.warnings}
        results.write_json(validation.summary | others, scratch / "validation.json")
    broadcast = BroadcastResult(sent.validation, sent.events, folder / "broadcast.ems")
    delays, warnings = network.delays(log, folder / "delays.parquet", tec), tuple(log.warnings)
    if not source.is_large:
        return RunResult(delays, grid, validation, warnings, folder, broadcast)
    rest = {"delays": delays, "validation": validation, "warnings": warnings, "output": folder}
    return _StoredRun(
        staging.WrittenFile(folder / "grid.nc"), description, broadcast=broadcast, **rest
    )


def demo(
    output: PathLike = "sbaskit-demo",
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """Simulate a day of a small Japanese network as RINEX files, and `run` on them.

    Parameters
    ----------
    output : path
        The folder to write in. The simulated files go to its folder rinex.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    RunResult
        The result of that run.

    Examples
    --------
    >>> import sbaskit
    >>> sbaskit.demo().broadcast.validation.summary["verdict"]
    'held'
    """
    from sbaskit.simulate import demo as network

    folder = Path(output) / "rinex"
    with result_folder(folder) as scratch:
        network.write_network(scratch, Log(progress=progress))
        written = [folder / file.name for file in sorted(scratch.iterdir())]
    return run(written, output, users=network.USERS, threads=threads, progress=progress)
