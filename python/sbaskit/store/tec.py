"""TEC and its indices, as columns of a delay table."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.base.timing import usual_interval_s
from sbaskit.formats.delay_table import check_sign, count_negative, load_delays
from sbaskit.formats.holders import DelaysLike, held_delays
from sbaskit.store.source import DelaySource

ROTI_WINDOW_S = 300.0
_PLACE = "place_in_table"


class TecReader:
    """Give it a source's stretches in time order."""

    def __init__(self, source: DelaySource, roti_window_s: float = ROTI_WINDOW_S) -> None:
        self._source, self._window_s = source, roti_window_s
        self.interval_s = usual_interval_s(source.core.epochs["time"].view("datetime64[ns]"))
        try:
            self._stream = _core.TecStream(self.interval_s, roti_window_s)
        except TypeError:
            raise InputError(f"roti_window_s is in seconds, not {roti_window_s!r}") from None
        except ValueError as error:
            raise InputError(str(error)) from None

    def warn_of_slow_sampling(self, log: Log) -> None:
        if self._window_s <= 2 * self.interval_s:
            log.warn(
                f"ROTI needs three samples in its window of {self._window_s:g} s, and the delays "
                f"are {self.interval_s:g} s apart, so it is missing"
            )

    def columns(self, stretch: tuple[int, int]) -> dict[str, NDArray[np.float64]]:
        """For the rows that `DelaySource.table` gives."""
        found = self._stream.read(self._source.core, *stretch)
        return {name: found[name].copy() for name in found.dtype.names or ()}


def with_tec(table: pd.DataFrame, log: Log, roti_window_s: float = ROTI_WINDOW_S) -> pd.DataFrame:
    """Of a checked table."""
    source = DelaySource.of(table if "sigma_m" in table else table.assign(sigma_m=0.0))
    reader, (first, last) = TecReader(source, roti_window_s), source.span_ns
    reader.warn_of_slow_sampling(log)
    return table.assign(**reader.columns((first, last + 1)))


def compute_tec(delays: DelaysLike, *, roti_window_s: float = ROTI_WINDOW_S) -> pd.DataFrame:
    """Add the vertical delay, TEC and two indices of activity to a delay table.

    One TECU is 0.1624 m at L1. Vertical values are the slant ones over the obliquity of a shell at
    350 km. Both indices come from the rate of slant TEC between the samples of an arc, and look
    back only. ROTI is its standard deviation along one track. AATR is its RMS, after division by
    the squared obliquity, over all of a station's tracks in the last hour. So select satellites or
    elevations afterwards, and not before.

    Parameters
    ----------
    delays : DataFrame, path or a result with one
        The calibrated delay table.
    roti_window_s : float
        The seconds over which ROTI is taken. They must hold three samples.

    Returns
    -------
    DataFrame
        The table, with `vertical_delay_m`, `slant_tec_tecu`, `vertical_tec_tecu`,
        `roti_tecu_per_min` and `aatr_tecu_per_min`. The last two are NaN without enough samples. A
        DataFrame keeps its own index and order.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> tec = sbaskit.compute_tec(delays)
    >>> round(float((tec["vertical_delay_m"] / tec["vertical_tec_tecu"]).median()), 4)
    0.1624
    """
    log = Log()
    given = held_delays(delays)
    # The stages take rows in time order, and a column must still fit the caller's own table.
    if isinstance(given, pd.DataFrame):
        given = given.assign(**{_PLACE: np.arange(len(given))})
    table = load_delays(given, log)
    if "arc" not in table:
        log.warn("the table has no column arc, so a slip or a new level counts as activity")
    check_sign(count_negative(table) / len(table), log)
    found = with_tec(table, log, roti_window_s)
    if not isinstance(given, pd.DataFrame):
        return found
    found = found.sort_values(_PLACE)
    rows = found.pop(_PLACE).to_numpy()
    keys = [name for name in given.index.names if name in found and name not in given]
    return found.drop(columns=keys).set_axis(given.index[rows])
