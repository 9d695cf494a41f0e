"""Code biases from DCB, Bias-SINEX and IONEX files, and from sbaskit's own table."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log
from sbaskit.base.satellites import tidy_sat_name
from sbaskit.files.compression import Source, read_content
from sbaskit.formats import results
from sbaskit.formats.kinds import Kind
from sbaskit.formats.text_table import read_text_table

RINEX2_CODES = {"P1": "C1W", "C1": "C1C", "P2": "C2W", "C2": "C2X"}
BIAS_KINDS = (Kind.BIAS_TABLE, Kind.BIAS_SINEX, Kind.DCB, Kind.IONEX)
"""In order of preference."""

_Span = tuple[datetime, datetime]
_ALWAYS = (datetime.min, datetime.max)
_UNDATED = "it states no date; its biases are taken to suit the observations"
_MOVED = "the fields are not in their columns; the spacing has been changed"


@dataclass(frozen=True)
class Bias:
    """The bias of `first` less that of `second`. For one signal's own, `second` is a datum."""

    kind: str
    id: str
    system: str
    first: str
    second: str
    dcb_ns: float
    sigma_ns: float
    span: _Span = _ALWAYS
    shared_ns: float = 0.0
    """The part of the sigma that all receivers of the solution have in common."""


def _number(text: str) -> float:
    try:
        value = float(text.upper().replace("D", "E"))
    except ValueError:
        value = np.nan
    if not np.isfinite(value):
        raise ValueError(f"{text.strip()!r} is not a number")
    return value


def _owner(sat: str, station: str) -> tuple[str, str, str]:
    system = sat[:1].strip() or "G"
    if station.strip():
        return "receiver", station.split()[0].upper(), system
    name = tidy_sat_name(system + sat[1:])
    if name is None:
        raise ValueError(f"{sat!r} is not a satellite")
    return "satellite", name, system


def _day_of_year(year: str, day: str, seconds: str = "0") -> datetime:
    full_year = int(year) + (0 if len(year) == 4 else 2000 if int(year) < 80 else 1900)
    return datetime(full_year, 1, 1) + timedelta(days=int(day) - 1, seconds=int(seconds))


class _Reader:
    """Turns lines into biases one at a time, so that a bad line costs only itself."""

    span = _ALWAYS
    closing: str | None = None
    closed = False

    def read(self, line: str) -> Iterator[Bias]:
        raise NotImplementedError


class _DcbReader(_Reader):
    signals: tuple[str, str] | None = None
    in_rows = False

    def read(self, line: str) -> Iterator[Bias]:
        if month := re.search(r"YEAR (\d{4}), MONTH (\d\d)", line):
            start = datetime(int(month[1]), int(month[2]), 1)
            self.span = (start, (start + timedelta(days=31)).replace(day=1))
            self.in_rows = False  # the title of a file joined on
        elif ending := re.search(r"ENDING D(?:AY )?(\d+), (\d{4})", line):
            end = _day_of_year(ending[2], ending[1])
            self.span = (end - timedelta(days=30), end + timedelta(days=1))
            self.in_rows = False
        elif pair := re.search(r"DIFFERENTIAL \((\w\d)-(\w\d)\)", line):
            first, second = (RINEX2_CODES.get(code, code) for code in pair.groups())
            self.signals, self.in_rows = (first, second), False
        elif line.startswith("***"):
            self.in_rows = True
        elif line.lstrip().startswith("***"):
            raise ValueError(_MOVED)
        elif self.in_rows and self.signals and line.strip():
            if len(line.rstrip()) < 47:
                raise ValueError("the line is cut short, or has lost its spacing")
            if not line[:1].strip() and re.match(r"\s+[A-Z](\d\d)?\s", line[:6]):
                raise ValueError(_MOVED)  # or any system would pass for GPS
            values = _number(line[22:35]), _number(line[35:47])
            yield Bias(*_owner(line[:3], line[6:22]), *self.signals, *values, self.span)


class _IonexReader(_Reader):
    closing = "END OF HEADER"

    def read(self, line: str) -> Iterator[Bias]:
        label = line[60:].strip()
        self.closed = self.closing in line
        if label == "EPOCH OF FIRST MAP":
            start = datetime(int(line[:6]), int(line[6:12]), int(line[12:18]))
            self.span = (start, start + timedelta(days=1))
        elif label in ("PRN / BIAS / RMS", "STATION / BIAS / RMS"):
            of_station = label.startswith("STATION")
            owner = _owner(line[3:6], line[6:10] if of_station else "")
            at = 26 if of_station else 6
            values = _number(line[at : at + 10]), _number(line[at + 10 : at + 20])
            yield Bias(*owner, "C1W", "C2W", *values, self.span)


class _SinexReader(_Reader):
    closing = "-BIAS/SOLUTION"
    in_rows = False

    def read(self, line: str) -> Iterator[Bias]:
        if "BIAS/SOLUTION" in line and line.lstrip()[0] in "+-":
            self.closed = self.closing in line
            self.in_rows = not self.closed
        if self.closed or not re.match(r"\s*(DSB|OSB|DCB)\s", line):
            return
        if not re.match(r" \w{3} .{19} [A-Z]\d", line):
            if self.in_rows:
                raise ValueError(_MOVED if len(line) > 27 else "the line is cut short")
            return
        # Phase biases, and those of one receiver to one satellite, are not of use here.
        if line[25] != "C":
            return
        if line[15:24].strip() and line[12:14].strip():
            return
        if line[65:69].strip() != "ns":
            raise ValueError(f"the unit is {line[65:69].strip()!r}, not ns")
        if len(line.rstrip()) < 91:
            raise ValueError("the line is cut short")
        if line[90:91].strip() and line[91:92].strip():
            raise ValueError(_MOVED)
        start, end = (
            open_end if text.strip("0: ") == "" else _day_of_year(*text.strip().split(":"))
            for text, open_end in zip((line[35:49], line[50:64]), _ALWAYS, strict=True)
        )
        sigma = _number(line[91:104]) if line[91:104].strip() else 0.0
        kind, name, system = _owner(line[11:14], line[15:24])
        name = name[:4] if re.fullmatch(r"\w{4}00[A-Z]{3}", name) else name
        second = line[30:34].strip() or "datum"
        yield Bias(
            kind,
            name,
            system,
            line[25:29].strip(),
            second,
            _number(line[70:91]),
            sigma,
            (start, end),
        )


