"""How delays differ with distance and with time (Walter et al., 2000, Figures 1, 2 and 9)."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import ndtri

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.geometry import local_frames
from sbaskit.base.running import Progress
from sbaskit.base.study import Study
from sbaskit.formats.delay_table import tidy_categories
from sbaskit.grid import selection
from sbaskit.grid.estimation import Estimation
from sbaskit.grid.methods import Planar
from sbaskit.integrity.study import Campaign, Tables
from sbaskit.integrity.validation import validation_of
from sbaskit.store.source import DelaySource

Floats = NDArray[np.float64]
_REACH_KM, _STEP_KM = 2000, 100
_LAGS_S = np.array([30, 60, 120, 180, 300, 450, 600, 900])
_MOST_ANCHORS = 64
_SIZES_M = np.geomspace(1e-3, 1e3, 601)
_LEAST_PAIRS = 100


class _Differences:
    """Sums by bin, so that no list of pairs is kept."""

    def __init__(self, bins: int) -> None:
        self._counts = np.zeros((bins, len(_SIZES_M)), int)
        self._squares, self._largest = np.zeros((2, bins))

    def add(self, bins: NDArray[np.intp], differences: Floats) -> None:
        size = np.abs(differences)
        np.add.at(self._counts, (bins, np.searchsorted(_SIZES_M[:-1], size)), 1)
        np.add.at(self._squares, bins, size**2)
        np.maximum.at(self._largest, bins, size)

    def table(self, **columns: Any) -> pd.DataFrame:
        pairs = self._counts.sum(axis=1)
        # The least Gaussian sigma whose tails, past 1 sigma's share, are above the observed ones.
        beyond = np.cumsum(self._counts[:, ::-1], axis=1)[:, ::-1] / np.maximum(pairs, 1)[:, None]
        needed = _SIZES_M / -ndtri(np.clip(beyond, 1e-300, 0.32) / 2)
        figures = {
            "pairs": pairs,
            "rms_m": np.sqrt(self._squares / np.maximum(pairs, 1)),
            "overbound_m": np.where(beyond > 0, needed, 0).max(axis=1),
            "largest_m": self._largest,
        }
        return pd.DataFrame({**columns, **figures}).query("pairs > 0")


def _row_ranges(table: pd.DataFrame, times: NDArray[np.datetime64]) -> NDArray[np.int64]:
    """The first row at each time and the row after its last, in two columns."""
    column = table["time"].to_numpy()
    return np.column_stack([np.searchsorted(column, times, side) for side in ("left", "right")])


def _anchors(table: pd.DataFrame, campaign: Campaign, untripped: bool) -> pd.DataFrame:
    """The rows that pairs start from, each with the gradient of a wide plane around it."""
    anchors = selection.on_the_clock(table, campaign.interval_s, campaign.log).reset_index(
        drop=True
    )
    sampled = DelaySource.of(tidy_categories(anchors))
    if untripped:
        planar = Estimation(Planar(), [], 0, campaign.threads, campaign.log)
        anchors = anchors[validation_of(sampled, planar).residuals["status"] == "ok"]
    if anchors.empty:
        raise InputError("no fit passes the detector, so there are no pairs")
    anchors = (
        anchors.sample(frac=1, random_state=0).groupby("time").head(_MOST_ANCHORS).sort_index()
    )
    times = anchors["time"].drop_duplicates().to_numpy()
    wide = Planar(min_radius_km=_REACH_KM, max_radius_km=_REACH_KM, max_points=0)
    targets, ends = np.zeros(len(anchors), _core.TARGET), _row_ranges(anchors, times)[:, 1].tolist()
    targets["place"]["lat_deg"] = anchors["ipp_lat_deg"]
    targets["place"]["lon_deg"] = anchors["ipp_lon_deg"]
    targets["withheld"] = -1
    fits = campaign.estimation(wide, []).estimates(sampled, times.view(np.int64), targets, ends)
    return anchors.assign(east=fits["east_m_per_km"], north=fits["north_m_per_km"])


def _add_spatial(table: pd.DataFrame, anchors: pd.DataFrame, orders: list[_Differences]) -> None:
    times = anchors["time"].drop_duplicates().to_numpy()
    columns = ["ipp_lat_deg", "ipp_lon_deg", "vertical_m"]
    own, all_rows = anchors[[*columns, "east", "north"]].to_numpy(), table[columns].to_numpy()
    for mine, theirs in zip(_row_ranges(anchors, times), _row_ranges(table, times), strict=True):
        starts, ends = own[slice(*mine)], all_rows[slice(*theirs)]
        east, north, up = np.einsum(
            "aij,bj->iab",
            local_frames(*starts[:, :2].T),
            local_frames(*ends[:, :2].T)[:, 2],
        )
        distance = _core.SHELL_RADIUS_KM * np.sqrt(np.maximum(2 - 2 * up, 0))
        zeroth = ends[:, 2] - starts[:, 2:3]
        first = zeroth - _core.SHELL_RADIUS_KM * (east * starts[:, 3:4] + north * starts[:, 4:5])
        paired = (distance < _REACH_KM) & ((distance > 0.01) | (zeroth != 0)) & np.isfinite(first)
        for sums, differences in zip(orders, (zeroth, first), strict=True):
            sums.add((distance[paired] // _STEP_KM).astype(np.intp), differences[paired])


def _add_temporal(table: pd.DataFrame, anchors: pd.DataFrame, sums: _Differences) -> None:
    key = ["time", "station", "sat"]
    for i, lag_s in enumerate(_LAGS_S):
        later = anchors[[*key, "vertical_m"]].assign(
            time=anchors["time"] + np.timedelta64(lag_s, "s")
        )
        pairs = later.merge(table[[*key, "vertical_m"]], on=key)
        sums.add(np.full(len(pairs), i), (pairs["vertical_m_y"] - pairs["vertical_m_x"]).to_numpy())


def _fit_covariance(first_order: pd.DataFrame) -> dict[str, float]:
    """Only the near half, as removing the plane also removes the field's longest waves."""
    near = first_order[first_order["distance_km"] < _REACH_KM / 2]
    distance, variogram = near["distance_km"].to_numpy(), near["rms_m"].to_numpy() ** 2 / 2 + 1e-6

    def misfit(logs: Floats) -> Floats:
        nugget, sill, length = np.exp(logs)
        return np.asarray(np.log((nugget - sill * np.expm1(-distance / length)) / variogram))

    start = np.log([variogram[0] / 2, variogram[-1], 1000])
    nugget, sill, length = np.exp(
        least_squares(misfit, start, bounds=([-20, -20, np.log(50)], [20, 20, np.log(20000)])).x
    )
    return {
        "sigma_nominal_m": float(np.sqrt(nugget)),
        "sigma_total_m": float(np.sqrt(nugget + sill)),
        "decorrelation_km": float(length),
    }


