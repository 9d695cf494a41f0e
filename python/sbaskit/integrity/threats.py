"""What the fits lack to bound a storm, when it is replayed with data withheld."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit._core import BOUND_SIGMAS
from sbaskit.base.errors import InputError
from sbaskit.base.geometry import local_frames
from sbaskit.base.running import Log
from sbaskit.grid.estimation import Estimation
from sbaskit.grid.methods import Kriging, Method, Planar, Variant
from sbaskit.master.storm_levels import ONSETS, StormLevels
from sbaskit.store.source import DelaySource

Floats = NDArray[np.float64]
_HOLES_KM = (250, 500)
_MOST_STATIONS = 12
RCM_EDGES = np.linspace(0.1, 1, 10).round(2)


@dataclass
class Evidence:
    """The most variance that a fit lacked at once, and within its life.

    The axes are the fit's storm level, its radius and its RCM.
    """

    now: Floats
    aged: Floats
    samples: NDArray[np.int64]
    extreme_level: int = 0
    """The highest that the extreme storm detector reached."""

    @classmethod
    def empty(cls, radii: int) -> "Evidence":
        now, aged = np.full((2, len(ONSETS) + 1, radii, len(RCM_EDGES)), -np.inf)
        return cls(now, aged, np.zeros(now.shape, np.int64))

    def __add__(self, other: "Evidence") -> "Evidence":
        now, aged = np.maximum([self.now, self.aged], [other.now, other.aged])
        level = max(self.extreme_level, other.extreme_level)
        return Evidence(now, aged, self.samples + other.samples, level)

    def to_json(self) -> dict[str, Any]:
        return {
            name: np.where(np.isfinite(each), each, np.array(None)).tolist()
            for name, each in vars(self).items()
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Evidence":
        """What a day's record of version 1 holds has no levels, and counts as quiet."""
        found = cls.empty(np.shape(content["samples"])[-2])
        for name in ("now", "aged", "samples"):
            own = np.fmax(np.array(content[name], float, ndmin=3), -np.inf)
            getattr(found, name)[: len(own)] = own
        return replace(found, extreme_level=content.get("extreme_level", 0))


