"""Places on the Earth."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sbaskit import _core


def local_frames(lat_deg: NDArray[np.float64], lon_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    """For each place, the rows east, north and up."""
    return _core.local_frames(np.column_stack([lat_deg, lon_deg]).astype(float))


def earth_fixed(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike) -> NDArray[np.float64]:
    """WGS 84 positions in metres, on a last axis of 3."""
    lat, lon, height = np.radians(lat_deg), np.radians(lon_deg), np.asarray(height_m, float)
    e2 = _core.FLATTENING * (2 - _core.FLATTENING)
    normal = _core.EQUATOR_M / np.sqrt(1 - e2 * np.sin(lat) ** 2)
    across = (normal + height) * np.cos(lat)
    up = (normal * (1 - e2) + height) * np.sin(lat)
    return np.stack([across * np.cos(lon), across * np.sin(lon), up], axis=-1)
