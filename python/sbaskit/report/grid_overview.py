"""What pictures and summaries need of a grid that may be too large for memory."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sbaskit import _core

if TYPE_CHECKING:
    import xarray as xr

_CELLS_AT_ONCE = 300_000
TRIPPED = [_core.Status.tripped, _core.Status.do_not_use]


@dataclass(frozen=True)
class GridCounts:
    statuses: pd.DataFrame
    """The number of grid points, by time and status."""
    thinned: int
    fullest_thinned: int
    """The most points that a thinned fit has."""

    @classmethod
    def of(cls, grid: "xr.Dataset") -> "GridCounts":
        counts, thinned, fullest = [], 0, 0
        step = max(_CELLS_AT_ONCE // grid.sizes["igp"], 1)
        for first in range(0, grid.sizes["time"], step):
            part = grid.isel(time=slice(first, first + step))
            status = part["status"].to_numpy()
            counts.append(np.column_stack([(status == each).sum(1) for each in _core.Status]))
            if "n_thinned" in part and (own := part["n_thinned"].to_numpy() > 0).any():
                thinned += int(own.sum())
                fullest = max(fullest, int(part["n_points"].to_numpy()[own].max()))
        return cls(pd.DataFrame(np.concatenate(counts), grid["time"].to_numpy()), thinned, fullest)

    @property
    def cells(self) -> int:
        return int(self.statuses.to_numpy().sum())

    def share(self, *statuses: _core.Status) -> float:
        return float(self.statuses[list(statuses)].to_numpy().sum() / self.cells)


def shown_epochs(grid: "xr.Dataset", step_ns: int) -> tuple["xr.Dataset", int]:
    """The variables that a user has, at few enough epochs; and the clock of those."""
    used = grid[["delay_m", "sigma_give_m", "givei", "status"]]
    if used["status"].size > _CELLS_AT_ONCE:
        times = grid["time"].to_numpy().view(np.int64)
        wider_ns = int(np.lcm(step_ns or 1, 300 * 10**9))
        wider_ns *= (
            -(-int((times % wider_ns == 0).sum()) * grid.sizes["igp"] // _CELLS_AT_ONCE) or 1
        )
        if (on_clock := times % wider_ns == 0).any():
            return used.isel(time=on_clock).load(), wider_ns
    return used.load(), step_ns
