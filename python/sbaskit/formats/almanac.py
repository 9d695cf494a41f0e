"""GPS almanacs in the YUMA and SEM formats."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sbaskit.base.errors import InputError
from sbaskit.files.compression import Source, read_content

GPS_EPOCH = pd.Timestamp("1980-01-06")
WEEK_S = 604800
# The bytes C2 and A0 are a no-break space, which text copied from a web page has.
YUMA = re.compile(rb"(?im)^(?:\xef\xbb\xbf)?[\s\xc2\xa0]*ID:[\s\xc2\xa0]*\d+[\s\xc2\xa0]+Health:")
SEM = re.compile(
    rb"(?m)^(?:\xef\xbb\xbf)?_*\d\d?(?:_[^\n]*)?\n_*\d+_+\d+_*\n[\s\xc2\xa0]*\d\d?_*\n".replace(
        b"_", rb"[ \t\r\xc2\xa0]"
    )
)
# Writers differ in the other labels. These show a line lost or added.
_YUMA_LABELS = {0: "ID", 1: "Health", 12: "week"}


@dataclass(frozen=True)
class Elements:
    """Almanac elements in metres and radians. `node` is at the start of the week of `time`."""

    sat: str
    time: pd.Timestamp
    sqrt_a: float
    eccentricity: float
    inclination: float
    node: float
    node_rate: float
    perigee: float
    mean_anomaly: float


def _numbers(source: Source, words: list[tuple[int, str]]) -> list[float]:
    numbers = []
    for line, word in words:
        try:
            numbers.append(float(word.upper().replace("D", "E")))
        except ValueError:
            raise InputError(f"{source}: line {line}: {word.strip()!r} is not a number") from None
    return numbers


def _records(source: Source, words: list[tuple[int, str]], size: int) -> list[list[float]]:
    if len(words) % size:
        raise InputError(f"{source}: line {words[-1][0]}: a satellite's record is incomplete")
    return [_numbers(source, words[i : i + size]) for i in range(0, len(words), size)]


def _yuma_words(source: Source, lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    words: list[tuple[int, str]] = []
    for i, line in lines:
        label, colon, word = line.strip().rpartition(":")
        if not colon or label.startswith("*"):
            continue
        expected = _YUMA_LABELS.get(len(words) % 13, "")
        # Between records, other text is a note.
        if label.lower().startswith(expected.lower()):
            words.append((i, word))
        elif expected != "ID" or label.lower().startswith(("health", "week")):
            raise InputError(f"{source}: line {i}: expected {expected!r}, found {label!r}")
    # The week comes last, so a cut through it leaves a valid number.
    weeks = [word.strip() for _, word in words[12::13]]
    cut = len(weeks) > 1 and weeks[-1] != weeks[-2] and weeks[-2].startswith(weeks[-1])
    if cut and words[-1][0] == len(lines):
        raise InputError(f"{source}: line {len(lines)}: the file is cut off")
    return words


def read_almanac(source: Source, near: pd.Timestamp) -> list[Elements]:
    """The healthy satellites. Weeks count modulo 1024, so the one closest to `near` is taken."""
    data = read_content(source).data.removeprefix(b"\xef\xbb\xbf").rstrip(b"\x1a")
    data = data.replace("\u00a0".encode(), b" ").replace("\u2212".encode(), b"-")
    # Not splitlines(), which also breaks at a byte of many non-Latin letters.
    lines = list(enumerate(data.decode("latin-1").split("\n"), 1))
    if YUMA.search(data):
        words = _yuma_words(source, lines)
        rows = [
            (prn, health, week, toa, root, e, tilt, node, rate, perigee, mean)
            for prn, health, e, toa, tilt, rate, root, node, perigee, mean, _, _, week in _records(
                source, words, 13
            )
        ]
    else:
        above = data.count(b"\n", 0, start.start()) if (start := SEM.search(data[:2000])) else 0
        words = [(i, word) for i, line in lines[above:] for word in line.split()]
        title, words = words[:1], [(i, word) for i, word in words if i > words[0][0]]
        if len(words) < 2:
            raise InputError(f"{source}: not a YUMA or SEM almanac")
        (count,) = _numbers(source, title)
        week, toa = _numbers(source, words[:2])
        # SEM gives angles in semicircles, and the inclination as an offset from 0.3.
        rows = [
            (
                prn,
                health,
                week,
                toa,
                root,
                e,
                np.pi * (0.3 + tilt),
                np.pi * node,
                np.pi * rate,
                np.pi * perigee,
                np.pi * mean,
            )
            for prn, _, _, e, tilt, rate, root, node, perigee, mean, _, _, health, _ in _records(
                source, words[2:], 14
            )
        ]
        if len(rows) < count:
            raise InputError(
                f"{source}: line {title[0][0]}: {count:g} satellites are announced, "
                f"but the file holds {len(rows)}"
            )
    now = (near - GPS_EPOCH).total_seconds() / WEEK_S
    almanac: dict[str, Elements] = {}
    for prn, health, week, toa, root, e, *angles in rows:
        if not (
            4000 < root < 7000
            and 0 <= e < 0.5
            and 0 <= toa <= WEEK_S
            and 0 <= week < 10_000
            and np.isfinite([prn, health]).all()
            and (np.abs(angles) < 7).all()  # not degrees
        ):
            raise InputError(f"{source}: the orbit of satellite {prn:g} is impossible")
        if health == 0 and 1 <= prn < 100:
            time = GPS_EPOCH + pd.Timedelta(
                seconds=(week + 1024 * round((now - week) / 1024)) * WEEK_S + toa
            )
            elements = Elements(f"G{int(prn):02d}", time, root, e, *angles)
            if almanac.setdefault(elements.sat, elements) != elements:
                raise InputError(f"{source}: satellite {prn:g} has two orbits; give one almanac")
    if not almanac:
        raise InputError(f"{source}: the almanac has no healthy GPS satellite")
    return list(almanac.values())
