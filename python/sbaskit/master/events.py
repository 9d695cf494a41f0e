"""The log of a master station, as a table."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import counted
from sbaskit.base.running import Log
from sbaskit.formats import results

_KINDS = pd.CategoricalDtype([kind.name for kind in _core.EventKind])


def event_table(
    events: NDArray[np.void], causes: list[str], options: dict[str, Any], simulated: bool
) -> pd.DataFrame:
    numbers = {
        name: pd.arrays.IntegerArray(events[name].copy(), events[name] < 0)
        for name in ("band", "block", "iodi")
    }
    table = pd.DataFrame(
        {
            "time": events["time"].astype("datetime64[ns]"),
            "event": pd.Categorical.from_codes(events["kind"], dtype=_KINDS),
            "cause": pd.array(causes, dtype=str),
            "lat_deg": events["place"]["lat_deg"],
            "lon_deg": events["place"]["lon_deg"],
            **numbers,
            "wait_s": events["wait_s"],
        }
    )
    table.attrs[results.PROVENANCE] = results.provenance("events", options, simulated)
    return table


def warn_of_partial_epochs(count: int, log: Log) -> None:
    if count:
        log.warn(
            f"the master station passed over {counted(count, 'epoch')} with under half the "
            "delays of the epoch before"
        )
