"""The vertical delay maps of an IONEX file."""

import gzip
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit._version import __version__
from sbaskit.base.constants import METRES_PER_TECU
from sbaskit.base.errors import InputError
from sbaskit.files.compression import PathLike, Source, read_content
from sbaskit.files.staging import staged_file
from sbaskit.formats.kinds import Kind, kind_of
from sbaskit.formats.results import header_line

_NO_VALUE = 9999
_GIVE_NOTE = "RMS maps hold the sigma of the GIVE"
_SIMULATED_NOTE = "SIMULATED DATA"


@dataclass(frozen=True)
class Maps:
    times: NDArray[np.datetime64]
    lat_deg: NDArray[np.float64]
    lon_deg: NDArray[np.float64]
    delay_m: NDArray[np.float64]
    """By time, latitude and longitude; NaN where the file has no value."""
    rms_m: NDArray[np.float64] | None = None
    height_km: float = round(_core.SHELL_RADIUS_KM - _core.EARTH_RADIUS_KM, 3)
    rms_is_give: bool = False
    simulated: bool = False


def _epoch(line: str) -> pd.Timestamp:
    year, month, day, hours, minutes, seconds = (float(line[i : i + 6]) for i in range(0, 36, 6))
    midnight = pd.Timestamp(int(year), int(month), int(day))
    return midnight + pd.Timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _row(line: str, lines: Iterator[str]) -> tuple[float, NDArray[np.float64], NDArray[np.float64]]:
    lat, west, east, step = (float(line[i : i + 6]) for i in range(2, 26, 6))
    if not 1 <= (steps := round((east - west) / step)) <= 10_000:
        raise ValueError("the longitudes make no row")
    lon = np.linspace(west, east, steps + 1)
    # By width, as values run together.
    text = "".join([next(lines).ljust(80)[:80] for _ in range(0, len(lon), 16)])
    values = np.array([int(text[i : i + 5]) for i in range(0, 5 * len(lon), 5)])
    return lat, lon, np.where(values == _NO_VALUE, np.nan, values * METRES_PER_TECU)


def _parse(lines: Iterator[str]) -> Maps:
    exponent, announced, height_km, notes = -1, 0, np.nan, []
    maps: dict[str, dict[pd.Timestamp, dict[float, NDArray[np.float64]]]] = {"TEC": {}, "RMS": {}}
    rows: dict[float, NDArray[np.float64]] = {}
    lon = np.empty(0)
    kind = None
    for line in lines:
        label = line[60:].strip().upper()
        if line.upper().split()[1:] == ["EXPONENT"]:
            exponent = int(line.split()[0])
        elif label == "# OF MAPS IN FILE":
            announced = int(line[:6])
        elif label == "MAP DIMENSION" and int(line[:6]) != 2:
            raise ValueError("maps with heights are not read")
        elif label.startswith("HGT1"):
            height_km = float(line[2:8])
        elif label == "COMMENT":
            notes.append(line[:60].strip())
        elif label.startswith(("START OF", "END OF")):
            if kind and label.startswith("START"):
                raise ValueError("a map begins inside another")
            kind = {"START OF TEC MAP": "TEC", "START OF RMS MAP": "RMS"}.get(label)
        elif kind and label == "EPOCH OF CURRENT MAP":
            if maps[kind] and _epoch(line) <= next(reversed(maps[kind])):
                raise ValueError("the maps are not in time order")
            rows = maps[kind][_epoch(line)] = {}
        elif kind and label.startswith("LAT/LON1"):
            lat, lon, values = _row(line, lines)
            rows[lat] = values * 10.0**exponent
        elif kind and line.strip():
            raise ValueError("this line belongs to no row of the map")
    tec, rms = maps.values()
    if kind or not tec or len(tec) < announced:
        raise StopIteration
    lat_deg = np.array(list(next(iter(tec.values()))))
    if any(list(each) != list(lat_deg) for each in (*tec.values(), *rms.values())):
        raise ValueError("the maps have different latitudes")
    if len(lat_deg) < 2 or np.ptp(np.diff(lat_deg)) > 1e-6:
        raise ValueError("the maps' latitudes are not evenly spaced")
    if rms and list(rms) != list(tec):
        raise ValueError("the RMS maps are not of the TEC maps' times")
    delay_m, rms_m = (
        np.array([list(each.values()) for each in part.values()]) for part in (tec, rms)
    )
    return Maps(
        np.array(list(tec), "datetime64[ns]"),
        lat_deg,
        lon,
        delay_m,
        rms_m if rms else None,
        height_km,
        _GIVE_NOTE in notes,
        _SIMULATED_NOTE in notes,
    )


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
        raise InputError(
            f"{source}: line {number}: the file ends before its last map does"
        ) from None
    except (ValueError, IndexError, ArithmeticError) as error:
        raise InputError(f"{source}: line {number}: {error}") from None


