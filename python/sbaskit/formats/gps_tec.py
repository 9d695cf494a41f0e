"""The .Cmn tables of Seemala's GPS-TEC program: one station's calibrated slant TEC."""

import re

import numpy as np
import pandas as pd

from sbaskit.base.constants import METRES_PER_TECU
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files.compression import Source, read_content
from sbaskit.formats.text_table import Table, decode

HEADER = re.compile(rb"(?im)^\s*M?Jdatet?\s+Time\s+PRN\s+Az\s+Ele\s+Lat\s+Lon\s+Stec\b[^\r\n]*")
_MJD_OF_1970, _JD_OF_MJD = 40587, 2400000.5
_MISSING = -99
_COLUMNS = {
    "ele": "elevation_deg",
    "az": "azimuth_deg",
    "lat": "ipp_lat_deg",
    "lon": "ipp_lon_deg",
}


def _station(title: str, source: Source, log: Log) -> str:
    """The title names the RINEX file, and often calls the station unknown."""
    rinex = r"(\w{4})(?:\d{3}[0a-x](?:\d\d)?\.\d\d[od]|\d\d[a-z]{3}_[RSU]_\d{11})"
    if found := re.search(rinex, title, re.I) or re.match(r"(\w{4})\d{3}-\d{4}-", source.name):
        return found[1].upper()
    name = title.strip().split(",")[0].split("\n")[0].strip()
    if not name or name.lower().startswith("unknown"):
        name = source.name[:4]
        log.warn(f"{source}: it names no station, which is taken to be {name.upper()}")
    return name.upper()


def _cells(source: Source, log: Log) -> tuple[str, Table]:
    content = read_content(source)
    if not (header := HEADER.search(content.data)):
        raise InputError(f"{source}: it has no header line of GPS-TEC")
    names, first = (
        header[0].decode("latin-1").lower().split(),
        content.data.count(b"\n", 0, header.end()),
    )
    lines = decode(content.data[header.end() :])[0].replace("\x1a", "").split("\n")
    rows = {
        number: words for number, line in enumerate(lines, first + 1) if (words := line.split())
    }
    if bad := [number for number, words in rows.items() if len(words) != len(names)]:
        cause = f"{source}: line {bad[0]}: it does not have the header's {len(names)} values"
        log.lose(cause, f"left out {len(bad):,} of {len(rows):,} lines")
        rows = {number: words for number, words in rows.items() if len(words) == len(names)}
    for damage in content.damage:
        log.lose(f"{source}: {damage}")
    cells = pd.DataFrame(list(rows.values()), list(rows), ["day", *names[1:]], dtype=str)
    return decode(content.data[: header.start()])[0], Table(str(source), cells, "line", True)


def load_gps_tec(source: Source, log: Log) -> Table:
    """With the columns of a delay table. The hours are the RINEX file's epochs, so GPS time."""
    title, table = _cells(source, log)
    # The date is too coarse for the time of day, and midnight is written as -24 hours.
    hours, days = table.numbers("time", -24, 24) % 24, table.numbers("day", 44244, 2.6e6)
    days = np.round(days - _JD_OF_MJD * (days > _JD_OF_MJD) - hours / 24) - _MJD_OF_1970
    tenths = pd.Series(days * 864_000 + np.round(hours * 36_000)).astype("Int64")
    prn = table.numbers("prn", 1, 99)
    table.refuse(prn % 1 != 0, "prn", "is not a satellite's number")
    stec = table.numbers("stec")
    columns = {
        "time": pd.to_datetime(100 * tenths, unit="ms").to_numpy(),
        "station": _station(title, source, log),
        "sat": [f"G{number:02.0f}" for number in prn],
        **{name: table.numbers(own) for own, name in _COLUMNS.items()},
        "slant_delay_m": np.where(stec > _MISSING, stec * METRES_PER_TECU, np.nan),
    }
    if "s4" in table.cells and ((s4 := table.numbers("s4")) >= 0).any():
        columns["s4"] = np.where(s4 >= 0, s4, np.nan)
    return Table(table.name, pd.DataFrame(columns, table.cells.index), "line")
