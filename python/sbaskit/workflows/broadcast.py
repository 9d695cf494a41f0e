"""The master station over a delay table."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.files import staging
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.holders import DelaysLike, held_delays
from sbaskit.formats.message_log import USUAL_PRN, checked_format, write_log
from sbaskit.formats.ownership import refuse_overwriting
from sbaskit.grid import selection
from sbaskit.grid.estimation import Estimation
from sbaskit.grid.methods import Method, as_method
from sbaskit.integrity.as_broadcast import Replay, Sent
from sbaskit.integrity.validation import Validation
from sbaskit.master.options import MasterOptions
from sbaskit.report import summary
from sbaskit.store.table_files import open_calibrated


@dataclass(frozen=True, eq=False, repr=False)
class BroadcastResult:
    """What a master station sent.

    Printing it gives a short summary. It stands for its messages wherever a grid is taken.

    Attributes
    ----------
    validation : Validation
        The score of the messages, 6 s after each sample.
    events : DataFrame
        Each alert and change of state, with its `time` and `cause`.
    output : Path
        The log of messages.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> sent = sbaskit.broadcast(delays, "out.ems", users="U*")
    >>> sent.events["event"].iloc[0]
    'mask'
    """

    validation: Validation
    events: pd.DataFrame
    output: Path

    def _held_messages(self) -> Path:
        return self.output

    _held_grid = _held_messages

    @property
    def _simulated(self) -> bool:
        return bool(self.validation.summary["simulated"])

    def __repr__(self) -> str:
        return summary.describe_broadcast(self.validation.summary)


def events_path(output: PathLike) -> Path:
    path = Path(output)
    return path.with_name(f"{Path(path.name.removesuffix('.gz')).stem}-events.csv")


def write_sent(sent: Sent, output: Path, prn: int = USUAL_PRN) -> None:
    simulated = sent.validation.summary["simulated"]
    write_log(sent.frames, output, prn, checked_format(output, prn), simulated)
    results.write_csv(sent.events, events_path(output))


def broadcast(
    delays: DelaysLike,
    output: PathLike,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    monitors: str | Iterable[str] = (),
    prn: int = USUAL_PRN,
    options: MasterOptions | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> BroadcastResult:
    """Write and score the messages that a `MasterStation` sends from calibrated delays.

    Without `users` or `monitors`, the score is in-sample.

    Parameters
    ----------
    delays : DataFrame, path or a result with one
        The calibrated delay table.
    output : path
        The log, named as for `encode_messages`. The events go beside it: to out-events.csv for
        out.ems.
    method : str or Method
        The estimator, by name or as options such as `Planar`.
    users : str or list of str
        Stations that enter no fit and are scored, by name or by a pattern such as 'U*'.
    monitors : str or list of str
        The only stations to fit. All others are then users.
    prn : int
        The satellite that sends.
    options : MasterOptions, optional
        How messages are scheduled.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    BroadcastResult
        The score and the events.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> sbaskit.broadcast(delays, "out.ems", users="U*").validation.summary["verdict"]
    'held'
    """
    path, log = Path(output), Log(progress=progress)
    checked_format(path, prn)
    delays = held_delays(delays)
    inputs = [] if isinstance(delays, pd.DataFrame) else [delays]
    refuse_overwriting(inputs, [path, events_path(path)])
    chosen, workers = as_method(method), thread_count(threads)
    with staging.staged_folder(path.parent) as scratch:
        source = open_calibrated(delays, 0, log)
        estimation = Estimation(
            chosen, selection.held_out(source, users, monitors), 0, workers, log
        )
        sent = Replay(source, estimation, options or MasterOptions()).result(log)
        write_sent(sent, scratch / path.name, prn)
    return BroadcastResult(sent.validation, sent.events, path)
