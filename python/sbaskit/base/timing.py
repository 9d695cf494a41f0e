"""The rhythm of a series of epochs."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray


def usual_interval_s(times: NDArray[np.datetime64]) -> float:
    """The median time between distinct epochs, to the hundredth; 30 s if there is only one."""
    steps = np.diff(np.sort(times)) / np.timedelta64(1, "s")
    steps = steps[steps > 0]
    return max(round(float(np.median(steps)), 2), 0.01) if len(steps) else 30.0


def time_order(time_ns: NDArray[np.int64]) -> NDArray[np.intp]:
    """A stable sort. Epochs are few, and NumPy sorts 16-bit ranks in linear time."""
    rank, distinct = pd.factorize(time_ns, sort=True)
    return np.argsort(rank.astype(np.uint16) if len(distinct) <= 2**16 else rank, kind="stable")


def days(first: np.datetime64, last: np.datetime64) -> str:
    """One date, or a range of them."""
    start, end = (str(time.astype("datetime64[D]")) for time in (first, last))
    return start if start == end else f"{start} to {end}"
