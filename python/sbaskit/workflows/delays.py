"""From a network's files to its delay table."""

from collections.abc import Iterable
from pathlib import Path

from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.delays.network import Delays, network_delays
from sbaskit.delays.options import DelayOptions
from sbaskit.files import staging
from sbaskit.files.compression import PathLike
from sbaskit.formats.inputs import find_inputs
from sbaskit.formats.rtcm import Date
from sbaskit.grid.methods import Method, as_method
from sbaskit.store.table_files import write_source


def compute_delays(
    inputs: PathLike | Iterable[PathLike],
    options: DelayOptions | None = None,
    *,
    method: str | Method = "planar",
    output: PathLike | None = None,
    stations: PathLike | None = None,
    date: Date | None = None,
    strict: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Delays:
    """Make the calibrated delay table from any mix of files and folders.

    Observations, orbits, biases, station lists and uncalibrated delay tables are told apart by
    content. Biases that no file gives are estimated from the network. `stations` is a list of
    positions that replace the headers'. A bad file is skipped with a warning; with `strict` it
    raises `InputError`. `progress` is called with a stage's name, the steps done and their total.
    `date` is that of any RTCM recordings, as for `read_observations`.

    Rows are widened where a bias is less sure than `method` takes all to be, by its `sigma_sat_m`
    and `sigma_station_m`.

    With `output`, the table goes to that file as by `write_delays`, in memory that does not grow
    with it. A large one is then read back only when the result's `table` is first used.
    """
    log, workers = Log(strict=strict, progress=progress), thread_count(threads)
    given = (
        find_inputs(inputs, log, date=date),
        options or DelayOptions(),
        as_method(method)._nominal_sigmas,
    )
    if output is None:
        return network_delays(*given, stations, None, workers, log).delays(log.warnings)
    with staging.staged_file(output) as path:
        network = network_delays(*given, stations, path.parent, workers, log)
        write_source(network.source, path, workers, log)
    return network.delays(log.warnings, Path(output))
