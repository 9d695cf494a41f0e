"""The main job: from a network's files to a validated grid."""

from collections.abc import Generator, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sbaskit.base.allocator import return_freed_memory
from sbaskit.base.running import Log, Progress, meanwhile, thread_count
from sbaskit.delays.network import Delays, network_delays
from sbaskit.delays.options import DelayOptions
from sbaskit.files import staging
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.grid_file import write_grid
from sbaskit.formats.inputs import find_inputs
from sbaskit.grid import epochs
from sbaskit.grid.estimate import grid_of
from sbaskit.grid.fitting import Fitting, Reader
from sbaskit.grid.methods import Method, as_method
from sbaskit.integrity.validation import Scorer, Validation, sample_count
from sbaskit.report import summary
from sbaskit.report.grid_map import draw_grid_map
from sbaskit.report.page.document import Findings, write_report
from sbaskit.report.page.excerpts import Excerpts
from sbaskit.report.page.service_preview import appraise
from sbaskit.store.chunks import Chunks
from sbaskit.store.delay_chunks import LARGE_ROWS, chunk_writer

_FILES = (
    "report.html", "delays.parquet", "biases.csv", "quality.csv", "grid.nc", "validation.json",
    "map.png",
)  # fmt: skip
_MOST_SAMPLES = 100_000


@dataclass(frozen=True, eq=False)
class RunResult:
    """The result of `run`. Printing it gives a short summary."""

    delays: Delays
    grid: xr.Dataset
    validation: Validation
    warnings: tuple[str, ...]
    output: Path

    def __str__(self) -> str:
        lines = [
            *([summary.SIMULATED] if results.is_simulated(self.delays.biases) else []),
            summary.describe_delays(self.delays.biases, self.delays.quality),
            summary.describe_grid(self.grid),
            summary.describe_validation(self.validation.summary),
            f"Written     {self.output}: {', '.join(_FILES)}",
        ]
        return "\n".join(lines)


def fit_and_score(
    chunks: Chunks, fitting: Fitting, path: Path | None, readers: Sequence[Reader] = ()
) -> tuple[xr.Dataset, Validation]:
    """One pass writes the table to `path`, fits the grid and scores the samples."""
    survey = fitting.survey(chunks)
    share = _MOST_SAMPLES / max(sample_count(survey, fitting.users), 1)
    if fitting.users or chunks.size <= LARGE_ROWS:
        scorer = Scorer(fitting, kept=share if chunks.size > LARGE_ROWS else 1)
    else:
        # An epoch of a dense network takes as long to prepare as fifty samples take to score.
        every = int(np.clip(300 // (fitting.interval_s or np.inf), 1, max(1 / share, 1)))
        scorer = Scorer(replace(fitting, interval_s=every * fitting.interval_s), share * every)

    def scored(writers: list[Reader]) -> Generator[tuple[pd.DataFrame, pd.DataFrame]]:
        for table, monitors in fitting.tables(chunks, "Fitting the grid and validating", writers):
            scorer.add(table, monitors)
            yield table, monitors
        return_freed_memory()

    with ExitStack() as stack:
        writers = [stack.enter_context(chunk_writer(chunks, path))] if path else []
        grid = grid_of(
            chunks, fitting, survey, stack.enter_context(closing(scored([*writers, *readers])))
        )
    return grid, scorer.result(chunks.simulated)


def run(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    monitors: str | Iterable[str] = (),
    interval_s: float = 300.0,
    options: DelayOptions | None = None,
    stations: PathLike | None = None,
    strict: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """`compute_delays`, `estimate_grid` and `validate` in turn, with their files and a report.

    Validation is at the stations in `users` (or at all but the `monitors`), which enter no fit, or
    else by leave-one-out, on an even sample if the network is large. The files appear in the folder
    `output` together, once all of them are complete.
    """
    log = Log(strict=strict, progress=progress)
    chosen, workers, folder = as_method(method), thread_count(threads), Path(output)
    epochs.interval_ns(interval_s)
    files = find_inputs(inputs, log, outputs=[folder / name for name in _FILES])
    with staging.staged_folder(folder) as scratch:
        network = network_delays(files, options or DelayOptions(), stations, scratch, workers, log)
        held_out = epochs.held_out(network.chunks, users, monitors)
        fitting = Fitting(chosen, held_out, interval_s, workers, log)
        excerpts = Excerpts(network.chunks, fitting)
        grid, validation = fit_and_score(
            network.chunks, fitting, scratch / "delays.parquet", [excerpts.add]
        )

        def write_tables() -> None:
            results.write_csv(network.biases, scratch / "biases.csv")
            results.write_csv(network.quality, scratch / "quality.csv")
            write_grid(grid, scratch / "grid.nc")

        with meanwhile(write_tables, workers):
            draw_grid_map(grid, network.chunks, held_out, scratch / "map.png")
            service = appraise(grid, network.raw.orbits, excerpts.user_rows(), workers)
            found = Findings(grid, validation, network.biases, network.quality, excerpts, service)
            write_report(found, log.warnings, scratch / "report.html")
        results.write_json(
            {**validation.summary, "warnings": log.warnings}, scratch / "validation.json"
        )
    delays = network.delays(log.warnings, folder / "delays.parquet")
    return RunResult(delays, grid, validation, tuple(log.warnings), folder)


def demo(
    output: PathLike = "sbaskit-demo",
    *,
    threads: int | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """Simulate a small Japanese network as RINEX files in `output`/rinex, and `run` on them."""
    from sbaskit.simulate import demo as network

    folder = Path(output) / "rinex"
    with staging.staged_folder(folder) as scratch:
        network.write_network(scratch, Log(progress=progress))
        written = [folder / file.name for file in sorted(scratch.iterdir())]
    return run(written, output, users=network.USERS, threads=threads, progress=progress)
