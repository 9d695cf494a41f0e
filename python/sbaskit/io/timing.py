"""The rhythm of a series of epochs."""

import numpy as np
from numpy.typing import NDArray


def usual_interval_s(times: NDArray[np.datetime64]) -> float:
    """The median time between distinct epochs, to the hundredth; 30 s if there is only one."""
    steps = np.diff(np.unique(times)) / np.timedelta64(1, "s")
    return max(round(float(np.median(steps)), 2), 0.01) if len(steps) else 30.0


def days(first: np.datetime64, last: np.datetime64) -> str:
    """One date, or a range of them."""
    start, end = (str(time.astype("datetime64[D]")) for time in (first, last))
    return start if start == end else f"{start} to {end}"
