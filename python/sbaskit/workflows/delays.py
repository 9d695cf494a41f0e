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
    tec: bool = False,
    strict: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Delays:
    """Make the calibrated delay table from a network's files.

    Biases that no file gives are estimated from the network.

    Parameters
    ----------
    inputs : path or list of paths
        Files and folders of observations, orbits, biases, station lists and uncalibrated delay
        tables. They are told apart by content.
    options : DelayOptions, optional
        How arcs are formed and smoothed.
    method : str or Method
        The estimator that will take the table. A row's sigma is widened where a bias is less sure
        than that method's `sigma_sat_m` and `sigma_station_m`.
    output : path, optional
        A file to which the table goes as by `write_delays`, in memory that does not grow with it. A
        large table is then read back only when it is first used.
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
    Delays
        The slant delays in metres at L1, the biases in nanoseconds, and each station's quality.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(hours=1)
    >>> network = sbaskit.simulate_network("msas", "simulated", options)
    >>> table = sbaskit.compute_delays(network, sbaskit.DelayOptions(sampling_s=300)).table
    >>> table["time"].nunique()
    12
    """
    log, workers = Log(strict=strict, progress=progress), thread_count(threads)
    given = (
        find_inputs(inputs, log, date=date),
        options or DelayOptions(),
        as_method(method)._nominal_sigmas,
    )
    if output is None:
        return network_delays(*given, stations, None, workers, log).delays(log, tec=tec)
    with staging.staged_file(output) as path:
        network = network_delays(*given, stations, path.parent, workers, log)
        write_source(network.source, path, workers, log, tec)
    return network.delays(log, Path(output), tec)
