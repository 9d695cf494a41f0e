"""The table that calibration leaves, made chunk by chunk as it is read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit.delays.samples import BiasIndex
from sbaskit.store.chunks import Chunks, of_stations

_NEEDED = ("station", "sat", "signals")


@dataclass(frozen=True)
class Corrections:
    """By the index of a bias."""

    bias_m: NDArray[np.float64]
    excess_m2: NDArray[np.float64]
    """Its variance beyond the nominal one."""
    sigma_m: NDArray[np.float64]


class Calibrated(Chunks):
    """`wrong` lists each chunk's screened rows, and the stations in `faulty` go whole."""

    def __init__(
        self,
        raw: Chunks,
        index: BiasIndex,
        corrections: Corrections,
        wrong: list[NDArray[np.int32]],
        faulty: list[str],
        kept: "pd.Series[int]",
    ) -> None:
        self._raw, self._index, self._corrections = raw, index, corrections
        self._wrong, self._faulty = wrong, faulty
        self.attrs, self.starts_ns = {}, raw.starts_ns
        self.stations, self.size = sorted(kept.index[kept > 0]), int(kept.sum())

    def rows(self, index: int, columns: Sequence[str] | None = None) -> pd.DataFrame:
        table = self._raw.rows(index, columns and list(dict.fromkeys([*columns, *_NEEDED])))
        if columns is None:
            sat, station = (self._index.of(name, table) for name in ("sat", "station"))
            known = self._corrections
            excess_m2 = known.excess_m2[sat] + known.excess_m2[station]
            bias_m = known.bias_m[sat] + known.bias_m[station]
            changed = {
                "slant_delay_m": table["slant_delay_m"].to_numpy() - bias_m,
                "sigma_m": np.sqrt(table["sigma_m"].to_numpy() ** 2 + excess_m2),
                "sat_bias_sigma_m": known.sigma_m[sat],
                "station_bias_sigma_m": known.sigma_m[station],
            }
            table = pd.DataFrame({name: table[name].array for name in table} | changed, copy=False)
        if not (self._faulty or len(self._wrong[index])):
            return table
        keep = ~of_stations(table, self._faulty)
        keep[self._wrong[index]] = False
        return table[keep]
