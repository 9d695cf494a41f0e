"""The few rows of a delay table that the page shows."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.geometry import local_frames
from sbaskit.base.running import Log
from sbaskit.store.source import DelaySource
from sbaskit.store.tec import with_tec

MOST_POINTS = 400
_MOST_USERS, _MOST_USER_ROWS = 12, 400_000
_MOST_WATCHED = 24
_PLACING_ROWS = 100
"""For each station."""


def _sight_equations(rows: pd.DataFrame) -> pd.DataFrame:
    """An elevation gives the angle between station and pierce point: one linear equation."""
    elevation = np.radians(rows["elevation_deg"].to_numpy())
    ratio = _core.EARTH_RADIUS_KM / _core.SHELL_RADIUS_KM
    cosine = np.sin(elevation + np.arcsin(ratio * np.cos(elevation)))
    point = local_frames(rows["ipp_lat_deg"].to_numpy(), rows["ipp_lon_deg"].to_numpy())[:, 2]
    terms = point[:, :, None] * np.column_stack([point, cosine])[:, None]
    sums = pd.DataFrame(terms.reshape(-1, 12)).groupby(rows["station"].array, observed=True)
    return sums.sum().rename(index=str)


def _station_places(sums: pd.DataFrame) -> pd.DataFrame:
    equations = sums.to_numpy().reshape(-1, 3, 4)
    solid = np.linalg.cond(equations[..., :3]) < 1e8
    x, y, z = np.linalg.solve(equations[solid, :, :3], equations[solid, :, 3:])[..., 0].T
    found = {"lat": np.arctan2(z, np.hypot(x, y)), "lon": np.arctan2(y, x)}
    return pd.DataFrame(found, sums.index[solid].astype(str)).apply(np.degrees)


class ShownRows:
    def __init__(self, source: DelaySource, held_out: list[str], frame_step_ns: int) -> None:
        """`frame_step_ns` is the clock of the maps."""
        self.held_out, self._source = held_out, source
        among = held_out or source.stations
        self.users = among[:: -(-len(among) // _MOST_USERS)]
        """The stations whose positions are solved."""
        self.points: dict[int, tuple[NDArray[np.float64], int]] = {}
        """For each map: some of the fits' pierce points, and how many there are. Each has its
        latitude, longitude, vertical delay and the number of its station."""
        self.overhead_m: dict[int, NDArray[np.float64]] = {}
        """For each map: the mean vertical delay of each station, by its number."""
        self._frame_step_ns = frame_step_ns
        self._random, placing = np.random.default_rng(0), []
        stretches = source.stretches(frame_step_ns)
        wanted = -(-_PLACING_ROWS * len(source.stations) // len(stretches))
        for stretch in stretches:
            table = source.table(stretch, frame_step_ns, single=True)
            self._pick_points(table)
            some = self._random.choice(len(table), min(len(table), wanted), replace=False)
            placing.append(_sight_equations(table.take(some)))
        self.places = _station_places(pd.concat(placing).groupby(level=0).sum())
        """`lat` and `lon` by station. A delay table has no positions, so they are solved for."""
        if unplaced := sorted(set(source.stations) - set(self.places.index))[:_MOST_USERS]:
            more = _station_places(_sight_equations(source.table(stations=unplaced)))
            self.places = pd.concat([self.places, more]).sort_index()

    def _pick_points(self, table: pd.DataFrame) -> None:
        time = table["time"].to_numpy().view(np.int64)
        lat, lon = table["ipp_lat_deg"].to_numpy(), table["ipp_lon_deg"].to_numpy()
        station, count = table["station"].cat.codes.to_numpy(), len(table["station"].cat.categories)
        fitted = ~table["station"].cat.categories.isin(self.held_out)[station]
        factor = _core.obliquity(table["elevation_deg"].to_numpy(float))
        vertical_m, weight = table["slant_delay_m"].to_numpy() / factor, 1 / (factor * factor)
        for first, last in pairwise([*np.flatnonzero(np.diff(time, prepend=0)), len(time)]):
            rows, own = first + np.flatnonzero(fitted[first:last]), slice(first, last)
            some = self._random.choice(rows, min(len(rows), MOST_POINTS), replace=False)
            points = np.column_stack([lat[some], lon[some], vertical_m[some], station[some]])
            self.points[int(time[first])] = points, len(rows)
            sums, weights = (
                np.bincount(station[own], each, count)
                for each in (weight[own] * vertical_m[own], weight[own])
            )
            self.overhead_m[int(time[first])] = sums / np.where(weights > 0, weights, np.nan)

    @property
    def names(self) -> list[str]:
        """By the stations' numbers."""
        return list(self._source.station_type.categories)

    def watched_rows(self) -> pd.DataFrame:
        """Those of some stations, the first user among them, with their TEC and its indices."""
        source = self._source
        some = sorted(
            {self.users[0], *source.stations[:: -(-len(source.stations) // _MOST_WATCHED)]}
        )
        step_ns = self._frame_step_ns if source.is_large else 0
        return with_tec(source.table(step_ns=step_ns, stations=some), Log(quiet=True))

    def user_rows(self, grid_step_ns: int, every_epoch: bool) -> pd.DataFrame:
        """At `every_epoch` if they are few enough, else on the grid's clock."""
        source = self._source
        few = source.size * len(self.users) / len(source.stations) <= _MOST_USER_ROWS
        return source.table(step_ns=0 if few and every_epoch else grid_step_ns, stations=self.users)
