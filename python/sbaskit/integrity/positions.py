"""Validation in the position domain, as Lejeune and El-Arini (1999) do it."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from sbaskit import _core
from sbaskit.base.constants import GIVE_M
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.base.study import Study
from sbaskit.base.timing import usual_interval_s
from sbaskit.formats import results
from sbaskit.formats.delay_table import load_calibrated
from sbaskit.formats.holders import DelaysLike
from sbaskit.grid import selection
from sbaskit.grid.estimate import fit_grid
from sbaskit.grid.estimation import Estimation
from sbaskit.grid.methods import Method
from sbaskit.integrity.comparison import method_labels
from sbaskit.store.source import DelaySource
from sbaskit.user.broadcast import Broadcast, Grid, load_grid, reasons
from sbaskit.user.options import Degradation, Service, as_service

MAX_DOP = 3.5


def epoch_edges(samples: pd.DataFrame) -> Any:
    """The first row of each station's epoch, and the row after the last."""
    return np.r_[np.flatnonzero(~samples.duplicated(["time", "station"])), len(samples)]


def well_placed(samples: pd.DataFrame, edges: Any, max_dop: float) -> Any:
    """Whether each epoch has four satellites, and both HDOP and VDOP within the limit."""
    elevation, azimuth = np.radians(samples[["elevation_deg", "azimuth_deg"]].to_numpy()).T
    level = np.cos(elevation)
    rows = np.column_stack(
        [level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation), np.ones(len(level))]
    )
    normal = np.add.reduceat(rows[:, :, None] * rows[:, None], edges[:-1])
    good = (np.diff(edges) >= 4) & (np.linalg.det(normal) > 1e-12)
    dop2 = np.linalg.inv(normal[good]).diagonal(axis1=1, axis2=2)
    good[good] = np.maximum(dop2[:, 0] + dop2[:, 1], dop2[:, 2]) <= max_dop**2
    return good


def solve_positions(
    samples: pd.DataFrame, edges: Any, broadcast: Broadcast, service: Service, log: Log
) -> pd.DataFrame:
    """One row for each station and epoch. The ionosphere alone weights the first solution."""
    model, found = service._model(), broadcast.correct(samples, log, service._lateral_only)
    elevation = samples["elevation_deg"].to_numpy()
    factor = _core.obliquity(elevation)
    variance = (factor * found["sigma_m"].to_numpy()) ** 2
    error = samples["slant_delay_m"].to_numpy() - factor * found["delay_m"].to_numpy()
    alone, whole = (
        model.solve(np.column_stack([elevation, samples["azimuth_deg"], each, error]), edges)
        for each in (variance, variance + model.variance(elevation))
    )
    firsts = samples.iloc[edges[:-1]]
    return pd.DataFrame(
        {
            "time": firsts["time"].to_numpy(),
            "station": firsts["station"].to_numpy(),
            "n_used": alone["levels"]["used"],
            "reason": reasons(alone["levels"]["reason"]),
            "hpe_m": alone["hpe_m"],
            "vpe_m": alone["vpe_m"],
            "hpl_iono_m": alone["levels"]["hpl_m"],
            "vpl_iono_m": alone["levels"]["vpl_m"],
            "hpl_m": whole["levels"]["hpl_m"],
            "vpl_m": whole["levels"]["vpl_m"],
        }
    )


def score_positions(found: pd.DataFrame, service: Service) -> dict[str, Any]:
    """Errors are judged where there is a position, and service over all epochs."""
    solved = found[found["reason"] == "ok"]
    ratios = {axis: solved[f"{axis}pe_m"] / solved[f"{axis}pl_iono_m"] for axis in "vh"}
    hal_m, val_m = service._limits_m

    def percent(holds: "pd.Series[bool]", among: pd.DataFrame) -> float | None:
        return 100 * int(holds.sum()) / len(among) if len(among) else None

    return {
        "epochs": len(found),
        "solved_pct": 100 * len(solved) / len(found),
        "vpe_in_vpl_pct": percent(ratios["v"] <= 1, solved),
        "vpl_in_val_pct": percent(solved["vpl_m"] <= val_m, found),
        "hpe_in_hpl_pct": percent(ratios["h"] <= 1, solved),
        "hpl_in_hal_pct": percent(solved["hpl_m"] <= hal_m, found),
        "misleading": int(((ratios["v"] > 1) | (ratios["h"] > 1)).sum()),
        "largest_ratio": float(max(ratio.max() for ratio in ratios.values()))
        if len(solved)
        else None,
    }


