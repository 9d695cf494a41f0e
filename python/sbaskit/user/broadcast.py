"""A grid as its users get it: rounded, and growing less sure with age."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.base.timing import days
from sbaskit.files.compression import PathLike, as_source
from sbaskit.formats import grid_file
from sbaskit.formats.delay_table import as_frame
from sbaskit.formats.grid_axes import on_axes
from sbaskit.formats.holders import DelaysLike, HoldsGrid, held_grid
from sbaskit.formats.kinds import Kind, kind_of
from sbaskit.user.decoding import decoded_grid
from sbaskit.user.options import Degradation

Grid = xr.Dataset | PathLike | HoldsGrid
Status = _core.Status
_USABLE = (Status.ok, Status.tripped)
_DO_NOT_USE = 511


def load_grid(
    grid: Grid,
    log: Log,
    prn: int | None = None,
    interval_s: float = 300.0,
    times: NDArray[np.datetime64] | None = None,
) -> xr.Dataset:
    """A checked grid. A log of messages is decoded at `times`, or else every `interval_s`."""
    grid, simulated = held_grid(grid), getattr(grid, "_simulated", False)
    if not isinstance(grid, xr.Dataset) and kind_of(as_source(grid)) is Kind.MESSAGES:
        decoded = decoded_grid(as_source(grid), prn, interval_s, log, times)
        # EMS cannot mark its data, but the result that holds the log knows.
        return decoded.assign_attrs(simulated=1) if simulated else decoded
    if prn is not None:
        raise InputError("a PRN applies to a log of messages only")
    if isinstance(grid, xr.Dataset):
        return grid_file.checked_grid("the dataset", grid)
    if (kind := kind_of(as_source(grid))) is not Kind.GRID:
        raise InputError(f"{grid}: not a grid; its content is {kind.value}")
    return grid_file.read_grid(grid)


def grid_by_lat_lon(grid: Grid, *, prn: int | None = None, interval_s: float = 300.0) -> xr.Dataset:
    """Spread a grid over axes of latitude and longitude, for xarray's selections and plots.

    Parameters
    ----------
    grid : xarray.Dataset, path or a result with one
        A grid, or a log of messages.
    prn : int, optional
        The satellite to listen to, if a log has several.
    interval_s : float
        The seconds between the grids that are taken from a log of messages.

    Returns
    -------
    xarray.Dataset
        The same variables by `time`, `lat` and `lon`, every 5 degrees. A place that is no grid
        point has NaN and the status `not_in_mask`. That is every other column beyond 60 degrees.
        Across the date line, longitudes go on past 180.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> maps = sbaskit.grid_by_lat_lon(sbaskit.estimate_grid(delays))
    >>> maps["delay_m"].sel(lat=35, lon=140).dims
    ('time',)
    """
    return on_axes(load_grid(grid, Log(), prn, interval_s))


def _words(grid: xr.Dataset, log: Log) -> NDArray[np.void]:
    delay_m, givei = (
        grid["delay_m"].to_numpy().astype(float),
        grid["givei"].to_numpy().astype(np.uint8),
    )
    status = grid["status"].to_numpy().astype(np.uint8)
    sigma_m = grid["sigma_give_m"].to_numpy().astype(float)
    words = _core.to_words(status.ravel(), delay_m.ravel(), sigma_m.ravel()).reshape(status.shape)
    # A grid may have been edited, so the more cautious of its GIVEI and its sigma counts.
    withheld = (givei >= 15) & (words["delay_code"] != _DO_NOT_USE)
    words["givei"] = np.maximum(words["givei"], givei.clip(max=15))
    words["delay_code"][withheld] = (
        grid["delay_code"].to_numpy()[withheld].clip(0, 510) if "delay_code" in grid else 0
    )
    if (negative := np.isin(status, _USABLE) & (delay_m < -0.0625)).any():
        refused = int((negative & (words["delay_code"] == _DO_NOT_USE)).sum())
        log.warn(
            f"no message carries a negative delay: {negative.sum() - refused:,} became zero "
            f"with a wider GIVE, and {refused:,} 'do not use'"
        )
    return words


def _degradations(grid: xr.Dataset, assumed: Degradation | None, log: Log) -> NDArray[np.void]:
    found = np.zeros(grid.sizes["time"], _core.DEGRADATION)
    if not isinstance(assumed, Degradation | None):
        raise InputError(f"degradation must be a Degradation, not {assumed!r}")
    own = all(name in grid for name in grid_file.DEGRADATION_FIELDS)
    if own and assumed:
        raise InputError("the grid has its own MT10, so no degradation can be given")
    if not (own or assumed) and "age_s" in grid:
        log.warn("the broadcast has no MT10, so the default degradation is assumed")
    for name, (field, _) in grid_file.DEGRADATION_FIELDS.items():
        value = grid[name].to_numpy() if own else getattr(assumed or Degradation(), name)
        found[field] = value == 1 if field == "rss" else value
    return found


@dataclass(frozen=True, eq=False)
class Broadcast:
    times: NDArray[np.datetime64]
    places: NDArray[np.void]
    words: NDArray[np.void]
    """By time and place, as are `points`."""
    points: NDArray[np.void]
    degradations: NDArray[np.void]
    simulated: bool
    record: dict[str, Any]

    @classmethod
    def of(cls, grid: xr.Dataset, degradation: Degradation | None, log: Log) -> "Broadcast":
        places = grid_file.places_of(grid)
        words = _words(grid, log)
        age_s = grid["age_s"].to_numpy().astype(float) if "age_s" in grid else np.zeros(words.shape)
        points = _core.to_points(np.tile(places, len(words)), words.ravel(), age_s.ravel()).reshape(
            words.shape
        )
        status = grid["status"].to_numpy()
        points["status"] = np.where(status > Status.not_monitored, status, points["status"])
        if json.loads(grid.attrs.get("messages", "{}")).get("types", {}).get("0"):
            log.warn(
                "the broadcast has MT0, which bars its use for safety of life; that is ignored"
            )
        degradations = _degradations(grid, degradation, log)
        record = {
            "grid": json.loads(grid.attrs.get("options", "{}")),
            "degradation": "broadcast"
            if "i_iono_s" in grid
            else asdict(degradation or Degradation()),
        }
        simulated = bool(grid.attrs.get("simulated"))
        return cls(grid["time"].to_numpy(), places, words, points, degradations, simulated, record)

    def series(self) -> _core.GridSeries:
        return _core.GridSeries(self.times.view(np.int64), self.points.ravel(), self.degradations)

    def check_times(self, times: NDArray[np.datetime64], log: Log) -> None:
        """Refuse times that all miss the grid, and warn of those between a broadcast's epochs."""
        latest = np.searchsorted(self.times, times, "right") - 1
        later_s = (times - self.times[latest]) / np.timedelta64(1, "s")
        if not (covered := (latest >= 0) & (later_s <= _core.LONGEST_AGE_S)).any():
            first, last = (np.datetime_as_string(time, "m") for time in self.times[[0, -1]])
            aged = (latest >= 0) & (latest < len(self.times) - 1)
            cause = f"; its values time out after {_core.LONGEST_AGE_S:g} s" if aged.any() else ""
            raise InputError(
                f"the grid runs from {first} to {last}, and covers none of these times "
                f"of {days(times.min(), times.max())}{cause}"
            )
        if (
            self.record["grid"].get("method") == "broadcast"
            and (later_s[covered & (latest < len(self.times) - 1)] > 0).any()
        ):
            log.warn(
                "some times fall between the decoded epochs, and so miss newer messages and "
                "alerts; their bounds may be too small, so give the log itself"
            )

    def correct(self, table: pd.DataFrame, log: Log, klobuchar: bool = False) -> pd.DataFrame:
        """Each row's vertical `delay_m` and `sigma_m`, or the `reason` why it has none."""
        times = table["time"].to_numpy().astype("datetime64[ns]")
        self.check_times(times, log)
        order = np.argsort(times, kind="stable")
        places = table[["ipp_lat_deg", "ipp_lon_deg"]].to_numpy(float)[order]
        try:
            found = self.series().correct(times[order].view(np.int64), places, klobuchar)[
                np.argsort(order)
            ]
        except ValueError as error:
            raise InputError(str(error)) from None
        return pd.DataFrame(
            {
                "delay_m": found["delay_m"],
                "sigma_m": np.sqrt(found["variance_m2"]),
                "reason": reasons(found["reason"]),
            },
            table.index,
        )


