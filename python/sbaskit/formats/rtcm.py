"""Recordings of RTCM 3. They carry no week, so their date must come from somewhere."""

import datetime
import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.files.compression import Content, Source

Date = str | datetime.date
_FIRST, _LAST = pd.Timestamp("1980-01-13"), pd.Timestamp("2100-01-01")
# A date in a file's name, and how to read it.
_NAMED = (
    (r"(?<!\d)(20\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)(?:\d\d){0,3}(?!\d)", "%Y%m%d"),
    (r"_(20\d\d)([0-3]\d\d)\d{4}_", "%Y%j"),
    (r"^\w{4}([0-3]\d\d)[a-x0]\.(\d\d)[a-z]", "%j%y"),
)
# The names of RINEX files and of mountpoints, which begin with a station's four letters.
_STANDARD_NAME = re.compile(r"[A-Z\d]{4}(\d\d[A-Z]{3}\d?|[0-3]\d\d[A-X0](\d\d)?)")


@dataclass(frozen=True)
class Dating:
    """What is known of a recording's date from outside it."""

    given_ns: int | None = None
    orbits_ns: int | None = None
    """The middle of the orbit files that come with it."""

    @classmethod
    def of(cls, date: Date | None) -> "Dating":
        if date is None:
            return cls()
        try:
            day = pd.Timestamp(datetime.date.fromisoformat(str(date)[:10]))
        except ValueError:
            raise InputError(f"the date must be like 2024-03-20, not {date!r}") from None
        if not _FIRST <= day < _LAST:
            raise InputError(f"the date must be from 1980 to 2099, not {date}")
        return cls(_noon_ns(day))


@dataclass(frozen=True)
class Recording:
    observations: _core.ObservationFile
    orbits: _core.OrbitFile
    counts: _core.RtcmCounts
    damage: list[str]
    notes: list[str]
    """Whole warnings, with the file's name where they need it."""

    def summary(self) -> dict[str, Any]:
        counts = self.counts
        return {
            "messages": {str(kind): count for kind, count in counts.decoded.items()},
            "not_decoded": {str(kind): count for kind, count in counts.unknown.items()},
            "bad_frames": counts.bad_frames + counts.malformed,
            "skipped_bytes": counts.skipped_bytes,
            "ephemerides": len(self.orbits.ephemeris_sat),
        }


def _noon_ns(day: pd.Timestamp) -> int:
    return (day + pd.Timedelta(hours=12)).as_unit("ns").value


def _named_day(name: str) -> pd.Timestamp | None:
    for pattern, layout in _NAMED:
        if found := re.search(pattern, name, re.IGNORECASE):
            day = pd.to_datetime("".join(found.groups()), format=layout, errors="coerce")
            if isinstance(day, pd.Timestamp) and _FIRST <= day < _LAST:
                return day
    return None


def _guess_ns(source: Source, dating: Dating) -> tuple[int, str]:
    if day := _named_day(source.name):
        return _noon_ns(day), "its name"
    if dating.orbits_ns:
        return dating.orbits_ns, "the orbit files"
    return min(max(source.path.stat().st_mtime_ns, _FIRST.value), _LAST.value), "the file's time"


def station_in_name(source: Source) -> str:
    """A stream's own station number is often 0, so the file's name has to do."""
    return station_in(re.split(r"[._ ]", source.name.lstrip("._ "))[0])


def station_in(word: str) -> str:
    """The station that a mountpoint, or the first word of a file's name, stands for."""
    name = word.upper()
    return name[:4] if _STANDARD_NAME.fullmatch(name) else name


def parse_recording(source: Source, content: Content, systems: str, dating: Dating) -> Recording:
    near_ns, origin = dating.given_ns, ""
    if near_ns is None:
        near_ns, origin = _guess_ns(source, dating)
        if own_ns := _core.rtcm_date(content.data, near_ns):
            near_ns, origin = max(own_ns, _FIRST.value), "its ephemerides"
    observations, orbits, counts = _core.parse_rtcm(content.data, near_ns, systems)
    notes = [f"{source}: {note}" for note in observations.notes]
    if origin and len(observations.epochs):
        # Without the file's name, so that a network says it once.
        start = pd.Timestamp(observations.epochs[0])
        notes.append(
            f"RTCM carries no week; by {origin}, a recording is taken to begin on {start:%Y-%m-%d} "
            "(--date sets it)"
        )
    damage = [f"{source}: {text}" for text in (*observations.damage, *content.damage)]
    return Recording(observations, orbits, counts, damage, notes)
