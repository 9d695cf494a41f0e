"""The vertical delay maps of an IONEX file."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit.errors import InputError
from sbaskit.io.compression import Source, read_content
from sbaskit.io.kinds import Kind, kind_of

METRES_PER_TECU = 40.3e16 / 1575.42e6**2


@dataclass(frozen=True)
class Maps:
    times: NDArray[np.datetime64]
    lat_deg: NDArray[np.float64]
    lon_deg: NDArray[np.float64]
    delay_m: NDArray[np.float64]
    """By time, latitude and longitude; NaN where the file has no value."""


def _parse(lines: Iterator[str]) -> Maps:
    exponent = -1
    times: list[pd.Timestamp] = []
    maps: list[dict[float, NDArray[np.float64]]] = []
    lon = np.empty(0)
    in_map = False
    for line in lines:
        label = line[60:].strip()
        if label == "EXPONENT":
            exponent = int(line[:6])
        elif label.startswith(("START OF", "END OF")):
            in_map = label == "START OF TEC MAP"
        elif in_map and label == "EPOCH OF CURRENT MAP":
            year, month, day, hours, minutes, seconds = (
                float(line[i : i + 6]) for i in range(0, 36, 6)
            )
            times.append(
                pd.Timestamp(int(year), int(month), int(day))
                + pd.Timedelta(hours=hours, minutes=minutes, seconds=seconds)
            )
            maps.append({})
        elif in_map and label.startswith("LAT/LON1"):
            lat, west, east, step = (float(line[i : i + 6]) for i in range(2, 26, 6))
            lon = np.linspace(west, east, round((east - west) / step) + 1)
            # By width, as values run together.
            text = "".join(next(lines).ljust(80)[:80] for _ in range(0, len(lon), 16))
            values = np.array([int(text[i : i + 5]) for i in range(0, 5 * len(lon), 5)])
            maps[-1][lat] = np.where(
                values == 9999, np.nan, values * 10.0**exponent * METRES_PER_TECU
            )
    if in_map or not maps:
        raise StopIteration
    if any(list(rows) != list(maps[0]) for rows in maps):
        raise ValueError("the maps have different latitudes")
    stacked = np.array([list(rows.values()) for rows in maps])
    return Maps(np.array(times, "datetime64[ns]"), np.array(list(maps[0])), lon, stacked)


def read_maps(source: Source) -> Maps:
    if (kind := kind_of(source)) is not Kind.IONEX:
        raise InputError(f"{source}: line 1: not an IONEX file; its content is {kind.value}")
    number = 0

    def counted_lines() -> Iterator[str]:
        nonlocal number
        for line in read_content(source).data.decode("latin-1").splitlines():
            number += 1
            yield line

    try:
        return _parse(counted_lines())
    except StopIteration:
        raise InputError(f"{source}: line {number}: the file ends without a whole map") from None
    except (ValueError, IndexError, ArithmeticError) as error:
        raise InputError(f"{source}: line {number}: {error}") from None
