"""Times as users give them, and the rhythm of a series of epochs."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError

Moment = str | pd.Timestamp | np.datetime64


def moment_of(time: Moment) -> pd.Timestamp:
    if hasattr(time, "dims") and (held := np.asarray(time)).size == 1:  # one of xarray's times
        time = held.ravel()[0]
    if isinstance(time, str) and re.fullmatch(r"\s*\d\d?:[\d:.]+\s*", time):
        raise InputError(f"the time {time!r} needs its date, as in '2024-03-20 {time.strip()}'")
    parts = re.match(r"\s*(\d\d?)[./-](\d\d?)[./-]\d", time) if isinstance(time, str) else None
    if parts and int(parts[1]) != int(parts[2]) and max(map(int, parts.groups())) <= 12:
        raise InputError(f"the time {time!r} could be day or month first; write it as YYYY-MM-DD")
    moment: pd.Timestamp | None
    try:
        moment = pd.Timestamp(time).as_unit("ns")
    except (TypeError, ValueError, AttributeError):
        moment = None
    if not isinstance(moment, pd.Timestamp):
        raise InputError(f"{time!r} is no time; write one like '2024-03-20 06:00'")
    return moment


def gps_moment(time: Moment) -> pd.Timestamp:
    moment = moment_of(time)
    if moment.tz:
        raise InputError(f"{moment}: give GPS time, without a zone")
    return moment


def usual_interval_s(times: NDArray[np.datetime64]) -> float:
    """The median time between distinct epochs, to the hundredth; 30 s if there is only one."""
    return _core.usual_interval_s(np.ascontiguousarray(times, "datetime64[ns]").view(np.int64))


def interval_ns(interval_s: float) -> int:
    if not (interval_s == 0 or 0.01 <= interval_s <= 86400):
        raise InputError(f"the interval must be 0 or from 0.01 to 86400 s, not {interval_s:g}")
    return round(interval_s * 1e9)


def time_order(time_ns: NDArray[np.int64]) -> NDArray[np.intp]:
    """A stable sort. Epochs are few, and NumPy sorts 16-bit ranks in linear time."""
    rank, distinct = pd.factorize(time_ns, sort=True)
    return np.argsort(rank.astype(np.uint16) if len(distinct) <= 2**16 else rank, kind="stable")


def days(first: np.datetime64, last: np.datetime64) -> str:
    """One date, or a range of them."""
    start, end = (str(time.astype("datetime64[D]")) for time in (first, last))
    return start if start == end else f"{start} to {end}"
