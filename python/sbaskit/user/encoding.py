"""From a grid to a log of messages."""

import numpy as np
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files.compression import PathLike
from sbaskit.formats.message_log import checked_format, count_types, types_of, write_log
from sbaskit.user.broadcast import Broadcast, Grid, load_grid
from sbaskit.user.options import Degradation

_LONGEST_PERIOD_S = 300
_DAY_S = 86400


def _period_s(seconds: NDArray[np.int64], least: int) -> int:
    """In step with the grid's epochs if it can be, so that each goes out at once."""
    interval = max(int(np.median(np.diff(seconds))), 1) if len(seconds) > 1 else _LONGEST_PERIOD_S
    if interval <= _LONGEST_PERIOD_S:
        return min(-(-least // interval) * interval, _LONGEST_PERIOD_S)
    periods = range(_LONGEST_PERIOD_S, least - 1, -1)
    return next((period for period in periods if interval % period == 0), _LONGEST_PERIOD_S)


def _aged(words: NDArray[np.void], degradation: NDArray[np.void], age_s: float) -> NDArray[np.void]:
    """A user counts age from the message, so one that carries an old grid must be wider itself."""
    variance = np.asarray([*_core.GIVE_VARIANCE, 1e9])[words["givei"]]
    grown = _core.degraded(np.repeat(degradation, len(words)), variance, np.full(len(words), age_s))
    aged = words.copy()
    aged["givei"] = (
        np.searchsorted(_core.GIVE_VARIANCE, grown) if age_s < _core.LONGEST_AGE_S else 15
    )
    return aged


def _frames(broadcast: Broadcast, iodi: int, log: Log) -> NDArray[np.void]:
    broadcaster = _core.Broadcaster(broadcast.places, iodi)
    seconds = -(-broadcast.times.view(np.int64) // 10**9)
    period = _period_s(seconds, broadcaster.least_period_s)
    stretches = np.split(seconds, np.flatnonzero(np.diff(seconds) > _DAY_S) + 1)
    starts = np.concatenate([np.arange(part[0], part[-1] + period, period) for part in stretches])
    epochs = np.searchsorted(seconds, starts, "right") - 1
    if skipped := len(seconds) - len(np.unique(epochs)):
        log.warn(f"a grid goes out every {period} s, so {skipped:,} of the epochs are not sent")
    if (broadcast.points["age_s"] > 0).any():
        log.warn("a decoded grid is sent as it stands, so its users take it for newer than it is")
    cycles = []
    for start, epoch in zip(starts, epochs, strict=True):
        words, degradation = broadcast.words[epoch], broadcast.degradations[[epoch]]
        if not (live := ~np.isnan(degradation["interval_s"][0])):
            degradation = np.array([(0, 1, 0, False)], _core.DEGRADATION)
        if start > seconds[epoch]:
            words = _aged(words, degradation, start - seconds[epoch] + period - 1.0)
        if (words != broadcast.words[epoch]).any():
            log.warn("old grids are repeated with wider GIVEs, and past 600 s as not monitored")
        frames = broadcaster.cycle(int(start) * 10**9, period, words, degradation)
        cycles.append(frames if live else frames[types_of(frames) != 10])
    return np.concatenate(cycles)


def encode_messages(
    grid: Grid,
    output: PathLike,
    *,
    prn: int,
    format: str | None = None,
    iodi: int = 0,
    degradation: Degradation | None = None,
) -> dict[int, int]:
    """Write a finished grid as SBAS messages: MT18, MT26 and MT10.

    Each grid goes out in the seconds after its epoch. Nothing watches its values afterwards, as
    `broadcast` does.

    Parameters
    ----------
    grid : xarray.Dataset, path or a result with one
        A grid, or a log of messages.
    output : path
        The log. A name that ends in .gz is packed.
    prn : int
        The satellite that sends.
    format : {'ems', 'rinex-b'}, optional
        The default is RINEX-B for a name that ends like .25b or .rnx, and else EMS.
    iodi : int
        The mask's issue of data, from 0 to 3.
    degradation : Degradation, optional
        What MT10 tells a receiver to add for a value's age.

    Returns
    -------
    dict of int
        The number of messages of each type.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> sorted(sbaskit.encode_messages(sbaskit.estimate_grid(delays), "grid.ems", prn=129))
    [10, 18, 26]
    """
    format = checked_format(output, prn, format)
    if iodi not in range(4):
        raise InputError(f"the IODI must be from 0 to 3, not {iodi}")
    log = Log()
    broadcast = Broadcast.of(load_grid(grid, log), degradation, log)
    try:
        frames = _frames(broadcast, iodi, log)
    except ValueError as error:
        raise InputError(f"the grid cannot be sent: {error}") from None
    write_log(frames, output, prn, format, broadcast.simulated)
    return count_types(frames)
