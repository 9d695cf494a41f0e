"""What a master station would have sent from a table, and the score of that at a receiver."""

from dataclasses import dataclass, replace
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.running import Log
from sbaskit.base.timing import interval_ns
from sbaskit.formats.message_log import count_types
from sbaskit.grid.estimation import Estimation
from sbaskit.integrity.validation import Validation, validation_from
from sbaskit.master.events import event_table, warn_of_partial_epochs
from sbaskit.master.options import MasterOptions
from sbaskit.store.source import LARGE_ROWS, DelaySource

_MOST_KEPT = 100_000


@dataclass(frozen=True, eq=False)
class Sent:
    frames: NDArray[np.void]
    events: pd.DataFrame
    validation: Validation


def _sigma_figures(counts: NDArray[np.uint64], samples: int) -> dict[str, Any]:
    below = counts.cumsum()
    median = np.searchsorted(below, below[-1] / 2) * _core.SIGMA_STEP_M
    return {
        "median_sigma_m": round(float(median), 3) if below[-1] else None,
        "share_under_2m": float(below[round(2 / _core.SIGMA_STEP_M)] / max(samples, 1)),
    }


class Replay:
    """The master station at every epoch. Without users, it is scored at stations that it fits."""

    def __init__(
        self,
        source: DelaySource,
        estimation: Estimation,
        options: MasterOptions,
        coverage: _core.Coverage | None = None,
    ) -> None:
        """`coverage` is that of a grid from this `estimation`, whose fits may then serve both."""
        self._source, self._estimation = source, replace(estimation, interval_s=0)
        step_ns, places = interval_ns(estimation.interval_s), options._places
        all_on_clock = not step_ns or not (source.core.epochs["time"] % step_ns).any()
        self._shares_fits = coverage is not None and all_on_clock and places is None
        if coverage is None or not all_on_clock:
            coverage = self._estimation.coverage(source)
        self._times = coverage.times
        self._targets = coverage.grid_points if places is None else _core.grid_points_around(places)

        every = 1 if estimation.users else ceil(source.size / LARGE_ROWS)
        watched = source.numbers(estimation.users or source.stations[::every])
        large = source.is_large
        kept = min(_MOST_KEPT / max(int(coverage.rows[watched].sum()), 1), 1) if large else 1
        self._record = {
            **self._estimation.record(),
            **options._record(estimation.method),
            "leave_one_out": False,
            "in_sample": not estimation.users,
            **({"share_of_stations": 1 / every} if every > 1 else {}),
            **({"share_kept": kept} if kept < 1 else {}),
        }
        core_options = options._to_core(estimation.method)
        self._recording = _core.Recording(self._targets, core_options, watched, kept)

    @property
    def beside_grid(self) -> _core.Recording | None:
        """What the grid's pass must feed, if it has every epoch and point."""
        return self._recording if self._shares_fits else None

    def result(self, log: Log) -> Sent:
        """It makes its own pass, unless that of the grid has served."""
        source, recording = self._source, self._recording
        if not self._shares_fits:
            self._estimation.run(source, self._times, self._targets, recording=recording)
        recording.finish()
        warn_of_partial_epochs(recording.partial_epochs, log)
        events = event_table(*recording.take_events(), self._record, source.simulated)
        scores, waits_s = recording.scores, events["wait_s"].dropna()
        validation = validation_from(source, scores, self._record, ["delay_m", "sigma_m"])
        validation.summary.update(
            _sigma_figures(scores.sigma_counts, validation.summary["samples"]),
            messages={str(kind): count for kind, count in count_types(recording.frames).items()},
            alerts=len(waits_s),
            longest_alert_wait_s=float(waits_s.max()) if len(waits_s) else None,
        )
        return Sent(recording.frames, events, validation)
