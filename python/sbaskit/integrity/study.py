"""What the studies share: their input, and the record of their result."""

from collections.abc import Iterable, Iterator
from typing import Any, cast

import pandas as pd

from sbaskit.base.errors import InputError
from sbaskit.base.running import Log, Progress, thread_count
from sbaskit.base.study import Study
from sbaskit.formats import results
from sbaskit.formats.delay_table import load_calibrated
from sbaskit.formats.holders import DelaysLike, is_delays
from sbaskit.grid import selection
from sbaskit.grid.estimation import Estimation
from sbaskit.grid.methods import Method
from sbaskit.integrity.validation import validation_of
from sbaskit.store.source import DelaySource
from sbaskit.store.table_files import open_calibrated

Tables = DelaysLike | Iterable[DelaysLike]


def study_of(
    name: str,
    tables: dict[str, pd.DataFrame],
    figures: dict[str, Any],
    options: dict[str, Any],
    simulated: bool,
) -> Study:
    kind = name if name in results.FORMAT_VERSIONS else "study"
    return Study(name, tables, {**results.provenance(kind, options, simulated), **figures})


class Campaign:
    """Delay tables, such as one for each storm. They are read one at a time."""

    def __init__(
        self,
        delays: Tables,
        users: str | Iterable[str],
        interval_s: float,
        threads: int | None,
        progress: Progress | None,
    ) -> None:
        several = isinstance(delays, Iterable) and not is_delays(delays)
        self._delays = list(cast("Iterable[DelaysLike]", delays if several else [delays]))
        if not self._delays:
            raise InputError("a study needs at least one delay table")
        self._users = users.split(",") if isinstance(users, str) else list(users)
        self._simulated = False
        self.interval_s = interval_s
        self.threads = thread_count(threads)
        self.log = Log(progress=progress)

    def __iter__(self) -> Iterator[tuple[pd.DataFrame, list[str]]]:
        for delays in self._delays:
            table = load_calibrated(delays, self.log)
            self._simulated |= results.is_simulated(table)
            yield table, selection.find_stations(table, self._users)

    def sources(self, step_ns: int) -> Iterator[tuple[DelaySource, list[str]]]:
        """The same, for a study that needs no whole table at once."""
        for delays in self._delays:
            source = open_calibrated(delays, step_ns, self.log)
            self._simulated |= source.simulated
            yield source, selection.find_stations(source, self._users)

    def estimation(self, method: Method, users: list[str]) -> Estimation:
        return Estimation(method, users, self.interval_s, self.threads, self.log)

    def residuals(self, methods: list[Method]) -> list[pd.DataFrame]:
        """Row for row the same samples under each method: the users', or else every one in turn."""
        found = [
            [validation_of(source, self.estimation(method, users)).residuals for method in methods]
            for source, users in self.sources(
                min(self.estimation(each, []).step_ns for each in methods)
            )
        ]
        return [pd.concat(parts, ignore_index=True) for parts in zip(*found, strict=True)]

    def result(
        self,
        name: str,
        tables: dict[str, pd.DataFrame],
        figures: dict[str, Any],
        options: dict[str, Any],
    ) -> Study:
        options = {
            **options,
            "users": [name for name in self._users if name],
            "interval_s": self.interval_s,
        }
        return study_of(name, tables, figures, options, self._simulated)