class _Paired:
    """Measurements, each with its nearest grid point."""

    def __init__(self, table: pd.DataFrame, targets: NDArray[np.void], edges_km: Floats) -> None:
        self._edges_km = edges_km
        centres = local_frames(targets["place"]["lat_deg"], targets["place"]["lon_deg"])
        points = local_frames(*table[["ipp_lat_deg", "ipp_lon_deg"]].to_numpy().T)[:, 2]
        parts = np.array_split(points, len(points) // 5_000 + 1)
        self._igp = np.concatenate([(part @ centres[:, 2].T).argmax(axis=1) for part in parts])
        self._offsets_km = _core.SHELL_RADIUS_KM * np.einsum(
            "nij,nj->in", centres[self._igp, :2], points
        )
        obliquity = _core.obliquity(table["elevation_deg"].to_numpy())
        self._vertical_m = table["slant_delay_m"].to_numpy() / obliquity

    def note(
        self,
        most: Floats,
        grid: NDArray[Any],
        levels: NDArray[np.intp],
        rows: NDArray[np.intp],
        epoch: NDArray[np.intp],
    ) -> NDArray[np.intp]:
        """Raise `most` to what the fits that did not trip lacked to bound the rows; and count."""
        fit = epoch * grid.shape[1] + self._igp[rows]
        fits = grid.ravel()
        passed = (fits["status"] == _core.Status.ok)[fit]
        fit, rows = fit[passed], rows[passed]
        east, north = self._offsets_km[:, rows]
        trend = (
            fits["delay_m"][fit]
            + east * fits["east_m_per_km"][fit]
            + north * fits["north_m_per_km"][fit]
        )
        lacking = ((self._vertical_m[rows] - trend) / BOUND_SIGMAS) ** 2 - fits["sigma_m"][fit] ** 2
        axes = levels.repeat(grid.shape[1]), *_bins(fits, self._edges_km)
        bins = np.ravel_multi_index(axes, most.shape)[fit]
        np.maximum.at(most.ravel(), bins, lacking)
        return np.bincount(bins, minlength=most.size).reshape(most.shape)


def _deprived(estimation: Estimation, stations: list[str]) -> Iterator[Estimation]:
    yield estimation
    holes = [_core.Deprivation(radius_km, 0, 0) for radius_km in _HOLES_KM]
    halves = [_core.Deprivation(0, azimuth, 180) for azimuth in range(0, 360, 45)]
    for deprivation in holes + halves:
        method = Variant(base=estimation.method, changes={"deprivation": deprivation})
        yield replace(estimation, method=method)
    # In a large network, every twelfth station goes at once.
    for first in range(min(len(stations), _MOST_STATIONS) if len(stations) > 1 else 0):
        yield replace(estimation, users=[*estimation.users, *stations[first::_MOST_STATIONS]])


def _bins(fits: NDArray[Any], radius_edges_km: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    return np.searchsorted(radius_edges_km[:-1], fits["fit_radius_km"]), np.searchsorted(
        RCM_EDGES[:-1], fits["rcm"]
    )


def bare_method(method: Method) -> tuple[Planar | Kriging, Planar | Kriging, Floats]:
    """The method as given and as replayed, and the edges of its bins of radius."""
    if not isinstance(method, Planar | Kriging):
        raise InputError(f"a threat model is built for planar or kriging, not for {method.name}")
    # The floor comes after the threat terms, so it must not hide what they have to cover.
    bare = replace(method, threats=None, give_floor_m=0.0)
    return method, bare, np.linspace(bare.min_radius_km, bare.max_radius_km, 8)


def check_life(life_s: float) -> None:
    if not 0 <= life_s <= 3600:
        raise InputError(f"life_s must lie between 0 and 3600, not {life_s:g}")


def gather_evidence(source: DelaySource, estimation: Estimation, life_s: float) -> Evidence:
    _, method, edges_km = bare_method(estimation.method)
    estimation, life = replace(estimation, method=method), np.timedelta64(round(life_s), "s")
    coverage, log = estimation.coverage(source), estimation.log
    stations = sorted(set(source.station_type.categories[coverage.rows > 0]) - {*estimation.users})
    estimation = replace(estimation, log=Log(quiet=True))
    targets = replace(estimation, users=[], interval_s=0).coverage(source).grid_points
    found, variants = Evidence.empty(len(edges_km)), list(_deprived(estimation, stations))
    station, own_levels = StormLevels(), [StormLevels() for _ in variants]
    past: list[tuple[NDArray[np.datetime64], NDArray[Any], NDArray[np.intp]]] = []
    for stretch in log.track("Replaying", source.stretches()):
        table = source.table(stretch)
        if table.empty:
            continue
        paired, time = _Paired(table, targets, edges_km), table["time"].to_numpy()
        times_ns = coverage.times[slice(*coverage.times.searchsorted(stretch))]
        times, part = times_ns.view("datetime64[ns]"), DelaySource.of(table)
        rows = np.flatnonzero(np.isin(time, times))
        # A storm counts only if a station that checks every epoch would have declared it, and if
        # the deprived network would have too.
        every_ns = np.union1d(times_ns, part.core.epochs["time"])
        whole = replace(estimation, interval_s=0).estimates(part, every_ns, targets)
        declared = station.push(every_ns, whole)[every_ns.searchsorted(times_ns)]
        for variant, own in zip(variants, own_levels, strict=True):
            grid = variant.estimates(part, times_ns, targets).reshape(len(times), len(targets))
            levels = np.minimum(declared, own.push(times_ns, grid))
            found.samples += paired.note(
                found.now, grid, levels, rows, times.searchsorted(time[rows])
            )
            if variant is estimation:
                past.append((times, grid, declared))
        times, grid, levels = (np.concatenate(parts) for parts in zip(*past, strict=True))
        epoch = times.searchsorted(time, side="right") - 1
        oldest = times.searchsorted(time - life)
        while len(rows := np.flatnonzero(epoch >= oldest)):
            paired.note(found.aged, grid, levels, rows, epoch[rows])
            epoch = epoch - 1
        past = [(times[oldest[-1] :], grid[oldest[-1] :], levels[oldest[-1] :])]
    return replace(found, extreme_level=station.highest_extreme())
