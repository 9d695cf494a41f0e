"""The undersampled and temporal threat terms, from storms replayed with data withheld."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.errors import InputError
from sbaskit.grid import epochs
from sbaskit.grid.methods import Kriging, Method, Planar, Variant, as_method
from sbaskit.integrity.study import Campaign, Study, Tables
from sbaskit.integrity.validation import K_BOUND
from sbaskit.running import Progress

Floats = NDArray[np.float64]
_HOLES_KM = (250, 500)
_MOST_STATIONS = 12
_RCM_EDGES = np.linspace(0.1, 1, 10).round(2)


class _Replay:
    """A table's grid fits, and every measurement paired with its nearest grid point."""

    def __init__(self, table: pd.DataFrame, users: list[str], campaign: Campaign) -> None:
        self._campaign = campaign
        self.monitors = epochs.on_the_clock(
            table[~table["station"].isin(users)], campaign.interval_s, campaign.log
        )
        self.times = self.monitors["time"].drop_duplicates().to_numpy()
        places = np.ascontiguousarray(table[["ipp_lat_deg", "ipp_lon_deg"]])
        self._targets = _core.grid_points_around(places)
        centres = epochs.local_frames(
            self._targets["place"]["lat_deg"], self._targets["place"]["lon_deg"]
        )
        points = epochs.local_frames(*places.T)[:, 2]
        self._igp = np.concatenate(
            [
                (part @ centres[:, 2].T).argmax(axis=1)
                for part in np.array_split(points, len(points) // 50_000 + 1)
            ]
        )
        self._offsets_km = _core.SHELL_RADIUS_KM * np.einsum(
            "nij,nj->in", centres[self._igp, :2], points
        )
        self._vertical_m = table["slant_delay_m"].to_numpy() / _core.obliquity(
            table["elevation_deg"].to_numpy()
        )
        self.time = table["time"].to_numpy()
        self.latest = np.searchsorted(self.times, self.time, side="right") - 1

    def fit(self, method: Method, monitors: pd.DataFrame) -> NDArray[Any]:
        ranges = np.tile([0, len(self._targets)], (len(self.times), 1))
        campaign = self._campaign
        found = epochs.estimate_epochs(
            method,
            monitors,
            self.times,
            self._targets,
            ranges,
            campaign.threads,
            "Replaying",
            campaign.log,
        )
        return found.reshape(len(self.times), -1)

    def shortfalls(
        self, grid: NDArray[Any], rows: NDArray[np.intp], epoch: NDArray[np.intp]
    ) -> tuple[NDArray[Any], Floats]:
        """The fits that did not trip, and the variance that each lacked to bound its row."""
        fits = grid[epoch, self._igp[rows]]
        east, north = self._offsets_km[:, rows]
        residual = (
            self._vertical_m[rows]
            - fits["delay_m"]
            - east * fits["east_m_per_km"]
            - north * fits["north_m_per_km"]
        )
        passed = fits["status"] == _core.Status.ok
        return fits[passed], ((residual / K_BOUND) ** 2 - fits["sigma_m"] ** 2)[passed]


def _deprived(method: Method, monitors: pd.DataFrame) -> Iterator[tuple[Method, pd.DataFrame]]:
    yield method, monitors
    holes = [_core.Deprivation(radius_km, 0, 0) for radius_km in _HOLES_KM]
    halves = [_core.Deprivation(0, azimuth, 180) for azimuth in range(0, 360, 45)]
    for deprivation in holes + halves:
        yield Variant(base=method, changes={"deprivation": deprivation}), monitors
    # In a large network, every twelfth station goes at once.
    stations = sorted(monitors["station"].unique())
    for first in range(min(len(stations), _MOST_STATIONS) if len(stations) > 1 else 0):
        yield method, monitors[~monitors["station"].isin(stations[first::_MOST_STATIONS])]


def _bins(fits: NDArray[Any], radius_edges_km: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    return np.searchsorted(radius_edges_km[:-1], fits["fit_radius_km"]), np.searchsorted(
        _RCM_EDGES[:-1], fits["rcm"]
    )


def _rounded_up(variance: Floats) -> Floats:
    return np.asarray(np.ceil(1000 * np.sqrt(np.maximum(variance, 0))) / 1000)


def _non_decreasing(table: Floats) -> Floats:
    """A worse geometry never gets less. One better than all that were seen gets no credit."""
    seen = np.maximum.accumulate(np.maximum.accumulate(table, axis=0), axis=1)
    backward = np.where(seen > -np.inf, seen, np.inf)[::-1, ::-1]
    return np.minimum.accumulate(np.minimum.accumulate(backward, axis=0), axis=1)[::-1, ::-1]


def calibrate_threats(
    delays: Tables,
    method: str | Method = "planar",
    *,
    users: str | Iterable[str] = (),
    life_s: float = 600.0,
    interval_s: float = 300.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Build the threat model of `Planar` or `Kriging`. `write_study` saves it as threats.json.

    Each grid is fitted again with stations, half-planes and discs of points withheld. Fits that do
    not trip must bound every measurement near their grid point, the `users`' too; what they lack
    is tabulated by fit radius and RCM. The temporal term is what they still lack within `life_s`.
    """
    given = as_method(method)
    if not isinstance(given, Planar | Kriging):
        raise InputError(f"a threat model is built for planar or kriging, not for {given.name}")
    if not 0 <= life_s <= 3600:
        raise InputError(f"life_s must lie between 0 and 3600, not {life_s:g}")
    # The floor comes after the threat terms, so it must not hide what they have to cover.
    chosen = replace(given, threats=None, give_floor_m=0.0)
    campaign = Campaign(delays, users, interval_s, threads, progress)
    edges_km = np.linspace(chosen.min_radius_km, chosen.max_radius_km, 8)
    now, aged = np.full((2, len(edges_km), len(_RCM_EDGES)), -np.inf)
    samples = np.zeros(now.shape, int)
    for table, held_out in campaign:
        replay = _Replay(table, held_out, campaign)
        rows = np.flatnonzero((replay.latest >= 0) & (replay.times[replay.latest] == replay.time))
        for variant, monitors in _deprived(chosen, replay.monitors):
            fits, lacking = replay.shortfalls(
                replay.fit(variant, monitors), rows, replay.latest[rows]
            )
            np.maximum.at(now, _bins(fits, edges_km), lacking)
            np.add.at(samples, _bins(fits, edges_km), 1)
        grid, epoch = replay.fit(chosen, replay.monitors), replay.latest
        life = np.timedelta64(round(life_s), "s")
        while len(
            rows := np.flatnonzero(
                (epoch >= 0) & (replay.time - replay.times[np.maximum(epoch, 0)] <= life)
            )
        ):
            fits, lacking = replay.shortfalls(grid, rows, epoch[rows])
            np.maximum.at(aged, _bins(fits, edges_km), lacking)
            epoch = epoch - 1
    if not samples.any():
        raise InputError("no fit passes the detector, so there is nothing to calibrate")

    sigma_m = _rounded_up(_non_decreasing(now))
    if not sigma_m.any():
        campaign.log.warn("the fits bound every measurement already: these data hold no threat")
    figures = {
        "radius_edges_km": edges_km.tolist(),
        "rcm_edges": _RCM_EDGES.tolist(),
        "sigma_undersampled_m": sigma_m.tolist(),
        "sigma_temporal_m": float(_rounded_up((aged - sigma_m**2).max())),
    }
    index = pd.Index(edges_km.round(), name="radius_to_km")
    tables = {
        name: pd.DataFrame(values, index, [f"rcm_to_{edge:g}" for edge in _RCM_EDGES]).reset_index()
        for name, values in (("threats", sigma_m), ("threat_samples", samples))
    }
    options = {**chosen._record(), "give_floor_m": given.give_floor_m, "life_s": life_s}
    return campaign.result("threats", tables, figures, options)
