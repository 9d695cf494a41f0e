"""Grids to and from IONEX, and one grid against another."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.base.timing import days, interval_ns
from sbaskit.files.compression import PathLike, as_source
from sbaskit.formats import grid_file, ionex, results
from sbaskit.user.broadcast import Grid, load_grid

_LAT_DEG = np.arange(85.0, -86, -5)
_LON_DEG = np.arange(-180.0, 181, 5)


def write_ionex(grid: Grid, path: PathLike) -> None:
    """Write a grid's delays, unrounded, as global IONEX maps of 5°. The RMS maps hold σ_GIVE.

    Places that are not monitored have no value. Those beyond 55° that lie between grid points are
    interpolated as a user would.

    Parameters
    ----------
    grid : xarray.Dataset, path or a result with one
        A grid, or a log of messages.
    path : path
        The file, which is replaced. A name that ends in .gz is packed.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> sbaskit.write_ionex(sbaskit.estimate_grid(delays, interval_s=1800), "grid.inx")
    >>> sbaskit.read_ionex("grid.inx").sizes["time"]
    2
    """
    log = Log()
    found = load_grid(grid, log)
    times, places = found["time"].to_numpy(), grid_file.places_of(found)
    if (times != times.astype("datetime64[s]")).any():
        raise InputError("IONEX has whole seconds, and the grid's epochs do not")
    givei = found["givei"].to_numpy().astype(np.uint8)
    usable = (givei < 15) & found["status"].isin([_core.Status.ok, _core.Status.tripped]).to_numpy()
    points = np.zeros(givei.shape, _core.GRID_POINT)
    points["place"], points["givei"], points["delay_m"] = places, givei, found["delay_m"]
    points["status"] = np.where(usable, _core.Status.ok, _core.Status.not_monitored)
    steady = np.array([(0, 1, 0, False)] * len(times), _core.DEGRADATION)

    delay_m, sigma_m = np.full((2, len(times), len(_LAT_DEG), len(_LON_DEG)), np.nan)
    lat, lon = np.meshgrid(_LAT_DEG, _LON_DEG, indexing="ij")
    between = np.abs(lat) > 55
    try:
        series = _core.GridSeries(times.view(np.int64), points.ravel(), steady)
        filled = series.correct(
            np.repeat(times.view(np.int64), between.sum()),
            np.tile(np.column_stack([lat[between], lon[between]]), (len(times), 1)),
            False,
        ).reshape(len(times), -1)
    except ValueError as error:
        raise InputError(f"the grid cannot be written: {error}") from None
    delay_m[:, between] = filled["delay_m"]
    sigma_m[:, between] = np.sqrt(filled["variance_m2"])
    own = (
        slice(None),
        ((85 - places["lat_deg"]) // 5).astype(int),
        ((places["lon_deg"] + 180) % 360 // 5).astype(int),
    )
    delay_m[own] = np.where(usable, found["delay_m"], np.nan)
    sigma_m[own] = np.sqrt([*_core.GIVE_VARIANCE, np.inf])[givei.clip(max=15)]
    sigma_m[np.isnan(delay_m)] = np.nan
    delay_m[..., -1], sigma_m[..., -1] = delay_m[..., 0], sigma_m[..., 0]
    maps = ionex.Maps(
        times, _LAT_DEG, _LON_DEG, delay_m, sigma_m, simulated=bool(found.attrs.get("simulated"))
    )
    ionex.write_maps(maps, path)


def _at_places(
    maps: ionex.Maps,
    values: NDArray[np.float64],
    lat: NDArray[np.float64],
    lon: NDArray[np.float64],
) -> NDArray[np.float64]:
    """Bilinear in one map. A node without a value spoils only the places that need it."""
    x = (lon - maps.lon_deg.min()) % 360 + maps.lon_deg.min()
    total = np.zeros(len(lat))
    sides = []
    for axis, at in ((maps.lat_deg, lat), (maps.lon_deg, x)):
        index = (at - axis[0]) / (axis[1] - axis[0])
        total[(index < -1e-9) | (index > len(axis) - 1 + 1e-9)] = np.nan
        low = np.floor(index).clip(0, len(axis) - 2).astype(int)
        sides.append(((low, 1 - (index - low)), (low + 1, index - low)))
    for row, row_share in sides[0]:
        for column, share in sides[1]:
            total += np.where(row_share * share > 1e-9, row_share * share * values[row, column], 0)
    return total


def _sample(
    maps: ionex.Maps,
    values: NDArray[np.float64],
    times: NDArray[np.datetime64],
    places: NDArray[np.void],
) -> NDArray[np.float64]:
    """Between two maps, each turns with the Sun, as the IONEX format advises."""
    sampled = np.full((len(times), len(places)), np.nan)
    hours, map_hours = (
        (each - maps.times[0]) / np.timedelta64(1, "h") for each in (times, maps.times)
    )
    for i in np.flatnonzero((hours >= 0) & (hours <= map_hours[-1])):
        position = np.interp(hours[i], map_hours, np.arange(len(map_hours)))
        sampled[i] = sum(
            (1 - abs(position - k))
            * _at_places(
                maps,
                values[k],
                places["lat_deg"],
                places["lon_deg"] + 15 * (hours[i] - map_hours[k]),
            )
            for k in {int(np.floor(position)), int(np.ceil(position))}
        )
    return sampled


def read_ionex(
    path: PathLike, *, like: Grid | None = None, interval_s: float = 0.0, rms_as_bound: bool = False
) -> xr.Dataset:
    """Read IONEX maps as a grid.

    Parameters
    ----------
    path : path
        The file.
    like : grid or path, optional
        A grid whose times and places to take. `difference_m` is then its delay less the map's.
    interval_s : float
        The seconds between grids, or 0 for the maps' own times.
    rms_as_bound : bool
        Take the map's RMS for σ_GIVE. It is no integrity bound, so by default no point is
        monitored.

    Returns
    -------
    xarray.Dataset
        `delay_m` and `rms_m` in metres at L1, at the standard's grid points.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> grid = sbaskit.estimate_grid(delays)
    >>> sbaskit.write_ionex(grid, "grid.inx")
    >>> float(abs(sbaskit.read_ionex("grid.inx", like=grid)["difference_m"]).max()) < 0.001
    True
    """
    log = Log()
    maps = ionex.read_maps(as_source(path))
    other = None if like is None else load_grid(like, log)
    times = maps.times
    places = np.unique(np.concatenate([_core.band_points(band) for band in range(11)]))
    if other is not None and interval_s:
        raise InputError("give a grid to compare with, or an interval, but not both")
    if other is not None:
        times, places = other["time"].to_numpy(), grid_file.places_of(other)
    elif step := interval_ns(interval_s):
        first, last = times.view(np.int64)[[0, -1]]
        times = (step * np.arange(-(-first // step), last // step + 1)).view("datetime64[ns]")
    delay_m = _sample(maps, maps.delay_m, times, places)
    if not (known := ~np.isnan(delay_m)).any():
        wanted = days(times[0], times[-1]) if len(times) else "the interval"
        raise InputError(
            f"{path}: its maps, of {days(maps.times[0], maps.times[-1])}, have no value "
            f"for the grid of {wanted}"
        )
    kept = known.any(axis=0) | (other is not None)
    places, delay_m, known = places[kept], delay_m[:, kept], known[:, kept]
    rms_m = (
        np.full_like(delay_m, np.nan)
        if maps.rms_m is None
        else _sample(maps, maps.rms_m, times, places)
    )
    sigma_m = np.where(known & (rms_m > 0) & rms_as_bound, rms_m, np.inf)
    if rms_as_bound and not maps.rms_is_give:
        if maps.rms_m is None:
            raise InputError(f"{path}: it has no RMS maps to take for bounds")
        log.warn(f"{path}: its RMS is taken for a bound, which it was not made to be")
    givei = _core.give_indicator(sigma_m).astype(np.uint8)
    if maps.rms_is_give:
        # Writing rounded each sigma up, and it holds at its own epoch only.
        givei = _core.give_indicator(sigma_m - 0.002).astype(np.uint8)
        givei[~np.isin(times, maps.times)] = 15
        sigma_m = np.sqrt([*_core.GIVE_VARIANCE, np.inf])[givei]
    status = np.where(givei < 15, _core.Status.ok, _core.Status.not_monitored).astype(np.uint8)
    values = {
        "delay_m": delay_m,
        "sigma_give_m": sigma_m,
        "givei": givei,
        "status": status,
        "rms_m": rms_m,
    }
    simulated = maps.simulated
    if other is not None:
        values["difference_m"] = other["delay_m"].where(other["givei"] < 14).to_numpy() - delay_m
        simulated |= bool(other.attrs.get("simulated"))
    options = {"method": "ionex", "height_km": maps.height_km, "rms_as_bound": rms_as_bound}
    return grid_file.grid_dataset(
        times, places, values, results.provenance("grid", options, simulated)
    )
