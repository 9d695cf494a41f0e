"""The margin that a calibration needs to hold on days that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from sbaskit.base.errors import InputError, counted
from sbaskit.base.running import Log

Day = TypeVar("Day")
Table = TypeVar("Table")

LEAST_DAYS = 4
"""To extrapolate from."""
_MOST_FOLDS = 12
_RETURN_DAYS = 1000
# A few days may agree by chance, so their spread is pooled with this many of the usual one.
_PRIOR_DAYS = 3


@dataclass(frozen=True)
class Margin:
    """In any measure in which 0 is no margin. Days usually differ by `usual_spread`."""

    needed: NDArray[np.float64]
    """By each day, of a table that was made without it."""
    usual_spread: float

    @classmethod
    def by_leaving_out(
        cls,
        days: Sequence[Day],
        fit: Callable[[list[Day]], Table],
        need: Callable[[Table, Day], float],
        usual_spread: float,
    ) -> "Margin":
        """Of many days, every twelfth is left out at once."""
        folds, needed = min(len(days), _MOST_FOLDS), np.full(len(days), np.nan)
        for fold in range(folds if len(days) > 1 else 0):
            try:
                table = fit([day for i, day in enumerate(days) if i % folds != fold])
            except InputError:  # the other days alone are too few for a table
                continue
            needed[fold::folds] = [need(table, day) for day in days[fold::folds]]
        return cls(needed[np.isfinite(needed)], usual_spread)

    @property
    def chosen(self) -> float:
        """What one day in a thousand would pass, if the days' worst cases follow Gumbel's law."""
        count, seen = len(self.needed), self.needed.max(initial=0.0)
        if count < LEAST_DAYS:
            return float(seen)
        variance = (count * self.needed.var() + _PRIOR_DAYS * self.usual_spread**2) / (
            count - 1 + _PRIOR_DAYS
        )
        scale = np.sqrt(6 * variance) / np.pi
        return float(
            max(seen, self.needed.mean() + scale * (np.log(_RETURN_DAYS) - np.euler_gamma))
        )

    def score(self, given: float | None, shown: Callable[[float], float]) -> dict[str, Any]:
        """Unless a margin is `given`, each day meets that which the other days chose."""
        margins = [
            Margin(np.delete(self.needed, day), self.usual_spread).chosen
            if given is None
            else given
            for day in range(len(self.needed))
        ]
        return {
            "days": len(self.needed),
            "needed_margins": [round(shown(each), 3) for each in self.needed.tolist()],
            "days_failed_without_margin": int((self.needed > 0).sum()),
            "days_failed": int((self.needed > margins).sum()),
        }

    def warn_if_thin(self, what: str, log: Log) -> None:
        if len(self.needed) < LEAST_DAYS:
            log.warn(
                f"the {what} could be tested on {counted(len(self.needed), 'day')} left out, too "
                f"few to choose its margin; it may fail on another storm, so give {LEAST_DAYS} "
                "days or more, each as a table of its own"
            )