def study_decorrelation(
    delays: Tables,
    *,
    untripped: bool = False,
    interval_s: float = 300.0,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Measure how the vertical delay differs with distance and with time.

    Parameters
    ----------
    delays : delay table or list of them
        Calibrated delays, as tables, files or results. Each counts as a day.
    untripped : bool
        Start pairs only where the planar detector passes.
    interval_s : float
        The seconds between the epochs that are used, or 0 for every epoch.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    Study
        Its summary has the fitted `sigma_decorr_m` and the kriging covariance. Both include the
        measurements' own errors. They describe the RMS of these data and bound nothing;
        `sigma_decorr_overbound_m` covers the tails.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> found = sbaskit.study_decorrelation(delays, interval_s=900).summary
    >>> found["sigma_decorr_m"] < found["sigma_decorr_overbound_m"]
    True
    """
    campaign = Campaign(delays, (), interval_s, threads, progress)
    orders = [_Differences(_REACH_KM // _STEP_KM) for _ in range(2)]
    temporal = _Differences(len(_LAGS_S))
    for table, _ in campaign:
        table["vertical_m"] = table["slant_delay_m"] / _core.obliquity(
            table["elevation_deg"].to_numpy()
        )
        anchors = _anchors(table, campaign, untripped)
        _add_spatial(table, anchors, orders)
        _add_temporal(table, anchors, temporal)
    centres_km = np.arange(_STEP_KM / 2, _REACH_KM, _STEP_KM)
    zeroth, first = (
        sums.table(order=order, distance_km=centres_km) for order, sums in enumerate(orders)
    )
    filled = first[first["pairs"] >= _LEAST_PAIRS]
    if (filled["distance_km"] < _REACH_KM / 2).sum() < 4:
        raise InputError("too few pairs of pierce points lie within 1,000 km of each other")
    campaign.log.warn("the fitted sigmas describe the RMS of these data; validate them before use")
    # A difference has the variance of two points.
    figures = {
        "sigma_decorr_m": float(
            np.sqrt(np.average(filled["rms_m"] ** 2, weights=filled["pairs"]) / 2)
        ),
        "sigma_decorr_overbound_m": float(filled["overbound_m"].max() / np.sqrt(2)),
        **_fit_covariance(filled),
    }
    tables = {
        "decorrelation": pd.concat([zeroth, first], ignore_index=True),
        "change_with_time": temporal.table(lag_s=_LAGS_S),
    }
    return campaign.result("decorrelation", tables, figures, {"untripped": untripped})
