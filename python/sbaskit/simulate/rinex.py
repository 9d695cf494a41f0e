"""Simulated observations as RINEX 3 text."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sbaskit import _core
from sbaskit.formats.observations import SIMULATED_RECEIVER
from sbaskit.formats.results import header_line

if TYPE_CHECKING:
    from sbaskit.simulate.receiver import Measurements

CODES = ("C1C", "L1C", "C2W", "L2W")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def observation_text(station: str, made: "Measurements", interval_s: float, compact: bool) -> bytes:
    first = pd.Timestamp(made.time[0])
    lines = [
        header_line(f"{'3.0':20}COMPACT RINEX FORMAT", "CRINEX VERS   / TYPE"),
        # Other readers insist on dates. The first epoch's keeps the files reproducible.
        header_line(
            f"{'sbaskit':40}{first:%d}-{_MONTHS[first.month - 1]}-{first:%y %H:%M}",
            "CRINEX PROG / DATE",
        ),
        header_line(f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':20}G", "RINEX VERSION / TYPE"),
        header_line(f"{'sbaskit':40}{first:%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE"),
        header_line("SIMULATED DATA, NOT A MEASUREMENT", "COMMENT"),
        header_line(station, "MARKER NAME"),
        header_line("", "OBSERVER / AGENCY"),
        header_line(f"{'':20}{SIMULATED_RECEIVER}", "REC # / TYPE / VERS"),
        header_line("", "ANT # / TYPE"),
        header_line("".join(f"{value:14.4f}" for value in made.position_m), "APPROX POSITION XYZ"),
        header_line(f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
        header_line(f"G{len(CODES):5d} " + " ".join(CODES), "SYS / # / OBS TYPES"),
        header_line("G", "SYS / PHASE SHIFT"),
        header_line(f"{interval_s:10.3f}", "INTERVAL"),
        header_line(
            "".join(f"{part:6d}" for part in first.timetuple()[:5])
            + f"{first.second:13.7f}     GPS",
            "TIME OF FIRST OBS",
        ),
        header_line("", "END OF HEADER"),
    ]
    body = _core.format_observations(
        made.time.view(np.int64), made.sat, made.values, made.lli, compact
    )
    return "\n".join([*lines[0 if compact else 2 :], ""]).encode() + body
