"""Protection levels over a region and a day."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.base.satellites import gps_sat_name
from sbaskit.base.timing import interval_ns, usual_interval_s
from sbaskit.files.compression import PathLike, as_source
from sbaskit.formats import results
from sbaskit.formats.delay_table import load_calibrated
from sbaskit.formats.grid_file import cf_flags, netcdf_attributes
from sbaskit.formats.holders import DelaysLike, held_delays, held_grid
from sbaskit.formats.kinds import Kind, kind_of
from sbaskit.grid import selection
from sbaskit.grid.estimate import fit_grid
from sbaskit.grid.estimation import Estimation
from sbaskit.grid.methods import Method, as_method
from sbaskit.store.source import DelaySource
from sbaskit.user.broadcast import Broadcast, Grid, load_grid
from sbaskit.user.constellation import OrbitsLike, orbit_paths, satellite_positions
from sbaskit.user.options import Degradation, Service, as_service

Times = NDArray[np.datetime64]
Floats = NDArray[np.float64]
LEVELS = (0.95, 0.99, 0.999)
_OUTAGE = re.compile(r"([^@]+)(?:@(\d\d?):(\d\d)-(\d\d?):(\d\d))?")
_MOST_VALUES = 2 * 10**8
_VALUES_PER_CALL = 500_000
_ACQUISITION = np.timedelta64(600, "s")
_EARTH_KM = 6371.0


def _outages(given: str | Iterable[str], times: Times) -> list[tuple[str, NDArray[np.bool_]]]:
    """Each name, and the times at which it is out. A window may run through midnight."""
    minute = (times - times.astype("datetime64[D]")) / np.timedelta64(1, "m")
    found = []
    for text in filter(str.strip, given.split(",") if isinstance(given, str) else given):
        match = _OUTAGE.fullmatch(text.strip())
        clock = [int(part or 0) for part in match.groups()[1:]] if match else []
        if not match or max(clock[::2]) > 24 or max(clock[1::2]) > 59:
            raise InputError(f"an outage is a name, or one like G05@10:00-12:30, not {text!r}")
        start, end = (60 * clock[0] + clock[1], 60 * clock[2] + clock[3])
        out = (minute - start) % 1440 < ((end - start) % 1440 or 1440)
        if not out.any():
            raise InputError(f"the outage {text} holds none of the epochs")
        found.append((match[1], out))
    return found


def _grid(
    given: Grid | DelaysLike,
    method: str | Method | None,
    outages: str | Iterable[str],
    prn: int | None,
    interval_s: float,
    threads: int,
    log: Log,
) -> xr.Dataset:
    source: xr.Dataset | pd.DataFrame | PathLike
    if isinstance(given, pd.DataFrame) or (
        hasattr(given, "_held_delays") and (outages or method or not hasattr(given, "_held_grid"))
    ):
        source = held_delays(cast("DelaysLike", given))
    else:
        source = held_grid(cast("Grid", given))
    if isinstance(source, xr.Dataset) or not (
        isinstance(source, pd.DataFrame) or kind_of(as_source(source)) is Kind.DELAY_TABLE
    ):
        if outages or method:
            raise InputError("a method or a station outage needs the delay table, not its grid")
        return load_grid(source, log, prn, interval_s)
    if prn is not None:
        raise InputError("a PRN applies to a log of messages only")
    table = load_calibrated(source, log)
    silent = pd.Series(False, table.index)
    for name, out in _outages(outages, table["time"].to_numpy()):
        silent |= (
            table["station"].isin(selection.find_stations(table, [name], may_be_all=True)) & out
        )
    if silent.all():
        raise InputError("the outages leave no delay at all")
    # The grid keeps the points and times that the silent rows bring.
    estimation = Estimation(as_method(method or "planar"), [], 300.0, threads, log)
    return fit_grid(
        DelaySource.of(table[~silent]), estimation, estimation.coverage(DelaySource.of(table))
    )


def region_axes(
    broadcast: Broadcast, region: Sequence[float] | None, step_deg: float
) -> tuple[Floats, Floats]:
    if region is None:
        places = broadcast.places[(broadcast.words["givei"] < 15).any(axis=0)]
        if not len(places):
            raise InputError("no grid point is ever monitored, so there is no service")
        # The widest gap between meridians is what the region leaves out.
        # Points at 85 degrees serve far narrower regions than they span.
        lower = np.abs(places["lat_deg"]) < 85
        lon = np.unique(places["lon_deg"][lower | ~lower.any()])
        east = int(np.diff(lon, append=lon[0] + 360).argmax())
        region = (
            places["lat_deg"].min(),
            places["lat_deg"].max(),
            lon[(east + 1) % len(lon)],
            lon[east],
        )
    if len(region) != 4 or not (
        -90 <= region[0] <= region[1] <= 90 and max(map(abs, region[2:])) <= 360
    ):
        raise InputError("a region is south, north, west and east, in degrees")
    if not 0.01 <= step_deg <= 90:
        raise InputError(f"the step must lie between 0.01 and 90 degrees, not {step_deg:g}")
    south, north, west, east_deg = region
    width = min(east_deg - west + 360 * (east_deg < west), 360 - step_deg)
    west = (west + 180) % 360 - 180
    west -= 360 * (west + width > 360)
    return np.arange(south, north + 1e-9, step_deg).clip(max=90), np.arange(
        west, west + width + 1e-9, step_deg
    )


def _once_acquired(broadcast: Broadcast, log: Log) -> Times:
    """A log begins with an empty receiver, which is no fault of the service."""
    times = broadcast.times
    waiting = (broadcast.points["status"] >= _core.Status.not_received).any(axis=1)
    waiting |= np.isnan(broadcast.degradations["interval_s"])
    first = int(waiting.argmin())
    if times[first] - times[0] > _ACQUISITION:
        return times
    if first:
        log.warn(
            f"the first {counted(first, 'epoch')} left out, as the log had not yet brought the grid"
        )
    return times[first:]


def service_times(grid_times: Times, interval_s: float | None) -> Times:
    if interval_s is None or not (step := interval_ns(interval_s)):
        # Missing epochs count too, but not whole days without data.
        usual = np.timedelta64(interval_ns(min(usual_interval_s(grid_times), 86400)), "ns")
        gaps = np.flatnonzero(
            (np.diff(grid_times) > 1.5 * usual) & (np.diff(grid_times) <= np.timedelta64(1, "D"))
        )
        missing = [np.arange(grid_times[i] + usual, grid_times[i + 1], usual) for i in gaps]
        return np.sort(np.concatenate([grid_times, *missing]))
    first, last = grid_times.view(np.int64)[[0, -1]]
    if (last - first) // step > _MOST_VALUES or -(-first // step) > last // step:
        raise InputError(f"the grid's period holds no multiple of {interval_s:g} s, or too many")
    return (step * np.arange(-(-first // step), last // step + 1)).view("datetime64[ns]")


def _dataset(
    levels: NDArray[np.void], coordinates: dict[str, Any], service: Service, percentile: float
) -> xr.Dataset:
    hal_m, val_m = service._limits_m
    available = (
        (levels["reason"] == _core.Reason.ok)
        & (levels["hpl_m"] <= hal_m)
        & (levels["vpl_m"] <= val_m)
    )
    every, each = ("time", "lat", "lon"), ("lat", "lon")
    variables = {
        "availability": (
            each,
            available.mean(axis=0),
            "1",
            "share of the epochs within both limits",
        ),
        **{
            f"{name}_percentile_m": (
                each,
                np.quantile(levels[f"{name}_m"], percentile / 100, axis=0, method="inverted_cdf"),
                "m",
                f"{name.upper()} that {percentile:g} % of the epochs do not pass",
            )
            for name in ("hpl", "vpl")
        },
        "hpl_m": (every, levels["hpl_m"], "m", "horizontal protection level; infinite for none"),
        "vpl_m": (every, levels["vpl_m"], "m", "vertical protection level; infinite for none"),
        "n_in_view": (every, levels["in_view"], "1", "satellites above the mask"),
        "n_used": (every, levels["used"], "1", "those with a correction"),
        "reason": (every, levels["reason"], "1", "why there is no protection level"),
    }
    dataset = xr.Dataset(
        {
            name: (dims, np.ascontiguousarray(values), {"units": unit, "long_name": meaning})
            for name, (dims, values, unit, meaning) in variables.items()
        },
        coordinates,
    )
    dataset["reason"].attrs |= cf_flags(_core.Reason)
    return dataset


def _coverage(availability: xr.DataArray, step_deg: float) -> dict[str, Any]:
    edges = np.radians(
        np.add.outer([-step_deg / 2, step_deg / 2], availability["lat"].to_numpy()).clip(-90, 90)
    )
    area_km2 = np.broadcast_to(
        np.diff(np.sin(edges), axis=0).T * np.radians(step_deg) * _EARTH_KM**2, availability.shape
    )
    served = {f"{100 * level:g}": float(area_km2[availability >= level].sum()) for level in LEVELS}
    return {
        "mean_availability": float(np.average(availability, weights=area_km2)),
        "share_of_region": {level: area / area_km2.sum() for level, area in served.items()},
        "area_km2": served,
    }


def compute_availability(
    grid: Grid | DelaysLike,
    orbits: OrbitsLike,
    service: str | Service = "LPV",
    *,
    region: Sequence[float] | None = None,
    step_deg: float = 1.0,
    interval_s: float | None = None,
    percentile: float = 99.0,
    sat_outages: str | Iterable[str] = (),
    station_outages: str | Iterable[str] = (),
    method: str | Method | None = None,
    prn: int | None = None,
    degradation: Degradation | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> xr.Dataset:
    """Map the protection levels, and how often they are within an operation's alert limits.

    Parameters
    ----------
    grid : grid, path or delay table
        A grid, a log of messages, or a delay table to make a grid from.
    orbits : Orbits, path or list of paths
        Navigation or SP3 files, or an almanac.
    service : str or Service
        The operation, such as 'LPV' or 'LPV-200', and the user's other errors.
    region : list of float, optional
        South, north, west and east, in degrees. The default is that of the monitored grid points.
    step_deg : float
        The degrees between users.
    interval_s : float, optional
        The seconds between times. The default is the grid's own epochs.
    percentile : float
        The share of the time, in per cent, for which each place's levels are summarised.
    sat_outages : str or list of str
        Satellites to take away, each a name or like ``G05@10:00-12:30``.
    station_outages : str or list of str
        The same for stations. They need a delay table.
    method : str or Method, optional
        The estimator for a delay table, by default planar.
    prn : int, optional
        The satellite to listen to, if a log has several.
    degradation : Degradation, optional
        How a GIVE grows with its age, if no MT10 says so.
    threads : int, optional
        How many to use. The default is every core.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    xarray.Dataset
        `hpl_m` and `vpl_m` in metres by `time`, `lat` and `lon`, and by place their percentiles and
        the `availability` from 0 to 1.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> grid = sbaskit.estimate_grid(delays)
    >>> found = sbaskit.compute_availability(grid, "simulated/orbits.txt", "LPV-200")
    >>> float(found["availability"].sel(lat=36, lon=138))
    1.0
    """
    log, chosen, workers = Log(progress=progress), as_service(service), thread_count(threads)
    if not 0 < percentile <= 100:
        raise InputError(f"the percentile must lie between 0 and 100, not {percentile:g}")
    sat_outages, station_outages = (
        text.split(",") if text and isinstance(text, str) else list(text)
        for text in (sat_outages, station_outages)
    )
    found = _grid(grid, method, station_outages, prn, interval_s or 300.0, workers, log)
    broadcast = Broadcast.of(found, degradation, log)
    times, (lat, lon) = (
        service_times(_once_acquired(broadcast, log), interval_s),
        region_axes(broadcast, region, step_deg),
    )
    if (size := len(times) * len(lat) * len(lon)) > _MOST_VALUES:
        raise InputError(f"{size:,} protection levels are too many; give a larger step or interval")
    broadcast.check_times(times, log)
    if not interval_s and "age_s" not in found and usual_interval_s(times) > 300:
        log.warn("each grid is scored when fresh, though they are over 300 s apart; see --interval")
    names, positions_m = satellite_positions(orbits, times, log)
    for text, out in _outages(sat_outages, times):
        if (name := gps_sat_name(text)) not in names:
            raise InputError(f"the orbits have no satellite {text}; they have {listing(names, 40)}")
        positions_m[out, names.index(name)] = np.nan

    options = {
        "orbits": [Path(path).name for path in orbit_paths(orbits)],
        "step_deg": step_deg,
        "percentile": percentile,
        "sat_outages": sat_outages,
        "station_outages": station_outages,
    }
    return availability_of(broadcast, chosen, times, (lat, lon), positions_m, options, workers, log)


def availability_of(
    broadcast: Broadcast,
    service: Service,
    times: Times,
    axes: tuple[Floats, Floats],
    positions_m: Floats,
    options: dict[str, Any],
    threads: int,
    log: Log,
) -> xr.Dataset:
    """`options` are recorded, and have `step_deg` and `percentile`."""
    lat, lon = axes
    size = len(times) * len(lat) * len(lon)
    users = np.stack(np.meshgrid(lat, lon, indexing="ij"), axis=-1).reshape(-1, 2)
    series, model = broadcast.series(), service._model()
    parts = np.array_split(np.arange(len(times)), np.clip(size // _VALUES_PER_CALL, 1, len(times)))
    levels = np.concatenate(
        [
            series.levels(
                users, model, times[part].view(np.int64), positions_m[part].reshape(-1, 3), threads
            )
            for part in log.track("Protection levels", parts)
        ]
    )
    coordinates = {
        "time": ("time", times, {"long_name": "GPS time"}),
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    dataset = _dataset(
        levels.reshape(len(times), len(lat), len(lon)), coordinates, service, options["percentile"]
    )
    record = {**service._record(), **broadcast.record, **options}
    dataset.attrs = netcdf_attributes(
        results.provenance("availability", record, broadcast.simulated)
    )
    dataset.attrs["epochs"] = len(times)
    dataset.attrs["coverage"] = json.dumps(_coverage(dataset["availability"], options["step_deg"]))
    return dataset