def _epoch_text(time: np.datetime64) -> str:
    return "".join(f"{part:6d}" for part in pd.Timestamp(time).timetuple()[:6])


def _header(maps: Maps, exponent: int) -> Iterator[tuple[str, str]]:
    steps = np.unique(np.diff(maps.times) // np.timedelta64(1, "s"))
    yield f"{1.0:8.1f}{'':12}{'IONOSPHERE MAPS':20}GPS", "IONEX VERSION / TYPE"
    yield f"sbaskit {__version__}", "PGM / RUN BY / DATE"
    yield "Epochs are in GPS time", "COMMENT"
    yield _GIVE_NOTE, "COMMENT"
    if maps.simulated:
        yield _SIMULATED_NOTE, "COMMENT"
    yield _epoch_text(maps.times[0]), "EPOCH OF FIRST MAP"
    yield _epoch_text(maps.times[-1]), "EPOCH OF LAST MAP"
    yield f"{steps[0] if len(steps) == 1 and steps[0] < 10**6 else 0:6d}", "INTERVAL"
    yield f"{len(maps.times):6d}", "# OF MAPS IN FILE"
    yield "  COSZ", "MAPPING FUNCTION"
    yield f"{0:8.1f}", "ELEVATION CUTOFF"
    yield "SBAS grid delays", "OBSERVABLES USED"
    yield f"{_core.EARTH_RADIUS_KM:.3f}", "BASE RADIUS"
    yield f"{2:6d}", "MAP DIMENSION"
    yield f"  {maps.height_km:6.1f}{maps.height_km:6.1f}{0:6.1f}", "HGT1 / HGT2 / DHGT"
    yield "  " + _range_text(maps.lat_deg), "LAT1 / LAT2 / DLAT"
    yield "  " + _range_text(maps.lon_deg), "LON1 / LON2 / DLON"
    yield f"{exponent:6d}", "EXPONENT"
    yield "", "END OF HEADER"


def _range_text(axis: NDArray[np.float64]) -> str:
    return f"{axis[0]:6.1f}{axis[-1]:6.1f}{axis[1] - axis[0]:6.1f}"


def write_maps(maps: Maps, path: PathLike) -> None:
    """In the finest unit, down to 0.001 TECU, at which every value fits. The RMS is rounded up."""
    tec, rms = maps.delay_m / METRES_PER_TECU, np.asarray(maps.rms_m) / METRES_PER_TECU
    both = np.nan_to_num([tec, rms])
    exponent = max(-3, int(np.ceil(np.log10(max(both.max() / 99_998, -both.min() / 9_998, 1e-9)))))
    lines = [header_line(*entry) for entry in _header(maps, exponent)]
    count = len(maps.lon_deg)
    layout = "\n".join("%5d" * min(16, count - first) for first in range(0, count, 16))
    for kind, scaled in (
        ("TEC", np.round(tec / 10.0**exponent)),
        ("RMS", np.ceil(rms / 10.0**exponent)),
    ):
        codes = np.nan_to_num(scaled + (scaled == _NO_VALUE), nan=_NO_VALUE).astype(int)
        for number, (time, values) in enumerate(zip(maps.times, codes, strict=True), 1):
            lines.append(header_line(f"{number:6d}", f"START OF {kind} MAP"))
            lines.append(header_line(_epoch_text(time), "EPOCH OF CURRENT MAP"))
            for lat, row in zip(maps.lat_deg, values.tolist(), strict=True):
                place = f"  {lat:6.1f}{_range_text(maps.lon_deg)}{maps.height_km:6.1f}"
                lines += [header_line(place, "LAT/LON1/LON2/DLON/H"), layout % tuple(row)]
            lines.append(header_line(f"{number:6d}", f"END OF {kind} MAP"))
    data = "\n".join([*lines, header_line("", "END OF FILE"), ""]).encode()
    with staged_file(path) as scratch:
        scratch.write_bytes(gzip.compress(data, 6, mtime=0) if scratch.suffix == ".gz" else data)
