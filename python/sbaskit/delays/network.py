"""From a network's files to one calibrated delay table."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.delays.calibration import Calibration, calibrate
from sbaskit.delays.given import GivenBiases
from sbaskit.delays.options import DelayOptions
from sbaskit.delays.raw import RawDelays, read_raw
from sbaskit.delays.samples import Samples
from sbaskit.files import staging
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.bias_files import BIAS_KINDS
from sbaskit.formats.delay_table import read_delays
from sbaskit.formats.inputs import Inputs, find_inputs
from sbaskit.store.chunks import Chunks
from sbaskit.store.delay_chunks import LARGE_ROWS, chunk_writer

_COUNTS = (
    "kept",
    "incomplete",
    "no_orbit",
    "below_mask",
    "short_arc",
    "outlier",
    "screened",
    "slips",
    "other_systems",
)


@dataclass(frozen=True, eq=False)
class Delays:
    """The result of `compute_delays`."""

    table: pd.DataFrame
    """The delay table, screened and with the biases removed."""
    biases: pd.DataFrame
    """`kind`, `id`, `signals`, `dcb_ns` (first less second), `sigma_ns`, `source` and `system`."""
    quality: pd.DataFrame
    """For each `station`, how many records were kept, how many were left out and why."""
    warnings: tuple[str, ...]


class _StoredDelays(Delays):
    """A large table stays in its file until it is asked for."""

    def __init__(self, path: Path, **others: object) -> None:
        vars(self).update(others, _path=path, _written=path.stat().st_mtime_ns)

    @cached_property
    def table(self) -> pd.DataFrame:
        path, written = vars(self)["_path"], vars(self)["_written"]
        if not path.exists() or path.stat().st_mtime_ns != written:
            raise InputError(f"{path}: it has changed since this result wrote it")
        return read_delays(path)


@dataclass(frozen=True)
class Network:
    """Calibrated delays that are yet to be read."""

    chunks: Chunks
    biases: pd.DataFrame
    quality: pd.DataFrame
    raw: RawDelays

    def delays(self, warnings: list[str], written: Path | None = None) -> Delays:
        rest = {"biases": self.biases, "quality": self.quality, "warnings": tuple(warnings)}
        if written and self.chunks.size > LARGE_ROWS:
            return _StoredDelays(written.resolve(), **rest)
        return Delays(self.chunks.whole(), self.biases, self.quality, tuple(warnings))


def _quality(raw: RawDelays, calibration: Calibration) -> pd.DataFrame:
    counts = {station.name: dict(station.counts) for station in raw.stations}
    for column, lost in raw.lost.items():
        for name, count in lost.items():
            own = counts.setdefault(name, {})
            own[column] = own.get(column, 0) + count
    for column, by_station in (("kept", calibration.kept), ("screened", calibration.screened)):
        for name in {*counts, *map(str, by_station.index)}:
            counts.setdefault(name, {})[column] = int(by_station.get(name, 0))
    rows = [[name, *(counts[name].get(column, 0) for column in _COUNTS)] for name in sorted(counts)]
    return pd.DataFrame(rows, columns=["station", *_COUNTS])


def network_delays(
    inputs: Inputs,
    options: DelayOptions,
    stations: PathLike | None,
    scratch: Path | None,
    threads: int,
    log: Log,
) -> Network:
    """Rows that do not fit in memory wait in the folder `scratch`, or in the temporary one."""
    raw = read_raw(inputs, options, stations, scratch, threads, log)
    samples = Samples(raw.chunks, scratch, threads, log)
    first, last = (time.floor("s").to_pydatetime() for time in samples.span)
    given = GivenBiases(inputs.of(*BIAS_KINDS), first, last, log, options._used_systems)
    calibration = calibrate(raw.chunks, samples, given, raw.orbits._group_delays, threads, log)
    given.report_unused(log)
    network = Network(calibration.chunks, calibration.biases, _quality(raw, calibration), raw)
    for kind, part in (
        ("delays", network.chunks),
        ("biases", network.biases),
        ("quality", network.quality),
    ):
        part.attrs = {results.PROVENANCE: results.provenance(kind, asdict(options), raw.simulated)}
    return network


def compute_delays(
    inputs: PathLike | Iterable[PathLike],
    options: DelayOptions | None = None,
    *,
    output: PathLike | None = None,
    stations: PathLike | None = None,
    strict: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Delays:
    """Make the calibrated delay table from any mix of files and folders.

    Observations, orbits, biases, station lists and uncalibrated delay tables are told apart by
    content. Biases that no file gives are estimated from the network. `stations` is a list of
    positions that replace the headers'. A bad file is skipped with a warning; with `strict` it
    raises `InputError`. `progress` is called with a stage's name, the steps done and their total.

    With `output`, the table goes to that file as by `write_delays`, in memory that does not grow
    with it. A large one is then read back only when the result's `table` is first used.
    """
    log, workers = Log(strict=strict, progress=progress), thread_count(threads)
    found, chosen = find_inputs(inputs, log), options or DelayOptions()
    if output is None:
        return network_delays(found, chosen, stations, None, workers, log).delays(log.warnings)
    with staging.staged_file(output) as path:
        network = network_delays(found, chosen, stations, path.parent, workers, log)
        chunks = network.chunks
        with chunk_writer(chunks, path) as write:
            for table in log.map("Writing", chunks.table, range(len(chunks)), min(workers, 2)):
                write(table)
    return network.delays(log.warnings, Path(output))
