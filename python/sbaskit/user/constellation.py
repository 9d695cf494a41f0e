"""Where every GPS satellite is at some times, from orbit files or an almanac."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import astuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, listing
from sbaskit.base.running import Log
from sbaskit.base.satellites import sat_numbers
from sbaskit.base.timing import days
from sbaskit.files.compression import PathLike, as_source
from sbaskit.files.finding import is_collection
from sbaskit.formats.almanac import Elements, read_almanac
from sbaskit.formats.kinds import Kind, kind_of
from sbaskit.formats.orbits import Orbits, read_orbits

OrbitsLike = Orbits | PathLike | Iterable[PathLike]
_OLD_ALMANAC = pd.Timedelta(days=30)


def nominal(time: pd.Timestamp) -> list[Elements]:
    """Six planes of five satellites in half-day orbits, each plane a step ahead of the last."""
    return [
        Elements(
            sat=f"G{5 * plane + slot + 1:02d}",
            time=time,
            sqrt_a=5153.6,
            eccentricity=0.005,
            inclination=np.radians(55),
            node=np.radians(60 * plane),
            node_rate=-8e-9,
            perigee=0.0,
            mean_anomaly=np.radians(72 * slot + 12 * plane),
        )
        for plane in range(6)
        for slot in range(5)
    ]


def almanac_positions(
    almanac: Sequence[Elements], times: NDArray[np.datetime64]
) -> NDArray[np.float64]:
    """By time and satellite."""
    nanoseconds = times.astype("datetime64[ns]").view(np.int64)
    return np.stack(
        [
            _core.almanac_positions(orbit.time.value, astuple(orbit)[2:], nanoseconds)
            for orbit in almanac
        ],
        axis=1,
    )


def orbit_paths(orbits: OrbitsLike) -> list[PathLike]:
    if isinstance(orbits, Orbits):
        return [source.path for source in orbits._spans]
    return [orbits] if isinstance(orbits, str | os.PathLike) else list(orbits)


def satellite_positions(
    given: OrbitsLike, times: NDArray[np.datetime64], log: Log
) -> tuple[list[str], NDArray[np.float64]]:
    """The names, and Earth-fixed metres by time and satellite; NaN without an orbit."""
    paths = orbit_paths(given)
    one_file = not isinstance(given, Orbits) and len(paths) == 1 and not is_collection(paths[0])
    if one_file and kind_of(as_source(paths[0])) is Kind.ALMANAC:
        almanac = read_almanac(as_source(paths[0]), pd.Timestamp(times[0]))
        if abs(almanac[0].time - pd.Timestamp(times[0])) > _OLD_ALMANAC:
            log.warn(
                f"{paths[0]}: the almanac is not of these days, so its sky is only a typical one"
            )
        return [elements.sat for elements in almanac], almanac_positions(almanac, times)

    orbits = given if isinstance(given, Orbits) else read_orbits(paths)
    if not orbits._spans:
        raise InputError(f"{listing(paths) or 'the orbits'}: there are no GPS orbits")
    names = np.array([f"G{number:02d}" for number in range(1, 64)])
    positions_m = orbits.position(names, times[:, None])
    known = np.isfinite(positions_m[..., 0])
    if not (covered := known.any(axis=1)).all():
        when_ns = pd.Timestamp(times[covered.argmin()]).value
        if sum(not orbits._core.healthy(sat, when_ns) for sat in sat_numbers(names)) > 12:
            raise InputError(f"{listing(paths)}: the satellites are flagged unhealthy")
        spans = np.array(list(orbits._spans.values()))
        raise InputError(
            f"{listing(paths)}: the orbits are of {days(spans.min(), spans.max())} and do not "
            f"cover {np.datetime_as_string(times[covered.argmin()], 'm')}; "
            "an almanac serves any day"
        )
    flying = known.any(axis=0)
    if (fewest := known.sum(axis=1).min()) < 0.75 * max(flying.sum(), 24):
        log.warn(f"{listing(paths)}: at times only {fewest} satellites have a healthy orbit")
    return names[flying].tolist(), positions_m[:, flying]
