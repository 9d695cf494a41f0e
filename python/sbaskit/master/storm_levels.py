"""The storm detectors at many thresholds at once, so that a calibration can choose among them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.constants import DETECTOR_FIELDS
from sbaskit.master.options import RECOVERY_SHARE

ONSETS = [float(f"{2 ** (step / 2):.2g}") for step in range(19)]
"""An epoch's storm level is the number of these at which the detector is in a storm."""


def detector(name: str, level: int) -> dict[str, float]:
    """The settings with which the detector is quiet up to that level. Its times are the usual."""
    usual, onset = getattr(_core.MasterOptions(), name), ONSETS[level]
    own = {key: getattr(usual, key) for key in DETECTOR_FIELDS}
    return own | {"onset": onset, "recovery": round(RECOVERY_SHARE * onset, 3)}


class StormLevels:
    def __init__(self) -> None:
        self._times_ns, self._metrics = np.zeros(0, np.int64), np.zeros(0)

    def push(self, times_ns: NDArray[np.int64], grids: NDArray[Any]) -> NDArray[np.intp]:
        """The moderate detector's level at the next epochs."""
        before = len(self._times_ns)
        metrics = _core.perturbation_metrics(grids.ravel(), grids.size // max(len(times_ns), 1))
        self._times_ns = np.concatenate([self._times_ns, times_ns])
        self._metrics = np.concatenate([self._metrics, metrics])
        return self._levels("moderate")[before:]

    def highest_extreme(self) -> int:
        return int(self._levels("extreme").max(initial=0))

    def _levels(self, name: str) -> NDArray[np.intp]:
        storms = [
            _core.StormOptions(*detector(name, level).values()).storms(
                self._times_ns, self._metrics
            )
            for level in range(len(ONSETS))
        ]
        return np.asarray(np.sum(storms, axis=0, dtype=np.intp))
