"""What one receiver gets from a grid or a broadcast."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.geometry import earth_fixed, local_frames
from sbaskit.base.running import Log
from sbaskit.base.timing import Moment, gps_moment
from sbaskit.user.broadcast import Grid, corrections_at
from sbaskit.user.constellation import OrbitsLike, satellite_positions
from sbaskit.user.options import Degradation

_SIGHT = ["elevation_deg", "azimuth_deg", "ipp_lat_deg", "ipp_lon_deg"]
_FAR_M = 2e7


def _place(position: Sequence[float]) -> NDArray[np.float64]:
    try:
        place = np.asarray(position, float)
    except (TypeError, ValueError):
        place = np.empty(0)
    if place.shape not in ((2,), (3,)) or not (np.abs(place) <= [90, 360, 1e5][: len(place)]).all():
        raise InputError(
            "a position is latitude and longitude in degrees, and optionally height in metres, "
            f"not {position}"
        )
    return np.append(place, 0)[:3]


def _lines_of_sight(
    place: NDArray[np.float64],
    times: NDArray[np.datetime64],
    elevation_deg: ArrayLike,
    azimuth_deg: ArrayLike,
) -> tuple[pd.DataFrame, NDArray[np.float64]]:
    """The rows, and a far point on each line."""
    try:
        angles = np.radians(elevation_deg), np.radians(azimuth_deg)
        times, up, around = map(np.ravel, np.broadcast_arrays(times, *angles))
    except TypeError:
        raise InputError("elevations and azimuths are numbers, in degrees") from None
    except ValueError:
        raise InputError("the times, elevations and azimuths differ in number") from None
    if not ((up >= 0) & (up <= np.pi / 2) & np.isfinite(around)).all():
        raise InputError("give elevations from 0 to 90 degrees, and finite azimuths")
    local = np.column_stack([np.cos(up) * np.sin(around), np.cos(up) * np.cos(around), np.sin(up)])
    ahead_m = _FAR_M * local @ local_frames(place[:1], place[1:2])[0]
    return pd.DataFrame({"time": times}), earth_fixed(*place) + ahead_m


def _satellites(
    orbits: OrbitsLike, times: NDArray[np.datetime64], log: Log
) -> tuple[pd.DataFrame, NDArray[np.float64]]:
    names, positions_m = satellite_positions(orbits, times, log)
    epoch, sat = np.nonzero(np.isfinite(positions_m[..., 0]))
    rows = pd.DataFrame({"time": times[epoch], "sat": pd.Categorical(names)[sat]})
    return rows, positions_m[epoch, sat]


def compute_corrections(
    grid: Grid,
    position: Sequence[float],
    time: Moment | Iterable[Moment],
    *,
    elevation_deg: ArrayLike | None = None,
    azimuth_deg: ArrayLike | None = None,
    orbits: OrbitsLike | None = None,
    elevation_mask_deg: float = 5.0,
    prn: int | None = None,
    degradation: Degradation | None = None,
) -> pd.DataFrame:
    """Give the ionospheric correction and its bound for a receiver at a place and time.

    Give either lines of sight or `orbits`. The values are those of the standard's user: rounded as
    in a message, interpolated, and degraded for their age.

    Parameters
    ----------
    grid : xarray.Dataset, path or a result with one
        A grid, or a log of messages.
    position : list of float
        Latitude and longitude in degrees, and optionally the ellipsoidal height in metres.
    time : str or datetime, or a list of them
        In GPS time.
    elevation_deg, azimuth_deg : float or array_like, optional
        The lines of sight, in degrees. They broadcast against each other and the times.
    orbits : Orbits, path or list of paths, optional
        Navigation or SP3 files, or an almanac, for a row for each GPS satellite in view.
    elevation_mask_deg : float
        With `orbits`, the least elevation in degrees.
    prn : int, optional
        The satellite to listen to, if a log has several.
    degradation : Degradation, optional
        How a GIVE grows with its age, if no MT10 says so.

    Returns
    -------
    DataFrame
        For each line of sight: its angles and pierce point, the `slant_delay_m` to subtract from an
        L1 pseudorange, its `sigma_uire_m`, and `bound_m`, which is 5.33 times that. `delay_m` and
        `sigma_m` are the vertical values, and `reason` says why a row has none.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SimulationOptions(format="table", hours=1)
    >>> delays = sbaskit.simulate_network("msas", "simulated", options)
    >>> grid, tokyo = sbaskit.estimate_grid(delays), (35.7, 139.7)
    >>> found = sbaskit.compute_corrections(
    ...     grid, tokyo, "2024-03-20 00:30", elevation_deg=[90, 30], azimuth_deg=180
    ... )
    >>> (found["slant_delay_m"] / found["delay_m"]).round(2).tolist()
    [1.0, 1.75]
    """
    if not (elevation_deg is None) == (azimuth_deg is None) == (orbits is not None):
        raise InputError("give elevation_deg and azimuth_deg, or else orbits")
    log, place = Log(), _place(position)
    moments = [time] if isinstance(time, str) or not np.ndim(time) else time  # type: ignore[arg-type]
    times = np.array([gps_moment(own).to_datetime64() for own in moments], "datetime64[ns]")  # type: ignore[union-attr,arg-type]
    if not len(times):
        raise InputError("there is no time to correct at")
    if orbits is not None:
        rows, far_m = _satellites(orbits, times, log)
    else:
        rows, far_m = _lines_of_sight(
            place, times, np.asarray(elevation_deg), np.asarray(azimuth_deg)
        )
    rows[_SIGHT] = _core.sights(earth_fixed(*place).tolist(), far_m).reshape(-1, 4)
    if orbits is not None:
        rows = rows[rows["elevation_deg"] >= elevation_mask_deg].reset_index(drop=True)
        if rows.empty:
            raise InputError(f"no satellite is above the mask of {elevation_mask_deg:g} degrees")
    found = corrections_at(grid, rows, prn, degradation, log)
    return rows.join(found).assign(bound_m=_core.BOUND_SIGMAS * found["sigma_uire_m"])
