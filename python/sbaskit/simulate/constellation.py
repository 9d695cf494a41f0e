"""The navigation file that describes an almanac."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sbaskit.formats.almanac import GPS_EPOCH, WEEK_S, Elements
from sbaskit.formats.results import header_line

_GRAVITY, _EARTH_RATE = 3.986005e14, 7.2921151467e-5


def _record(elements: Elements, time: pd.Timestamp) -> Iterator[str]:
    week, toe = divmod((time - GPS_EPOCH).total_seconds(), WEEK_S)
    weeks_on = week - (elements.time - GPS_EPOCH).total_seconds() // WEEK_S
    age = (time - elements.time).total_seconds()
    anomaly = elements.mean_anomaly + np.sqrt(_GRAVITY) / elements.sqrt_a**3 * age
    node = elements.node + elements.node_rate * age - _EARTH_RATE * WEEK_S * weeks_on
    anomaly, node = ((angle + np.pi) % (2 * np.pi) - np.pi for angle in (anomaly, node))
    issue = toe // 7200
    lines = [
        (issue, 0, 0, anomaly),
        (0, elements.eccentricity, 0, elements.sqrt_a),
        (toe, 0, node, 0),
        (elements.inclination, 0, elements.perigee, elements.node_rate),
        (0, 1, week, 0),
        (2, 0, 0, issue),
        (toe, 4),
    ]
    yield f"{elements.sat} {time:%Y %m %d %H %M %S}" + f"{0:19.12E}" * 3
    for line in lines:
        yield "    " + "".join(f"{value:19.12E}" for value in line)


def navigation_text(almanac: list[Elements], start: pd.Timestamp, end: pd.Timestamp) -> str:
    """RINEX 3, with an ephemeris every two hours."""
    lines = [
        header_line(f"{3.04:9.2f}{'':11}{'N: GNSS NAV DATA':20}G: GPS", "RINEX VERSION / TYPE"),
        header_line("sbaskit", "PGM / RUN BY / DATE"),
        header_line("SIMULATED ORBITS", "COMMENT"),
        header_line("", "END OF HEADER"),
    ]
    for time in pd.date_range(start.floor("2h"), end.ceil("2h"), freq="2h"):
        lines += [line for elements in almanac for line in _record(elements, time)]
    return "\n".join(lines) + "\n"
