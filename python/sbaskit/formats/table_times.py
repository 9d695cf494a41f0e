"""The time column of a user's table."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.formats.text_table import Table

_ZONE = r"(?:Z|\s?UTC|\s?[+-]\d\d:?\d\d)$"
_YEAR_LAST = r"^(\d{1,2})[./-](\d{1,2})[./-](\d{4}|\d\d)\b"
_ISO = re.compile(r"$|\d{4}-\d\d-\d\d($|[ T]\d\d)")
_FIRST, _LAST = np.datetime64("1980"), np.datetime64("2200")
_CLOCK_SLACK_NS = 20_000_000


def _year_first(table: Table, text: "pd.Series[str]", codes: NDArray[np.intp]) -> "pd.Series[str]":
    """Day and month are told apart by a number over 12 in any row, or by points between them."""
    parts = text.str.extract(_YEAR_LAST).astype(float)
    if not (year_last := parts[0].notna().to_numpy()).any():
        return text
    month_first = (parts[1] > 12).any()
    day_first = (parts[0] > 12).any() or text[year_last].str.match(r"\d+\.").all()
    short = (parts[2] < 100).to_numpy()
    table.refuse(short[codes], "time", "could have its year first or last; write it as YYYY-MM-DD")
    doubtful = (day_first == month_first) & (parts[0] != parts[1])
    table.refuse(
        (year_last & doubtful.to_numpy())[codes],
        "time",
        "could be day or month first; write it as YYYY-MM-DD",
    )
    return text.str.replace(_YEAR_LAST, r"\3-\1-\2" if month_first else r"\3-\2-\1", regex=True)


def _from_text(table: Table, log: Log) -> NDArray[np.datetime64]:
    codes, distinct = pd.factorize(table.cells["time"].astype("string").fillna(""))
    text = pd.Series(distinct).str.replace(r"\s*GPST?$", "", regex=True)
    text = _year_first(table, text, codes)
    undated = (text != "") & ~text.str.contains(r"(?:19|20)\d\d.*\d:\d\d|^\d{4}-\d\d-\d\d$|\dT\d")
    zoned = text.str.contains(r":.*" + _ZONE).any()
    try:
        times = pd.to_datetime(text, format="ISO8601", utc=True)
    except ValueError:
        times = pd.to_datetime(text, format="mixed", utc=True, errors="coerce")
    bad = (undated | (times.isna() & (text != ""))).to_numpy(bool)
    table.refuse(bad[codes], "time", "is not a date and time like 2018-11-04 02:15:00")
    if zoned:
        log.warn(f"{table.name}: the times carry a zone; their UTC reading is taken as GPS time")
    return np.asarray(times.dt.tz_localize(None).to_numpy()[codes])


def read_times(table: Table, log: Log) -> NDArray[np.datetime64]:
    """GPS times, NaT where empty. Those within 20 ms of a whole second are moved onto it."""
    cells = table.cells["time"]
    times: NDArray[np.datetime64]
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        log.warn(f"{table.name}: the times carry a zone; their UTC reading is taken as GPS time")
        times = cells.dt.tz_convert(None).to_numpy()
    elif pd.api.types.is_datetime64_dtype(cells):
        times = cells.to_numpy()
    elif pd.api.types.is_numeric_dtype(cells):
        raise InputError(f"{table.name}: the column time holds plain numbers, not dates and times")
    else:
        times = _from_text(table, log)
    if times.dtype == "datetime64[ns]" and len(times):
        # Rows mostly share the time of the one before, so each run is looked at once.
        ticks = times.view(np.int64)
        runs = ticks[np.append(np.flatnonzero(ticks[1:] != ticks[:-1]), -1)].view(times.dtype)
        if ((runs == runs.astype("M8[s]")) & (runs >= _FIRST) & (runs <= _LAST)).all():
            return times
    outside = (times < _FIRST) | (times > _LAST)
    table.refuse(outside, "time", "is outside the years 1980 to 2200")
    times = times.astype("datetime64[ns]", copy=False)
    offset = (times.view(np.int64) + _CLOCK_SLACK_NS) % 10**9 - _CLOCK_SLACK_NS
    if not offset.any():
        return times
    return np.asarray(times - np.where(offset < _CLOCK_SLACK_NS, offset, 0).astype("m8[ns]"))


def _readings(texts: "pd.Series[str]") -> "list[pd.Series[pd.Timestamp]]":
    """Each way in which all of them are dates."""
    if texts.str.fullmatch(r"\d{5}([.,]\d*)?").all():
        days = pd.to_timedelta(texts.str.replace(",", ".").astype(float), "D")
        return [(days + pd.Timestamp("1899-12-30")).dt.round("s")]
    if texts.str.contains(r"(?i)jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec").all():
        named = pd.to_datetime(texts, format="mixed", dayfirst=True, errors="coerce")
        return [named] if named.notna().all() else []
    year = "%y" if texts.str.match(r"\d\d?[./-]\d\d?[./-]\d\d\b").all() else "%Y"
    parts = texts.str.extract(r"^(\d+)[./-] ?(\d+)[./-] ?(\d+)\.?,?(.*)").astype("string")
    dates, midnight = parts[0] + " " + parts[1] + " " + parts[2], pd.Timestamp("2000-01-01")
    clock = pd.to_datetime("2000-01-01 " + parts[3], format="mixed", errors="coerce", utc=True)
    readings: list[pd.Series[pd.Timestamp]] = []
    for layout in (f"{year} %m %d", f"%m %d {year}", f"%d %m {year}"):
        times = pd.to_datetime(dates, format=layout, errors="coerce")
        times += clock.dt.tz_localize(None) - midnight
        if times.dt.year.between(1980, 2200).all() and not any(map(times.equals, readings)):
            readings.append(times)
    return readings


def restored_dates(name: str, cells: pd.DataFrame, near_ns: int | None, log: Log) -> pd.DataFrame:
    """ISO text for dates that a spreadsheet rewrote. What cannot be read stays as it is.

    Where day and month could be either way round, the reading nearer to `near_ns` counts.
    """
    texts = pd.Series(sorted(text for text in set(cells.to_numpy().flat) if not _ISO.match(text)))
    if texts.empty or not (readings := _readings(texts)):
        return cells
    best = min(readings, key=lambda times: (times - pd.Timestamp(near_ns or 0)).abs().min())
    if len(readings) > 1 and near_ns is not None:
        log.warn(f"{name}: its date '{texts.iloc[0]}' is read as {best.iloc[0]:%Y-%m-%d}")
    return cells.replace(dict(zip(texts, best.dt.strftime("%Y-%m-%dT%H:%M:%S"), strict=True)))
