"""What the streams share: an epoch's time, and its table of delays as the engine's rows."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.formats import results
from sbaskit.formats.delay_table import load_delays, with_sigma
from sbaskit.grid.methods import Method
from sbaskit.store.source import DelaySource, columns_of


@dataclass
class EpochReader:
    method: Method
    log: Log
    stations: dict[str, int] = field(default_factory=dict)
    """The numbers that they keep from epoch to epoch."""
    simulated: bool = False

    def rows(self, moment: pd.Timestamp, delays: pd.DataFrame) -> NDArray[np.void]:
        """It also warns of all that makes the method's bounds doubtful for them."""
        delays = delays if isinstance(delays, pd.DataFrame) else pd.DataFrame(delays)
        self.simulated |= results.is_simulated(delays)
        if not len(delays):
            return np.zeros(0, _core.PIERCE_POINT)
        timed = delays if "time" in delays else delays.assign(time=moment)
        table = with_sigma(load_delays(timed, self.log), self.log)
        if (table["time"] != moment).any():
            raise InputError(f"{moment}: the delays are of another time")
        source = DelaySource.of(table)
        coverage = _core.find_coverage(source.core, 0, [], self.log.control(1))
        self.method._advise(coverage, source.attrs, self.log)
        numbers = [self.stations.setdefault(name, len(self.stations)) for name in source.stations]
        return columns_of(table, numbers).rows()
