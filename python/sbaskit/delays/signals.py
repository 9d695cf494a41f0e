"""Which of a receiver's signals make the delays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sbaskit.base.systems import BANDS, PAIRS
from sbaskit.formats.bias_files import RINEX2_CODES

_RINEX2_NAMES = {**RINEX2_CODES, "L1": "L1C", "L2": "L2W"}
# A preferred signal is passed over only if another has clearly more data.
_FAIR_SHARE = 0.9
# Fewer left-over records than this share are not worth another set of biases.
_LEAST_SHARE = 0.02


def rinex3_code(code: str, system: str) -> str | None:
    """The RINEX 3 name of a code or phase that can make a delay; None for other observables."""
    if system == "G":
        code = _RINEX2_NAMES.get(code, code)
    elif len(code) == 2 and system != "C":  # writers of RINEX 2 disagree on BeiDou's bands
        code += "C" if (system, code[1]) == ("J", "1") else "X"
    band = BANDS[system].get(code[1])
    return code if band and len(code) == 3 and code[0] in "CL" and code[2] in band.modes else None


@dataclass(frozen=True)
class Choice:
    code1: str
    code2: str
    phase1: str | None
    phase2: str | None
    rows: NDArray[np.bool_]

    @property
    def signals(self) -> str:
        return f"{self.code1}-{self.code2}"


def _best(
    present: Mapping[str, NDArray[np.bool_]], system: str, prefix: str, rows: NDArray[np.bool_]
) -> str | None:
    counts = {
        prefix + mode: np.count_nonzero(present[prefix + mode] & rows)
        for mode in BANDS[system][prefix[1]].modes
        if prefix + mode in present
    }
    enough = max(1.0, _FAIR_SHARE * max(counts.values(), default=0))
    return next((code for code, count in counts.items() if count >= enough), None)


def choose_signals(
    values: Mapping[str, NDArray[np.float64]], with_phase: bool, system: str = "G"
) -> Iterator[Choice]:
    """The best set for most records, then the best for the records that it leaves, and so on."""
    present = {code: np.isfinite(column) for code, column in values.items()}
    complete = {}
    for pair in PAIRS[system]:
        prefixes = tuple(kind + band for kind in ("CL" if with_phase else "C") for band in pair)
        columns = [[has for code, has in present.items() if code[:2] == at] for at in prefixes]
        if all(columns):
            complete[prefixes] = np.all([np.any(some, axis=0) for some in columns], axis=0)
    if not complete:
        return
    left = np.any(list(complete.values()), axis=0)
    least = _LEAST_SHARE * np.count_nonzero(left)
    for prefixes, usable in complete.items():
        while np.count_nonzero(rows := left & usable) > least:
            chosen = []
            for prefix in prefixes:
                chosen.append(str(_best(present, system, prefix, rows)))
                rows &= present[chosen[-1]]
            phase1, phase2 = chosen[2:] or (None, None)
            yield Choice(chosen[0], chosen[1], phase1, phase2, rows)
            left &= ~rows
