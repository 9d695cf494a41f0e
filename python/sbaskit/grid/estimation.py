"""One method over the epochs of a source."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.running import Log
from sbaskit.base.timing import interval_ns
from sbaskit.grid.methods import Method
from sbaskit.grid.selection import check_clock
from sbaskit.store.source import DelaySource


@dataclass(frozen=True)
class Sampling:
    """Which rows are scored, and where their scores go."""

    scores: _core.Validation
    share: float = 1.0
    interval_s: float = 0.0
    """If not 0, only the epochs at its multiples."""


@dataclass(frozen=True)
class Estimation:
    method: Method
    users: list[str]
    """The stations that enter no fit."""
    interval_s: float
    threads: int
    log: Log = field(default_factory=Log)

    @property
    def step_ns(self) -> int:
        """Rows off its multiples are not needed; with 0, all are."""
        return 0 if self.method._estimator().memory_s else interval_ns(self.interval_s)

    def record(self) -> dict[str, Any]:
        return {**self.method._record(), "users": self.users, "interval_s": self.interval_s}

    def coverage(self, source: DelaySource) -> _core.Coverage:
        """It also warns of all that makes the results doubtful."""
        step_ns, control = interval_ns(self.interval_s), self.log.control(self.threads)
        found = _core.find_coverage(source.core, step_ns, source.numbers(self.users), control)
        names = source.station_type.categories
        check_clock(pd.Series(found.rows, names)[source.stations], self.interval_s, self.log)
        for user, twin in sorted(found.twins):
            self.log.warn(
                f"{names[twin]} has the same pierce points as the held-out {names[user]}; "
                "hold it out too"
            )
        self.method._advise(found, source.attrs, self.log)
        return found

    def run(
        self,
        source: DelaySource,
        times_ns: NDArray[np.int64] | None = None,
        targets: NDArray[np.void] | None = None,
        take: Callable[[NDArray[Any]], object] | None = None,
        sampling: Sampling | None = None,
        target_ends: Sequence[int] = (),
        recording: _core.Recording | None = None,
    ) -> None:
        """`take` gets the estimates at the `targets`, for some of the times after the other."""
        plan = _core.EstimationPlan(
            np.zeros(0, np.int64) if times_ns is None else times_ns,
            np.zeros(0, _core.TARGET) if targets is None else targets,
            target_ends,
            sampling.share if sampling else 0,
            interval_ns(sampling.interval_s) if sampling else 0,
        )
        _core.estimate_epochs(
            source.core,
            self.method._estimator(),
            interval_ns(self.interval_s),
            source.numbers(self.users),
            plan,
            take,
            sampling.scores if sampling else None,
            recording,
            self.log.control(self.threads),
        )

    def estimates(
        self,
        source: DelaySource,
        times_ns: NDArray[np.int64],
        targets: NDArray[np.void],
        target_ends: Sequence[int] = (),
    ) -> NDArray[Any]:
        """All at once. With `target_ends`, each time has its own targets, which end there."""
        parts = [np.zeros(0, _core.ESTIMATE)]
        self.run(source, times_ns, targets, parts.append, target_ends=target_ends)
        return np.concatenate(parts)
