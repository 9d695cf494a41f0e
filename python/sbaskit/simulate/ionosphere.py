"""The simulated ionosphere. It has thickness, and no plane or covariance of the estimators'."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Vertical = Callable[[Floats, Floats, Floats], Floats]
"""Vertical delay in metres, from latitude, longitude and seconds since the first midnight."""

_EARTH_KM = 6371.0
# Heights in km and shares of the electron content: a peak with a long tail above.
_LAYERS = ((260.0, 0.27), (360.0, 0.45), (560.0, 0.28))


def local_hour(lon: Floats, seconds: Floats) -> Floats:
    return (seconds / 3600 + lon / 15) % 24


def daily(lat: Floats, lon: Floats, seconds: Floats) -> Floats:
    """A night floor, and an afternoon bulge that grows toward the equator."""
    daylight = np.exp(1.6 * (np.cos((local_hour(lon, seconds) - 13.5) * np.pi / 12) - 1))
    return np.asarray(0.7 + (0.6 + 6.0 * daylight) * np.cos(np.radians(lat)) ** 3)


@dataclass(frozen=True)
class Front:
    """A band of extra content with a steep leading edge, which crosses a place at `time_s`."""

    lat: float
    lon: float
    time_s: float
    heading_deg: float
    speed_km_s: float
    height_m: float
    edge_km: float

    def __call__(self, lat: Floats, lon: Floats, seconds: Floats) -> Floats:
        north = np.radians(lat - self.lat) * _EARTH_KM
        east = (
            np.radians((lon - self.lon + 180) % 360 - 180)
            * _EARTH_KM
            * np.cos(np.radians(self.lat))
        )
        heading = np.radians(self.heading_deg)
        ahead = (
            east * np.sin(heading)
            + north * np.cos(heading)
            - self.speed_km_s * (seconds - self.time_s)
        )
        edge = 0.5 - 0.5 * np.tanh(ahead / self.edge_km)
        return np.asarray(
            self.height_m
            * edge
            * np.exp(-((ahead / 900) ** 2) - ((seconds - self.time_s) / 7200) ** 2)
        )


def slant_delay(
    vertical: Vertical, station_m: Floats, satellite_m: Floats, seconds: Floats
) -> Floats:
    """The sum over the layers, each crossed at its own place and angle."""
    origin = station_m / np.linalg.norm(station_m) * _EARTH_KM
    ray = satellite_m - station_m
    ray /= np.linalg.norm(ray, axis=1, keepdims=True)
    along = ray @ origin
    total = np.zeros(len(ray))
    for height, share in _LAYERS:
        radius = _EARTH_KM + height
        root = np.sqrt(along**2 + radius**2 - _EARTH_KM**2)
        x, y, z = (origin + (root - along)[:, None] * ray).T
        lat, lon = np.degrees(np.arcsin(z / radius)), np.degrees(np.arctan2(y, x))
        total += share * radius / root * vertical(lat, lon, seconds)
    return total
