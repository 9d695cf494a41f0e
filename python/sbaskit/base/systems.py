"""The names of the satellite systems."""

import re

from sbaskit import _core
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
USED = _core.SYSTEMS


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
