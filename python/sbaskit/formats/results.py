"""What all result files share: a record of their origin."""

import json
import re
import zlib
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sbaskit._version import __version__
from sbaskit.base.errors import InputError
from sbaskit.files.compression import PathLike
from sbaskit.files.staging import staged_file

FORMAT_VERSIONS = {
    "delays": 2,
    "biases": 2,
    "quality": 1,
    "grid": 1,
    "validation": 1,
    "truth": 1,
    "simulation": 1,
    "study": 1,
    "bounding": 1,
    "threats": 2,
    "day": 2,
    "days": 1,
    "availability": 1,
    "samples": 1,
    "thresholds": 2,
    "metrics": 1,
    "alarms": 1,
    "sqm-report": 1,
    "sqm-state": 2,
    "events": 1,
    "master-state": 1,
    "live-state": 1,
    "live-status": 1,
}
PROVENANCE = "sbaskit"
"""The key in Parquet metadata and in `DataFrame.attrs`, and the column in CSV."""
FORMULA = r"[-=+@\t\r]"
"""A spreadsheet runs a cell that begins so."""


def provenance(kind: str, options: Mapping[str, Any], simulated: bool) -> dict[str, Any]:
    return {
        "format": f"sbaskit-{kind}",
        "format_version": FORMAT_VERSIONS[kind],
        "sbaskit_version": __version__,
        "simulated": simulated,
        "options": dict(options),
    }


def is_simulated(table: pd.DataFrame) -> bool:
    return bool(table.attrs.get(PROVENANCE, {}).get("simulated"))


def check_format(name: object, kind: str, record: Mapping[Any, Any]) -> None:
    """Refuse another kind of result, and one from a later release."""
    if record.get("format") != f"sbaskit-{kind}":
        raise InputError(f"{name}: not a {kind} file of sbaskit")
    if record.get("format_version") not in range(1, FORMAT_VERSIONS[kind] + 1):
        raise InputError(
            f"{name}: format version {record.get('format_version')} needs a later sbaskit "
            f"than {__version__}"
        )


def parse_provenance(name: object, kind: str, text: str | bytes) -> dict[str, Any]:
    try:
        record = dict(json.loads(text))
    except (ValueError, TypeError):
        raise InputError(f"{name}: the record of origin under '{PROVENANCE}' is damaged") from None
    check_format(name, kind, record)
    return record


def header_line(content: str, label: str) -> str:
    """As RINEX and IONEX have them."""
    return f"{content:60.60}{label}"


def _as_text(cell: Any) -> Any:
    risky = isinstance(cell, str) and re.match(FORMULA, cell)
    return f"'{cell}" if risky and not re.fullmatch(r"[-+][\d.]*(e[-+]?\d+)?", cell) else cell


def marked(table: pd.DataFrame, first: bool = True) -> pd.DataFrame:
    """The cells for CSV, with an apostrophe before text that a spreadsheet would run.

    The record of origin is a cell of the first row, since comment lines break CSV readers.
    """
    cells = table.assign(**{PROVENANCE: "-"})
    for name in table.select_dtypes(exclude=["number", "bool", "datetime", "timedelta"]):
        if any(_as_text(cell) is not cell for cell in table[name].drop_duplicates()):
            cells[name] = table[name].astype(object).map(_as_text)
    if len(cells) and first:
        cells.iloc[0, -1] = json.dumps(table.attrs[PROVENANCE])
    return cells.rename(columns=_as_text)


def write_csv(table: pd.DataFrame, path: PathLike) -> None:
    if (record := table.attrs[PROVENANCE])["format"] == "sbaskit-biases":
        # Users edit these, and a later run must then take the file for theirs.
        text = marked(table, first=False).to_csv(index=False, lineterminator="\n")
        table = table.copy(deep=False)
        table.attrs = {PROVENANCE: record | {"checksum": zlib.crc32(text.encode())}}
    with staged_file(path) as scratch:
        marked(table).to_csv(scratch, index=False, lineterminator="\n")


def was_edited(text: bytes) -> bool:
    """Whether a CSV file differs from the checksum in its record of origin, if it has one."""
    stated = re.search(rb'""checksum"": (\d+)', text)
    plain = re.sub(rb'"\{""format.*\}"', b"-", text, count=1)
    return stated is not None and int(stated[1]) != zlib.crc32(plain)


def write_json(content: Mapping[str, Any], path: PathLike) -> None:
    with staged_file(path) as scratch:
        scratch.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def format_named_in(text: bytes) -> str | None:
    """That of the first record of sbaskit's in a file's text, whether JSON or CSV."""
    found = re.search(rb'format"+: "+sbaskit-([\w-]+)', text)
    return found[1].decode() if found else None