def _without_false_zeros(biases: list[Bias]) -> list[Bias]:
    """A clock product sets one signal on each band to zero. It says nothing across bands."""
    values = defaultdict(list)
    for bias in biases:
        if (bias.kind, bias.second) == ("satellite", "datum"):
            values[bias.system, bias.first].append(bias.dcb_ns)
    zeros = {(system, code[1]) for (system, code), found in values.items() if not any(found)}
    bands = Counter(system for system, _ in zeros)
    return [
        replace(bias, second=f"datum{bias.first[1]}")
        if bias.second == "datum" and bands[bias.system] > 1
        else bias
        for bias in biases
    ]


def _read_table(source: Source, log: Log) -> list[Bias]:
    table = read_text_table(source, ["dcb_ns"], log)
    table.require(["kind", "id", "signals", "dcb_ns", "sigma_ns"])
    cells = table.cells
    for text in cells.get(results.PROVENANCE, []):
        if text.startswith("{"):
            results.parse_provenance(source, "biases", text)
    kinds, signals = cells["kind"].str.lower(), cells["signals"].str.upper()
    table.refuse(
        ~kinds.isin(["satellite", "receiver"]).to_numpy(), "kind", "is not satellite or receiver"
    )
    table.refuse(
        ~signals.str.fullmatch(r"\w{2,3}-\w{2,3}|UNKNOWN").to_numpy(bool),
        "signals",
        "is not like C1W-C2W",
    )
    names = [
        tidy_sat_name(name) if kind == "satellite" else name.upper()
        for kind, name in zip(kinds, cells["id"], strict=True)
    ]
    table.refuse(np.array([not name for name in names]), "id", "is not a name like G07 or MADR")
    values, sigmas = table.numbers("dcb_ns"), table.numbers("sigma_ns", 0)
    table.refuse(~np.isfinite(values + sigmas), "id", "lacks its dcb_ns or sigma_ns")
    shared = (
        np.nan_to_num(table.numbers("shared_sigma_ns", 0))
        if "shared_sigma_ns" in cells
        else 0 * sigmas
    )
    systems = cells["system"].str.upper().tolist() if "system" in cells else [""] * len(cells)
    table.refuse(np.array([len(text) > 1 for text in systems]), "system", "is not a letter like G")
    biases = []
    for i, (kind, name, pair) in enumerate(zip(kinds, map(str, names), signals, strict=True)):
        first, second = (RINEX2_CODES.get(code, code) for code in pair.partition("-")[::2])
        system = name[0] if kind == "satellite" else systems[i] or "G"
        span = _ALWAYS
        if "start" in cells and "end" in cells:
            try:
                start, end = (
                    datetime.fromisoformat(cells[key].iloc[i]) for key in ("start", "end")
                )
            except ValueError:
                raise InputError(f"{table.where(i)}: start or end is not like 2018-11-04") from None
            span = (start.replace(tzinfo=None), end.replace(tzinfo=None))
        biases.append(
            Bias(kind, name, system, first, second, values[i], sigmas[i], span, shared[i])
        )
    if any(bias.span == _ALWAYS for bias in biases):
        log.warn(f"{source}: {_UNDATED}")
    return biases


def read_bias_file(source: Source, kind: Kind, log: Log) -> list[Bias]:
    if kind is Kind.BIAS_TABLE:
        return _read_table(source, log)
    reader = {Kind.DCB: _DcbReader, Kind.IONEX: _IonexReader, Kind.BIAS_SINEX: _SinexReader}[kind]()
    content = read_content(source)
    # Text copied from a web page keeps its columns once each of these is one byte again.
    data = content.data.replace("\u00a0".encode(), b" ").replace("\u2212".encode(), b"-")
    lines = data.rstrip(b"\x1a").decode("latin-1").replace("\xa0", " ").split("\n")
    biases: list[Bias] = []
    faults = []
    for number, line in enumerate(lines, 1):
        try:
            found = list(reader.read(line.rstrip("\r")))
        except (ValueError, TypeError, OverflowError) as error:
            faults.append(f"line {number}: {error}")
            continue
        # Where a file is cut off, its last number may have lost digits.
        if not reader.closing or number < len(lines):
            biases.extend(found)
        if reader.closed and kind is Kind.IONEX:
            break
    if reader.closing and not reader.closed:
        faults.append(f"line {len(lines)}: the file is cut off before {reader.closing}")
    if not reader.closed:
        faults.extend(content.damage)
    if faults and not biases:
        raise InputError(f"{source}: {faults[0]}")
    for fault in faults[:10]:
        log.lose(f"{source}: {fault}", "the other lines are used")
    if kind is not Kind.BIAS_SINEX and reader.span == _ALWAYS and biases:
        log.warn(f"{source}: {_UNDATED}")
    return _without_false_zeros(biases)
