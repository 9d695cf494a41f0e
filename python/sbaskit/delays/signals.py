"""Which of a receiver's signals make the delays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sbaskit.io.bias_files import RINEX2_CODES

# Tracking modes in order of preference. P(Y) comes first, as published biases refer to it.
_MODES = {"1": "WPYCLXS", "2": "WPYDLXSC"}
_RINEX2_NAMES = {**RINEX2_CODES, "L1": "L1C", "L2": "L2W"}
# A preferred signal is passed over only if another has clearly more data.
_FAIR_SHARE = 0.9
# Fewer left-over records than this share are not worth another set of biases.
_LEAST_SHARE = 0.02


def rinex3_code(code: str) -> str | None:
    """The RINEX 3 name of a code or phase on L1 or L2; None for other observables."""
    code = _RINEX2_NAMES.get(code, code)
    usable = len(code) == 3 and code[0] in "CL" and code[2] in _MODES.get(code[1], "")
    return code if usable else None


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
    present: Mapping[str, NDArray[np.bool_]], prefix: str, rows: NDArray[np.bool_]
) -> str | None:
    counts = {
        prefix + mode: np.count_nonzero(present[prefix + mode] & rows)
        for mode in _MODES[prefix[1]]
        if prefix + mode in present
    }
    enough = max(1.0, _FAIR_SHARE * max(counts.values(), default=0))
    return next((code for code, count in counts.items() if count >= enough), None)


def choose_signals(values: Mapping[str, NDArray[np.float64]], with_phase: bool) -> Iterator[Choice]:
    """The best set for most records, then the best for the records that it leaves, and so on."""
    present = {code: np.isfinite(column) for code, column in values.items()}
    prefixes = ["C1", "C2", "L1", "L2"][: 4 if with_phase else 2]
    by_prefix = [
        [has for code, has in present.items() if code[:2] == prefix] for prefix in prefixes
    ]
    if not all(by_prefix):
        return
    left = np.all([np.any(columns, axis=0) for columns in by_prefix], axis=0)
    least = _LEAST_SHARE * np.count_nonzero(left)
    while np.count_nonzero(left) > least:
        rows = left.copy()
        chosen = []
        for prefix in prefixes:
            chosen.append(str(_best(present, prefix, rows)))
            rows &= present[chosen[-1]]
        phase1, phase2 = chosen[2:] or (None, None)
        yield Choice(chosen[0], chosen[1], phase1, phase2, rows)
        left &= ~rows
