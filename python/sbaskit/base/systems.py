"""The satellite systems, and the signals of each that make delays."""

import re
from dataclasses import dataclass

from sbaskit.base.errors import InputError, suggestion

NAMES = {
    "G": "GPS",
    "E": "Galileo",
    "J": "QZSS",
    "C": "BeiDou",
    "R": "GLONASS",
    "I": "NavIC",
    "S": "SBAS",
}
USED = "GEJC"


@dataclass(frozen=True)
class Band:
    name: str
    frequency_hz: float
    modes: str
    """The tracking modes of RINEX 3, in order of preference."""


# P(Y) and the pilot signals come first, as published biases refer to them.
BANDS = {
    "G": {"1": Band("L1", 1575.42e6, "WPYCLXS"), "2": Band("L2", 1227.6e6, "WPYDLXSC")},
    "E": {
        "1": Band("E1", 1575.42e6, "CXB"),
        "5": Band("E5a", 1176.45e6, "QXI"),
        "7": Band("E5b", 1207.14e6, "QXI"),
    },
    "J": {
        "1": Band("L1", 1575.42e6, "CELXS"),
        "2": Band("L2", 1227.6e6, "LXS"),
        "5": Band("L5", 1176.45e6, "QXI"),
    },
    "C": {
        "2": Band("B1I", 1561.098e6, "IXQ"),
        "6": Band("B3I", 1268.52e6, "IXQ"),
        "7": Band("B2I", 1207.14e6, "IXQ"),
        "1": Band("B1C", 1575.42e6, "PXD"),
        "5": Band("B2a", 1176.45e6, "PXD"),
    },
}
PAIRS = {"G": ("12",), "E": ("15", "17"), "J": ("12", "15"), "C": ("26", "27", "15")}
"""The bands that go together, in order of preference. Broadcast group delays are of the first."""


def system_letters(text: object) -> str:
    """'GE' from 'EG', 'g,e' or 'GPS+Galileo'."""
    by_name = {name.upper(): letter for letter, name in NAMES.items()}
    by_name |= {"ALL": USED, "GAL": "E", "QZS": "J", "BDS": "C", "GLO": "R"}
    letters = ""
    words = " ".join(text) if isinstance(text, list | tuple) else str(text)
    for word in re.findall(r"[^\s,;+]+", words.upper()):
        if word not in by_name and not set(word) <= set(NAMES):
            hint = suggestion(word, [*(name.upper() for name in NAMES.values()), *NAMES])
            raise InputError(f"unknown satellite system {word!r}; {hint}")
        letters += by_name.get(word, word)
    if not set(letters) & set(USED):
        raise InputError(f"systems must name GPS, Galileo, QZSS or BeiDou ({USED}), not {text!r}")
    return "".join(letter for letter in NAMES if letter in letters)


def names_of(letters: str) -> str:
    return " or ".join(NAMES.get(letter, letter) for letter in letters)


def bands_of(signals: str) -> str:
    """'12' from 'C1C-C2W'."""
    return signals[1] + signals[5]


def frequencies_hz(system: str, signals: str) -> tuple[float, float]:
    first, second = (BANDS[system][band].frequency_hz for band in bands_of(signals))
    return first, second