def reasons(codes: NDArray[np.uint8]) -> "pd.Categorical[str]":
    return pd.Categorical.from_codes(codes, pd.Index([reason.name for reason in _core.Reason]))


def interpolate_grid(
    grid: Grid, points: DelaysLike, *, degradation: Degradation | None = None
) -> pd.DataFrame:
    """Interpolate a grid to pierce points, as a user does.

    Each point takes the latest grid up to its time, rounded as in a message.

    Parameters
    ----------
    grid : xarray.Dataset, path or a result with one
        A grid, or a log of messages.
    points : DataFrame or delay table
        Rows with `time`, `ipp_lat_deg` and `ipp_lon_deg`, and optionally `elevation_deg`.
    degradation : Degradation, optional
        How a GIVE grows with its age, if no MT10 says so.

    Returns
    -------
    DataFrame
        For each row, the vertical `delay_m` and `sigma_m` in metres, or the `reason` for none. With
        elevations it also has `slant_delay_m` and `sigma_uire_m`.

    Examples
    --------
    >>> import pandas as pd
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> point = {"time": pd.Timestamp("2024-03-20 00:30"), "ipp_lat_deg": 36, "ipp_lon_deg": 138}
    >>> found = sbaskit.interpolate_grid(sbaskit.estimate_grid(delays), pd.DataFrame([point]))
    >>> found["reason"].item()
    'ok'
    """
    return corrections_at(grid, as_frame(points), None, degradation, Log())


def corrections_at(
    grid: Grid, points: pd.DataFrame, prn: int | None, degradation: Degradation | None, log: Log
) -> pd.DataFrame:
    if missing := [name for name in ("time", "ipp_lat_deg", "ipp_lon_deg") if name not in points]:
        raise InputError(f"the points lack the column {', '.join(missing)}")
    if points.empty:
        raise InputError("there are no points")
    times = np.unique(points["time"].to_numpy().astype("datetime64[ns]"))
    whole = load_grid(grid, log, prn, times=times)
    # Only the epochs in use are rounded, or warned of. The ends stay, to tell the grid's period.
    latest = np.searchsorted(whole["time"].to_numpy(), times, "right") - 1
    used = np.union1d(latest.clip(0), [0, whole.sizes["time"] - 1])
    found = Broadcast.of(whole.isel(time=used), degradation, log).correct(points, log)
    if "elevation_deg" in points:
        factor = _core.obliquity(points["elevation_deg"].to_numpy(float))
        found = found.assign(
            slant_delay_m=factor * found["delay_m"], sigma_uire_m=factor * found["sigma_m"]
        )
    return found
