"""The places that a grid is to serve."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.formats.delay_table import load_delays
from sbaskit.formats.holders import DelaysLike


def covered_places(cover: DelaysLike | Sequence[float]) -> NDArray[np.float64]:
    """From a table of pierce points, or a region of south, north, west and east."""
    if hasattr(cover, "_held_delays"):
        cover = load_delays(cast("DelaysLike", cover), Log())
    try:
        if isinstance(cover, pd.DataFrame):
            places = cover[["ipp_lat_deg", "ipp_lon_deg"]].to_numpy(float)
        else:
            south, north, west, east = region = cast("Sequence[float]", cover)
            if not all(abs(degrees) <= 720 for degrees in region):
                raise ValueError("there is no such region")
            lat, lon = (
                np.arange(south + 1e-6, north, 1),
                np.arange(west + 1e-6, east + 360 * (east < west), 1),
            )
            places = np.stack(np.meshgrid(lat, (lon + 180) % 360 - 180), axis=-1).reshape(-1, 2)
        places = np.ascontiguousarray(places)
        points = _core.grid_points_around(places)
    except (KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"cover is a table of pierce points, or south, north, west, east ({error})"
        ) from None
    if not len(points):
        raise InputError("there is no place to cover")
    return places
