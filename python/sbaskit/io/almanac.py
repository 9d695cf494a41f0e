"""GPS almanacs in the YUMA and SEM formats."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sbaskit.errors import InputError
from sbaskit.io.compression import Source, read_content

GPS_EPOCH = pd.Timestamp("1980-01-06")
WEEK_S = 604800
YUMA = re.compile(rb"(?im)^\s*ID:\s+\d+\s+Health:")
SEM = re.compile(rb"\s*\d\d?( [^\n]*)?\r?\n *\d+ +\d+ *\r?\n\s*\d\d?\s*\n")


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


def read_almanac(source: Source, near: pd.Timestamp) -> list[Elements]:
    """The healthy satellites. Weeks count modulo 1024, so the one closest to `near` is taken."""
    data = read_content(source).data.removeprefix(b"\xef\xbb\xbf")
    lines = list(enumerate(data.decode("latin-1").splitlines(), 1))
    if YUMA.search(data):
        words = [
            (i, line.rsplit(":", 1)[1]) for i, line in lines if ":" in line and "*" not in line
        ]
        rows = [
            (prn, health, week, toa, root, e, tilt, node, rate, perigee, mean)
            for prn, health, e, toa, tilt, rate, root, node, perigee, mean, _, _, week in _records(
                source, words, 13
            )
        ]
    else:
        words = [(i, word) for i, line in lines if line.strip() for word in line.split()]
        words = [(i, word) for i, word in words if i > words[0][0]]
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
    now = (near - GPS_EPOCH).total_seconds() / WEEK_S
    almanac = []
    for prn, health, week, toa, root, e, *angles in rows:
        if not (
            4000 < root < 7000
            and 0 <= e < 0.5
            and 0 <= toa <= WEEK_S
            and np.isfinite([week, *angles]).all()
        ):
            raise InputError(f"{source}: the orbit of satellite {prn:g} is impossible")
        if health == 0 and 1 <= prn < 100:
            time = GPS_EPOCH + pd.Timedelta(
                seconds=(week + 1024 * round((now - week) / 1024)) * WEEK_S + toa
            )
            almanac.append(Elements(f"G{int(prn):02d}", time, root, e, *angles))
    if not almanac:
        raise InputError(f"{source}: the almanac has no healthy GPS satellite")
    return almanac
