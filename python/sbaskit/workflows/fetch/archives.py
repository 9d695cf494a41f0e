"""The table of archives, and the addresses at which a day's files may be."""

import datetime
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sbaskit.base.errors import InputError, choice, suggestion
from sbaskit.files.compression import PathLike, as_source, read_content
from sbaskit.formats.text_table import decode

ROLES = ("observations", "orbits", "biases")
_ROOT = re.compile(r"(https?|ftp|sftp)://(\S*@)?[\w.-]+(:\d{1,5})?(/[^\s@]*)?")
_DAILY = (
    "{long}_R_{year}{doy}0000_01D_30S_MO.crx.gz",
    "{long}_S_{year}{doy}0000_01D_30S_MO.crx.gz",
    "{ssss}{doy}0.{yy}d.gz",
    "{ssss}{doy}0.{yy}d.Z",
)
"""What {daily} stands for. Stations went from short names to long ones on different days."""
_MOST_STATIONS_ASKED = 3

Choice = tuple[str, ...]
"""Files that are of use only together."""


def _fields(day: datetime.date, station: str) -> dict[str, str]:
    week, weekday = divmod((day - datetime.date(1980, 1, 6)).days, 7)
    # GEONET names a file by the end of its station's number.
    short = station[-4:] if station.isdigit() else station[:4]
    return {
        "year": f"{day:%Y}",
        "yy": f"{day:%y}",
        "doy": f"{day:%j}",
        "month": f"{day:%m}",
        "day": f"{day:%d}",
        "week": f"{week:04}",
        "weekday": str(weekday),
        "ssss": short.lower(),
        "SSSS": short.upper(),
        "long": station.upper() if len(station) == 9 else f"{short.upper()}?????",
    }


@dataclass(frozen=True)
class Archive:
    root: str
    patterns: dict[str, list[Choice]]
    login: str = ""
    """The host under which .netrc should have its password."""
    alone: bool = False
    """No address outside its root is tried."""

    def choices(self, role: str, day: datetime.date, stations: Sequence[str]) -> list[Choice]:
        """In order of preference. Some archives keep the orbits with each station."""
        found = [
            tuple(self._address(own.format_map(_fields(day, station))) for own in patterns)
            for patterns in self.patterns[role]
            for station in stations[:_MOST_STATIONS_ASKED]
        ]
        return [
            own for own in dict.fromkeys(found) if not self.alone or own[0].startswith(self.root)
        ]

    def _address(self, path: str) -> str:
        return path if "://" in path else self.root + path.lstrip("/")


def _checked_root(root: object, where: str) -> str:
    if not isinstance(root, str) or not _ROOT.fullmatch(root):
        raise InputError(f"{where} must be an address in https, http, ftp or sftp")
    return root.rstrip("/") + "/"


def _patterns(listed: object, where: str) -> list[Choice]:
    found: list[Choice] = []
    for entry in listed if isinstance(listed, list) else [listed]:
        files = tuple(entry) if isinstance(entry, list) else (entry,)
        if not files or not all(isinstance(own, str) for own in files):
            raise InputError(f"{where} must be a list of paths")
        names = _DAILY if any("{daily}" in own for own in files) else ("",)
        found += [tuple(own.replace("{daily}", name) for own in files) for name in names]
    fields = _fields(datetime.date(2000, 1, 1), "ABCD")
    for pattern in (own for files in found for own in files):
        try:
            path = pattern.format_map(fields)
        except KeyError as error:
            cause = f"unknown field {error}; {suggestion(error.args[0], [*fields, 'daily'])}"
            raise InputError(f"{where} has the {cause}") from None
        except (ValueError, AttributeError, IndexError, TypeError):
            raise InputError(f"{where} has braces that hold no field") from None
        if "://" in path:
            _checked_root(path, f"a whole address in {where}")
    return found


def _read_table(path: PathLike) -> dict[str, dict[str, Any]]:
    text = decode(read_content(as_source(path)).data)[0]
    try:
        table = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    if not table:
        raise InputError(f"{path}: it lists no archive")
    rows = {}
    for name, row in table.items():
        if not isinstance(row, dict):
            raise InputError(f"{path}: {name} must be in a table such as [myarchive]")
        own: dict[str, Any] = {}
        rows[name.lower()] = own
        for key, value in row.items():
            where = f"{path}: {key} of [{name}]"
            if key not in (keys := ("root", "login", *ROLES)):
                raise InputError(f"{where} is unknown; {suggestion(key, keys)}")
            checked = _patterns if key in ROLES else _checked_root
            own[key] = str(value) if key == "login" else checked(value, where)
    return rows


def find_archive(name: str, table: PathLike | None, mirror: str | None) -> Archive:
    """The keys of a user's `table` replace those of the same row."""
    rows = _read_table(Path(__file__).with_name("archives.toml"))
    for key, row in _read_table(table).items() if table else ():
        rows[key] = rows.get(key, {}) | row
    defaults = rows.pop("defaults")
    row = rows[choice("archive", name, rows)]
    if lacking := [key for key in ("root", "observations") if key not in row]:
        raise InputError(f"{table}: [{name}] lacks {lacking[0]}")
    patterns = {role: [*row.get(role, []), *defaults.get(role, [])] for role in ROLES}
    archive = Archive(row["root"], patterns, row.get("login", ""))
    if mirror is None:
        return archive
    return replace(archive, root=_checked_root(mirror, "the mirror"), alone=True)
