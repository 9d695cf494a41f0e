"""Satellite names, and the numbers that stand for them in C++."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit.base.errors import InputError


def sat_name(number: int) -> str:
    return f"{chr(number // 100)}{number % 100:02d}"


def tidy_sat_name(text: str) -> str | None:
    """'G07' from 'G07', 'g7' or 'G 7'."""
    match = re.fullmatch(r"([A-Z]) ?([0-9]{1,2})", text.strip().upper())
    return f"{match[1]}{int(match[2]):02d}" if match else None


def gps_sat_name(text: str) -> str | None:
    """As `tidy_sat_name`, but a bare PRN is one of GPS."""
    bare = re.fullmatch(r"(?i)(?:PRN ?)?0*([1-9]|[12][0-9]|3[0-2])(?:\.0*)?", text.strip())
    return f"G{int(bare[1]):02d}" if bare else tidy_sat_name(text)


def sat_numbers(names: Iterable[str]) -> NDArray[np.uint16]:
    numbers = []
    for text in names:
        name = tidy_sat_name(text)
        if name is None:
            raise InputError(f"{text!r} is not a satellite name like G07")
        numbers.append(100 * ord(name[0]) + int(name[1:]))
    return np.array(numbers, dtype=np.uint16)


def sat_categorical(numbers: NDArray[np.uint16]) -> "pd.Categorical[str]":
    present = np.bincount(numbers, minlength=1) > 0
    names = pd.Index([sat_name(int(number)) for number in np.flatnonzero(present)], dtype=str)
    return pd.Categorical.from_codes((np.cumsum(present) - 1)[numbers], names)
