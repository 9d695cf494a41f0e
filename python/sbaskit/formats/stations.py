"""Station lists."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.geometry import earth_fixed
from sbaskit.base.running import Log
from sbaskit.files.compression import Source
from sbaskit.formats import text_table
from sbaskit.formats.text_table import SEPARATORS, TITLE_LINES, Table, column_name

_SPELLINGS = {
    "station": r"(station|site|marker|sta|stn|receiver)(_?(name|id|code))?|name|id|code",
    "lat_deg": r"lat(itude)?(_(deg(rees)?|n))?",
    "lon_deg": r"(lon|lng|long|longitude)(_(deg(rees)?|e))?",
    "height_m": r"((ell(ipsoid(al)?)?_)?(h|hgt|height)|alt(itude)?|elev(ation)?)(_m)?",
    **{f"{axis}_m": rf"(ecef_?)?{axis}(_?ecef)?(_m)?" for axis in "xyz"},
}
_GEODETIC, _EARTH_FIXED = ["lat_deg", "lon_deg"], ["x_m", "y_m", "z_m"]
_UNIT = r"(?i)\s*[(\[]\s*(m|met(er|re)s|deg(rees?)?|°)\s*[NE]?\s*[)\]]"
_BARE_ROW = re.compile(r"\s*[\w-]{3,9}(?:[\s,;|]+[-+]?\d+(?:\.\d*)?){2,3}\s*")


def _meaning(cell: str) -> str:
    name = column_name(cell.strip().lstrip("#%"))
    return next((own for own, others in _SPELLINGS.items() if re.fullmatch(others, name)), name)


def _is_comment(line: str) -> bool:
    return line.lstrip()[:1] in ("", "#", "%")


def _header(lines: list[str]) -> tuple[int, str] | None:
    """Its line and separator, which is a blank for any run of blanks."""
    for number, line in enumerate(lines[:TITLE_LINES]):
        for separator in (max(SEPARATORS, key=line.count), " "):
            names = set(map(_meaning, re.sub(_UNIT, "", line).split(separator.strip(" ") or None)))
            placed = names >= set(_GEODETIC) or names >= set(_EARTH_FIXED) or "lat_deg" in line
            if "station" in names and placed and not names & {"time", "sat"}:
                return number, separator
    return None


def _is_bare(lines: list[str]) -> bool:
    rows = [line for line in lines if not _is_comment(line)]
    return "." in "".join(rows) and all(map(_BARE_ROW.fullmatch, rows))


def is_station_list(head: bytes) -> bool:
    lines = head[:8000].decode("utf-8-sig", "replace").splitlines()[:TITLE_LINES]
    return _header(lines) is not None or _is_bare(lines)


def _bare_table(source: Source, lines: list[str], log: Log) -> Table:
    rows = {
        number: re.split(r"[\s,;|]+", line.strip())
        for number, line in enumerate(lines, 1)
        if not _is_comment(line)
    }
    cells = pd.DataFrame(list(rows.values()), list(rows), dtype=str).reindex(columns=range(4))
    if not (far := (np.abs(cells[[1, 2]].to_numpy(float)) > 360).any()):
        log.warn(f"{source}: it has no header; latitude is taken to come before longitude")
    cells.columns = pd.Index(["station", *(_EARTH_FIXED if far else [*_GEODETIC, "height_m"])])
    return Table(str(source), cells, "line")


def _table(source: Source, log: Log) -> Table:
    lines = re.split(r"\r?\n", text_table.read_text(source, log))
    if not (header := _header(lines)):
        if _is_bare(lines):
            return _bare_table(source, lines, log)
        raise InputError(f"{source}: no header line with the column station, lat_deg, lon_deg")
    number, separator = header
    lines[number] = re.sub(_UNIT, "", lines[number]).lstrip("#%")
    lines[number + 1 :] = ["" if _is_comment(line) else line for line in lines[number + 1 :]]
    if separator == " ":
        lines, separator = ["\t".join(line.split()) for line in lines], "\t"
    table = text_table.parse_table(source, "\n".join(lines), number, separator)
    # Of two columns that could name the station, the one called so counts, or else the first.
    names = list(table.cells.columns)
    for at, name in enumerate(names):
        names[at] = name if (meaning := _meaning(name)) in names else meaning
    table.cells.columns = pd.Index(names)
    return table


def _from_earth_fixed(table: Table) -> dict[str, NDArray[np.float64]]:
    table.require(["station", *_EARTH_FIXED])
    positions_m = np.column_stack([table.numbers(name) for name in _EARTH_FIXED])
    aloft = np.abs(np.linalg.norm(positions_m, axis=1) - 6.37e6) > 2e4
    table.refuse(aloft, "station", "is not on the ground; are x, y and z in metres?")
    lat, lon = np.array([_core.geodetic(each) for each in positions_m]).reshape(-1, 2).T
    ground_m = earth_fixed(lat, lon, 0 * lat)
    height_m = ((positions_m - ground_m) * (earth_fixed(lat, lon, 0 * lat + 1) - ground_m)).sum(1)
    return {"lat_deg": lat, "lon_deg": lon, "height_m": height_m}


def _from_geodetic(table: Table) -> dict[str, NDArray[np.float64]]:
    table.require(["station", *_GEODETIC])
    return {
        "lat_deg": table.numbers("lat_deg", -90, 90),
        "lon_deg": (table.numbers("lon_deg", -180, 360) + 180) % 360 - 180,
    } | ({"height_m": table.numbers("height_m", -500, 9000)} if "height_m" in table.cells else {})


def read_stations(source: Source, log: Log) -> pd.DataFrame:
    """`lat_deg`, `lon_deg` and `height_m`, indexed by name in capitals."""
    table = _table(source, log)
    columns = _from_geodetic(table) if "lat_deg" in table.cells else _from_earth_fixed(table)
    stations = pd.DataFrame(columns, pd.Index(table.cells["station"].str.upper(), name="station"))
    stations = stations.reindex(columns=[*_GEODETIC, "height_m"]).fillna({"height_m": 0.0})
    table.refuse(np.asarray(stations.index == ""), "station", "is empty")
    table.refuse(stations.isna().any(axis=1).to_numpy(), "station", "lacks a coordinate")
    repeated = stations.reset_index().duplicated().to_numpy()
    table.refuse(stations.index.duplicated() & ~repeated, "station", "has two positions")
    return stations[~repeated]
