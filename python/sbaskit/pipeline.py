"""The main job: from a network's files to a validated grid."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from sbaskit.delays.network import Delays, network_delays
from sbaskit.delays.options import DelayOptions
from sbaskit.grid import epochs
from sbaskit.grid.estimate import grid_of
from sbaskit.grid.methods import Method, as_method
from sbaskit.integrity.validation import Validation, validation_of
from sbaskit.io import results
from sbaskit.io.compression import PathLike
from sbaskit.io.delay_table import write_delays
from sbaskit.io.grid_file import write_grid
from sbaskit.io.inputs import find_inputs
from sbaskit.report import summary
from sbaskit.report.grid_map import draw_grid_map
from sbaskit.running import Log, Progress, thread_count

_FILES = ("delays.parquet", "biases.csv", "quality.csv", "grid.nc", "validation.json", "map.png")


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
            *([summary.SIMULATED] if results.is_simulated(self.delays.table) else []),
            summary.describe_delays(self.delays.table, self.delays.quality),
            summary.describe_grid(self.grid),
            summary.describe_validation(self.validation.summary),
            f"Written     {self.output}: {', '.join(_FILES)}",
        ]
        return "\n".join(lines)


def run(
    inputs: PathLike | Iterable[PathLike],
    output: PathLike,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    interval_s: float = 300.0,
    options: DelayOptions | None = None,
    stations: PathLike | None = None,
    strict: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> RunResult:
    """`compute_delays`, `estimate_grid` and `validate` in turn, with their files and a map.

    Validation is at the stations in `users`, which enter no fit, or else by leave-one-out. The
    files appear in the folder `output` together, once all of them are complete.
    """
    log = Log(strict=strict, progress=progress)
    chosen, workers, folder = as_method(method), thread_count(threads), Path(output)
    epochs.interval_ns(interval_s)
    found = find_inputs(inputs, log, outputs=[folder / name for name in _FILES])
    with results.staged_folder(folder) as scratch:
        delays = network_delays(found, options or DelayOptions(), stations, workers, log)
        table = delays.table
        held_out = epochs.find_stations(table, users)
        grid = grid_of(table, chosen, held_out, interval_s, workers, log)
        validation = validation_of(table, chosen, held_out, interval_s, workers, log)
        writers: tuple[Callable[[Path], None], ...] = (
            lambda path: write_delays(table, path),
            lambda path: results.write_csv(delays.biases, path),
            lambda path: results.write_csv(delays.quality, path),
            lambda path: write_grid(grid, path),
            lambda path: results.write_json({**validation.summary, "warnings": log.warnings}, path),
            lambda path: draw_grid_map(grid, table[~table["station"].isin(held_out)], path),
        )
        for name, write in log.track("Writing", list(zip(_FILES, writers, strict=True))):
            write(scratch / name)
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
    with results.staged_folder(folder) as scratch:
        network.write_network(scratch, Log(progress=progress))
        written = [folder / file.name for file in sorted(scratch.iterdir())]
    return run(written, output, users=network.USERS, threads=threads, progress=progress)