def validate_positions(
    delays: DelaysLike,
    methods: str | Method | Iterable[str | Method] | None = None,
    service: str | Service = "LPV",
    *,
    users: str | Iterable[str],
    grid: Grid | None = None,
    prn: int | None = None,
    interval_s: float = 0.0,
    grid_interval_s: float = 300.0,
    max_dop: float = MAX_DOP,
    degradation: Degradation | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Compare the position errors that the ionosphere leaves with the protection levels.

    A user has each grid rounded, interpolated and as old as it then is.

    Parameters
    ----------
    delays : DataFrame, path or a result with one
        The calibrated delay table.
    methods : str or Method, or a list of them, optional
        Each makes a grid without the `users`. The default is planar.
    service : str or Service
        The operation, such as 'LPV' or 'LPV-200', and the user's other errors.
    users : str or list of str
        The stations that act as users, by name or by a pattern such as 'U*'.
    grid : grid or path, optional
        A finished grid or a log of messages, in place of `methods`.
    prn : int, optional
        The satellite to listen to, if a log has several.
    interval_s : float
        The seconds between positions, or 0 for every epoch.
    grid_interval_s : float
        The seconds between the grids of `methods`.
    max_dop : float
        An epoch counts if its HDOP and VDOP are within this.
    degradation : Degradation, optional
        How a GIVE grows with its age, if no MT10 says so.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    Study
        Each method's shares of bounded and available epochs. The table `position_epochs` has the
        errors and levels in metres, which `plot_stanford` draws.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> study = sbaskit.validate_positions(delays, users="U001")
    >>> epochs = study.tables["position_epochs"]
    >>> bool((epochs["vpe_m"] > epochs["vpl_m"]).any())
    False
    """
    log, chosen = Log(progress=progress), as_service(service)
    table = load_calibrated(delays, log)
    if not (held_out := selection.find_stations(table, users)):
        raise InputError("name the stations that play the user, with --users A,B")
    if "azimuth_deg" not in table or not np.isfinite(table["azimuth_deg"]).all():
        raise InputError("a position needs azimuth_deg in every row of the delay table")
    if (grid is not None and methods is not None) or (grid is None and prn is not None):
        raise InputError("give methods, or else a grid (with its PRN, for a log of messages)")
    samples = selection.on_the_clock(table[table["station"].isin(held_out)], interval_s, log)
    samples = samples[samples["elevation_deg"] >= chosen.elevation_mask_deg]
    edges = epoch_edges(samples)
    if samples.empty or not (screened := well_placed(samples, edges, max_dop)).any():
        raise InputError(f"no epoch of the users has four satellites and a DOP within {max_dop:g}")

    def grids() -> Iterator[tuple[str, Any]]:
        if grid is not None:
            given = load_grid(
                grid, log, prn, interval_s or usual_interval_s(samples["time"].to_numpy())
            )
            yield "grid", given
            return
        source = DelaySource.of(table)
        for label, method in method_labels(methods or "planar").items():
            estimation = Estimation(method, held_out, grid_interval_s, thread_count(threads), log)
            yield label, fit_grid(source, estimation, estimation.coverage(source))

    solutions, records, simulated = {}, {}, results.is_simulated(table)
    gives: dict[str, Any] = {"give_m": GIVE_M}
    for label, made in grids():
        broadcast = Broadcast.of(made, degradation, log)
        warn_if_not_held_out(broadcast, held_out, log)
        solutions[label] = solve_positions(samples, edges, broadcast, chosen, log)[screened]
        gives[label] = np.bincount(broadcast.words["givei"].ravel(), minlength=16)[:15]
        records[label] = broadcast.record
        simulated |= broadcast.simulated
    scores = {label: score_positions(found, chosen) for label, found in solutions.items()}
    tables = {
        "positions": pd.DataFrame([{"method": label, **score} for label, score in scores.items()]),
        "position_epochs": pd.concat(solutions, names=["method"])
        .reset_index(0)
        .reset_index(drop=True),
        "give_distribution": pd.DataFrame(gives),
    }
    options = {
        **chosen._record(),
        "users": held_out,
        "interval_s": interval_s,
        "max_dop": max_dop,
        "methods": records,
    }
    summary = {"methods": scores, "poor_geometry": int((~screened).sum())}
    return Study("positions", tables, summary | results.provenance("study", options, simulated))


def warn_if_not_held_out(broadcast: Broadcast, stations: Iterable[str], log: Log) -> None:
    held_out = broadcast.record["grid"].get("users")
    if held_out is not None and (fitted := sorted(set(stations) - set(held_out))):
        log.warn(
            f"the grid was not made without {fitted[0]}, and flatters it if it is of this network"
        )
