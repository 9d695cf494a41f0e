"""What a file is, told by its content."""

import re
from collections.abc import Collection
from enum import Enum

from sbaskit import _core
from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.files.compression import PathLike, Source, as_source, read_content
from sbaskit.files.finding import is_collection, sources_under
from sbaskit.formats import gps_tec, results
from sbaskit.formats.almanac import SEM, YUMA
from sbaskit.formats.stations import is_station_list
from sbaskit.formats.text_table import has_columns

HEAD_BYTES = 2**16


class Kind(Enum):
    OBSERVATIONS = "observations"
    RTCM = "rtcm"
    NAVIGATION = "navigation"
    SP3 = "sp3"
    IONEX = "ionex"
    BIAS_SINEX = "bias-sinex"
    DCB = "dcb"
    BIAS_TABLE = "bias table"
    DELAY_TABLE = "delay table"
    STATIONS = "station list"
    GRID = "grid"
    ALMANAC = "almanac"
    MESSAGES = "message log"


class UnknownKindError(InputError):
    """The file reads, but is nothing that sbaskit takes: perhaps a stray note in a folder."""


_TABLES = {
    Kind.DELAY_TABLE: ("slant_delay_m",),
    Kind.BIAS_TABLE: ("dcb_ns",),
}
_WEB_PAGE = re.compile(rb"\s*<(!doctype|html|head|\?xml)", re.IGNORECASE)
# A line of an EMS, RTKLIB or cssrlib log.
_MESSAGE = re.compile(
    rb"(?m)^(?:\xef\xbb\xbf)?_*\d{3,4}(?:_+[\w.:]{1,12}){4,9}_+[0-9A-Fa-f]{58}".replace(
        b"_", rb"[ \t\xc2\xa0]"
    )
)

# The line with which each format begins. A title may stand above it.
_START = re.compile(
    rb"CRINEX VERS|^.{60}RINEX VERSION / TYPE|IONEX VERSION|^%=BIA|^#[a-d ][PV ]\d{4} "
)


def _kind_of_text(head: bytes) -> Kind | None:
    lines = head[:8000].removeprefix(b"\xef\xbb\xbf").lstrip(b"\r\n").split(b"\n", 50)[:50]
    is_page = _WEB_PAGE.match(head)
    first = next((line for line in lines if _START.search(line) and not is_page), lines[0])
    if b"CRINEX VERS" in first:
        return Kind.OBSERVATIONS
    if b"RINEX VERSION / TYPE" in first:
        if first[20:21] in b"Oo":
            return Kind.OBSERVATIONS
        if first[20:21] == b"B":
            return Kind.MESSAGES
        return Kind.NAVIGATION if first[20:21] in b"NGHEJ" else None
    if b"IONEX VERSION" in first:
        return Kind.IONEX
    if first.startswith(b"%=BIA"):
        return Kind.BIAS_SINEX
    if re.match(rb"#[a-d ][PV ]\d{4} ", first):
        return Kind.SP3
    if re.search(rb"DIFFERENTIAL \(\w\d-\w\d\) CODE BIASES", head[:2000]):
        return Kind.DCB
    if YUMA.search(head[:2000]) or SEM.search(head[:2000]):
        return Kind.ALMANAC
    if gps_tec.HEADER.search(head[:4000]):
        return Kind.DELAY_TABLE
    if _MESSAGE.search(head):
        return Kind.MESSAGES
    kind = next((kind for kind, names in _TABLES.items() if has_columns(head, names)), None)
    return kind or (Kind.STATIONS if is_station_list(head) else None)


def kind_of(source: Source, head: bytes | None = None) -> Kind:
    """Raises an InputError that says what the file seems to be instead."""
    if head is None:
        head = read_content(source, HEAD_BYTES).data
    if head.startswith(b"PAR1"):
        return Kind.DELAY_TABLE
    if head.startswith((b"\x89HDF", b"CDF")):
        return Kind.GRID
    if _core.is_rtcm(head[:HEAD_BYTES]):
        return Kind.RTCM
    if kind := _kind_of_text(head):
        return kind
    if not head.strip():
        raise InputError(f"{source}: line 1: the file is empty")
    if not head.strip(b"\0"):
        raise InputError(f"{source}: line 1: the file holds only NUL bytes")
    if b'name="generator" content="sbaskit' in head[:1000]:
        raise UnknownKindError(f"{source}: it is a report of sbaskit")
    if _WEB_PAGE.match(head):
        raise InputError(f"{source}: line 1: this is a web page, as a failed download leaves")
    if b"RINEX VERSION / TYPE" in head[:200]:
        kind_text = head[20:40].decode("latin-1").strip()
        raise UnknownKindError(f"{source}: line 1: RINEX files of type {kind_text!r} are not read")
    raise UnknownKindError(
        f"{source}: line 1: not a RINEX, RTCM, SP3, bias, station, delay or message file; "
        f"it begins with {head.splitlines()[0][:30].decode('latin-1')!r}"
    )


def sources_of_kind(
    path: PathLike | Source, kinds: Collection[Kind], noun: str, log: Log
) -> list[Source]:
    """The file itself, or else those in a folder or archive that are of these kinds."""
    if isinstance(path, Source) or not is_collection(path):
        return [as_source(path)]
    found = []
    for source in sources_under(path):
        try:
            found += [source] if kind_of(source) in kinds else []
        except UnknownKindError as error:
            # The simulator's own note lies beside its data.
            if results.format_named_in(read_content(source, HEAD_BYTES).data) != "simulation":
                log.warn(f"{error}; not used")
        except InputError as error:
            log.lose(str(error), "the file is skipped")
    if not found:
        raise InputError(f"{path}: it holds no {noun}")
    return found
