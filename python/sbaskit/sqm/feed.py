"""Passes a table of samples to the C++ monitor."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, listing
from sbaskit.base.running import Log, ahead
from sbaskit.formats.correlator_samples import Rows, SampleReader, tap_name
from sbaskit.sqm.thresholds import Thresholds


class Feed:
    def __init__(self, setup: Thresholds, monitor: _core.SignalMonitor) -> None:
        self.setup = setup
        self.monitor = monitor
        self.receivers = {name: i for i, name in enumerate(setup.biases)}
        self.last_ns = 0

    def _check_columns(self, reader: SampleReader, log: Log) -> None:
        wanted, options = self.setup.offsets_chips, self.setup.options
        if missing := [tap_name(offset) for offset in wanted if offset not in reader.taps]:
            raise InputError(
                f"{reader.name}: it lacks the tap {listing(missing, 12)}; the thresholds are for "
                f"{listing(wanted, 20)}, and it has {listing(sorted(reader.taps), 20)}"
            )
        if others := [tap_name(offset) for offset in reader.taps if offset not in wanted]:
            log.warn(f"{reader.name}: the thresholds were made without {listing(others)}; not used")
        for column, needed in (
            ("udrei", options.bins == "udre"),
            ("multipath", options.multipath_weights),
        ):
            if needed and not reader.has(column):
                raise InputError(f"{reader.name}: the options need the column {column}")

    def _check_times(self, reader: SampleReader, rows: Rows) -> None:
        firsts = np.flatnonzero(np.diff(rows.time, prepend=0))
        for bad, cause in (
            (
                rows.time[firsts] % round(self.setup.interval_s * 1e9) != 0,
                f"is no multiple of the monitor's {self.setup.interval_s:g} s",
            ),
            (
                rows.time[firsts] <= self.last_ns,
                f"is not after {np.datetime64(self.last_ns, 'ns').astype('M8[s]')}, which the "
                "monitor has seen",
            ),
        ):
            if bad.any():
                at = firsts[bad.argmax()]
                raise InputError(
                    f"{reader.name}: {reader.unit} {rows.columns['line'][at]}: the time "
                    f"{rows.columns['time'][at]} {cause}"
                )

    def push(
        self, reader: SampleReader, stage: str, log: Log, measuring: bool = False
    ) -> Iterator[tuple[NDArray[Any], ...]]:
        """The verdicts and the averaged metrics, some epochs at a time.

        With `measuring`, those of the short windows come too.
        """
        self._check_columns(reader, log)
        done = 0
        for rows in ahead(reader.epochs(self.setup.offsets_chips)):
            self._check_times(reader, rows)
            index = np.array(
                [self.receivers.setdefault(name, len(self.receivers)) for name in rows.names],
                np.int32,
            )
            columns = rows.columns
            weights = columns["multipath"] if self.setup.options.multipath_weights else ()
            verdicts, *metrics = (self.monitor.measure if measuring else self.monitor.push)(
                rows.time,
                index[columns["receiver"]],
                columns["prn"],
                columns["elevation_deg"],
                [columns[tap_name(offset)] for offset in self.setup.offsets_chips],
                np.asarray(columns.get("lock", ()), bool),
                np.asarray(columns.get("udrei", ()), np.int32),
                np.asarray(weights, float),
            )
            self.last_ns, done = int(rows.time[-1]), done + len(rows)
            log.report(stage, min(done, reader.size - 1), reader.size)
            yield verdicts, *(own.reshape(len(verdicts), -1) for own in metrics)
        log.report(stage, reader.size, reader.size)
