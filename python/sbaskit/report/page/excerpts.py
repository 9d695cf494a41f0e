"""What the page shows of a delay table, picked as its chunks pass by."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.grid.epochs import interval_ns
from sbaskit.grid.fitting import Fitting
from sbaskit.store.chunks import Chunks, nanoseconds, of_stations

MOST_POINTS = 400
_MOST_USERS, _MOST_USER_ROWS = 12, 400_000
_PLACING_ROWS = 500_000
_SHELL_KM = 350


def _unit_vectors(rows: pd.DataFrame) -> NDArray[np.float64]:
    lat, lon = np.radians(rows[["ipp_lat_deg", "ipp_lon_deg"]].to_numpy()).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


class Excerpts:
    def __init__(self, chunks: Chunks, fitting: Fitting) -> None:
        self.held_out = fitting.users
        among = fitting.users or chunks.stations
        self.users = among[:: -(-len(among) // _MOST_USERS)]
        """The stations whose positions are solved."""
        self.points: dict[int, tuple[NDArray[np.float32], int]] = {}
        """For each epoch of the grid: some of the fits' pierce points, and how many there are."""
        self._fitting, self._random = fitting, np.random.default_rng(0)
        self._every_epoch = chunks.size * len(self.users) / len(chunks.stations) <= _MOST_USER_ROWS
        self._share = _PLACING_ROWS / chunks.size
        self._rows: list[pd.DataFrame] = []
        self._sums = pd.DataFrame()
        self._step_ns = interval_ns(fitting.interval_s)
        if chunks.starts_ns[-1] - chunks.starts_ns[0] > 6 * 3600 * 10**9:
            self._step_ns = int(np.lcm(self._step_ns or 1, 300 * 10**9))

    def add(self, table: pd.DataFrame) -> None:
        own = table.take(np.flatnonzero(of_stations(table, self.users)))
        self._rows.append(own if self._every_epoch else own[self._fitting.on_clock(own)])
        self._pick_points(table)
        self._sum_sights(table)

    def _pick_points(self, table: pd.DataFrame) -> None:
        time = nanoseconds(table)
        edges = np.r_[0, np.flatnonzero(np.diff(time)) + 1, len(time)]
        lat, lon = table["ipp_lat_deg"].to_numpy(), table["ipp_lon_deg"].to_numpy()
        fitted = ~of_stations(table, self.held_out)
        for first, last in pairwise(edges):
            if last > first and time[first] % (self._step_ns or 1) == 0:
                rows = first + np.flatnonzero(fitted[first:last])
                some = self._random.choice(rows, min(len(rows), MOST_POINTS), replace=False)
                places = np.column_stack([lat[some], lon[some]]).astype(np.float32)
                self.points[int(time[first])] = places, len(rows)

    def _sum_sights(self, table: pd.DataFrame) -> None:
        """An elevation gives the angle between station and pierce point: one linear equation."""
        rows = table[["station", "elevation_deg", "ipp_lat_deg", "ipp_lon_deg"]]
        if self._share < 1 and len(rows):
            rows = rows.take(self._random.integers(len(rows), size=int(self._share * len(rows))))
        elevation = np.radians(rows["elevation_deg"].to_numpy())
        ratio = 1 - _SHELL_KM / _core.SHELL_RADIUS_KM
        cosine = np.sin(elevation + np.arcsin(ratio * np.cos(elevation)))
        point = _unit_vectors(rows)
        terms = point[:, :, None] * np.column_stack([point, cosine])[:, None]
        sums = pd.DataFrame(terms.reshape(-1, 12)).groupby(rows["station"].array, observed=True)
        self._sums = self._sums.add(sums.sum().rename(index=str), fill_value=0)

    def user_rows(self) -> pd.DataFrame:
        return pd.concat(self._rows, ignore_index=True)

    def places(self) -> pd.DataFrame:
        """`lat` and `lon` by station. A delay table has no positions, so they are solved for."""
        equations = self._sums.to_numpy().reshape(-1, 3, 4)
        solid = np.linalg.cond(equations[..., :3]) < 1e8
        x, y, z = np.linalg.solve(equations[solid, :, :3], equations[solid, :, 3:])[..., 0].T
        found = {"lat": np.arctan2(z, np.hypot(x, y)), "lon": np.arctan2(y, x)}
        return pd.DataFrame(found, self._sums.index[solid].astype(str)).apply(np.degrees)
