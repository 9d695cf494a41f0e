"""The signal monitor at work: alarms, the receivers' health, and its saved state."""

import hashlib
import json
from collections.abc import Iterator
from itertools import starmap
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError, counted, listing
from sbaskit.base.reprs import short_repr
from sbaskit.base.running import Log, Progress
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.correlator_samples import SampleReader, Samples
from sbaskit.formats.saved_state import read_state, write_state
from sbaskit.sqm.calibration import TYPE_OF_PRN
from sbaskit.sqm.feed import Feed
from sbaskit.sqm.thresholds import Floats, Thresholds, as_thresholds

Status = _core.SignalStatus
_SATS = pd.Index([f"G{prn:02d}" for prn in range(1, 33)])
_STATUSES = pd.Index([status.name for status in Status])
_ALARM_COLUMNS = ["sat", "start", "end", "metric", "peak_ratio"]
# A receiver is reported past these shares of its samples, or this many sigmas of drift.
_MOST_WILD, _MOST_LOST, _MOST_DRIFT = 0.01, 0.1, 6
_HIGH_DEG = 20


class SignalMonitor:
    """The signal monitor of Phelts and Walter (2003). Give it samples in any pieces, in time order.

    Parameters
    ----------
    thresholds : Thresholds or path
        The result of `calibrate_signals`, or its file.
    state : path, optional
        A file from `save`. The monitor goes on exactly where that one stopped.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SqmSimulationOptions(receivers=4, hours=0.5)
    >>> samples = sbaskit.simulate_signals("clean.parquet", options)
    >>> thresholds = sbaskit.calibrate_signals("clean.parquet")
    >>> monitor = sbaskit.SignalMonitor(thresholds)
    >>> verdicts = monitor.push("clean.parquet")
    >>> len(monitor.alarms)
    0
    """

    def __init__(self, thresholds: Thresholds | PathLike, state: PathLike | None = None) -> None:
        self._setup = as_thresholds(thresholds)
        self._feed = Feed(self._setup, self._setup._monitor())
        self._log = Log()
        self._alarms: list[list[Any]] = []
        self._epochs = np.zeros((len(_SATS), len(Status)), np.int64)
        # By satellite: epochs unmonitored while high, and when and how high it was last seen.
        self._watch = np.zeros((len(_SATS), 3))
        # Epochs with no sample at all, and with most satellites in alarm; and the last epoch.
        self._tally = np.zeros(3, np.int64)
        self._simulated = self._setup.simulated
        if state is not None:
            self._restore(state)

    def __repr__(self) -> str:
        return short_repr(self, counted(len(self._alarms), "alarm"))

    def push(self, samples: Samples) -> pd.DataFrame:
        """Judge each satellite at some more epochs.

        Parameters
        ----------
        samples : DataFrame or path
            Whole epochs of correlator samples, later than the last.

        Returns
        -------
        DataFrame
            For each epoch and satellite: the `status`, the largest `ratio` of a deviation to its
            threshold with its `metric`, the number of `receivers`, their mean `elevation_deg`, and
            each metric's deviation.
        """
        return pd.concat(self.stream(samples), ignore_index=True)

    def stream(self, samples: Samples, progress: Progress | None = None) -> Iterator[pd.DataFrame]:
        """As `push`, some epochs at a time, for a file too large to hold.

        Parameters
        ----------
        samples : DataFrame or path
            Correlator samples.
        progress : callable, optional
            Called with a stage's name, its steps done and its steps in all.

        Yields
        ------
        DataFrame
            The rows of `push`.
        """
        yield from starmap(self._series, self._verdicts(samples, progress))

    def _verdicts(
        self, samples: Samples, progress: Progress | None
    ) -> Iterator[tuple[NDArray[np.void], Floats]]:
        reader = SampleReader(samples, self._log)
        self._simulated |= reader.simulated
        if self._setup.simulated and not reader.simulated:
            self._log.warn("the thresholds were calibrated on simulated data")
        self._log.progress = progress
        for verdicts, metrics in self._feed.push(reader, "Monitoring", self._log):
            np.add.at(self._epochs, (verdicts["prn"] - 1, verdicts["status"]), 1)
            self._note_alarms(verdicts)
            self._note_gaps(verdicts)
            yield verdicts, metrics

    def _series(self, verdicts: NDArray[np.void], metrics: Floats) -> pd.DataFrame:
        names = pd.Index(list(self._setup.metrics))
        deviations = metrics - self._setup.nominal[TYPE_OF_PRN[verdicts["prn"]]]
        return pd.DataFrame(
            {
                "time": verdicts["time"].astype("datetime64[ns]"),
                "sat": pd.Categorical.from_codes(verdicts["prn"] - 1, _SATS),
                "status": pd.Categorical.from_codes(verdicts["status"], _STATUSES),
                "metric": pd.Categorical.from_codes(verdicts["metric"], names),
                **{name: verdicts[name] for name in ("ratio", "receivers", "elevation_deg")},
                **dict(zip(names, deviations.T, strict=True)),
            }
        )

    def _note_alarms(self, verdicts: NDArray[np.void]) -> None:
        """Epochs less than a window apart are one alarm."""
        raised = verdicts[np.isin(verdicts["status"], (Status.alarm, Status.invalid))]
        setup = self._setup
        window_ns = len(setup.options._weights(setup.interval_s)) * setup.interval_s * 1e9
        for prn in np.unique(raised["prn"]):
            own = raised[raised["prn"] == prn]
            for run in np.split(own, np.flatnonzero(np.diff(own["time"]) > window_ns) + 1):
                ratios = np.where(run["status"] == Status.invalid, np.inf, run["ratio"])
                peak = float(ratios.max())
                metric = (
                    "invalid"
                    if peak == np.inf
                    else list(setup.metrics)[run["metric"][ratios.argmax()]]
                )
                start, end = run["time"][[0, -1]].tolist()
                last = next(
                    (alarm for alarm in reversed(self._alarms) if alarm[0] == _SATS[prn - 1]), None
                )
                if last is None or start - last[2] > window_ns:
                    self._alarms.append([_SATS[prn - 1], start, end, metric, peak])
                else:
                    last[2:] = [end, metric, peak] if peak > last[4] else [end, *last[3:]]

    def _note_gaps(self, verdicts: NDArray[np.void]) -> None:
        sat, epoch = verdicts["prn"] - 1, verdicts["time"] // round(self._setup.interval_s * 1e9)
        blind = (verdicts["status"] > Status.invalid) & (verdicts["elevation_deg"] > _HIGH_DEG)
        self._watch[:, 0] += np.bincount(sat[blind], minlength=len(_SATS))
        last = len(sat) - 1 - np.unique(sat[::-1], return_index=True)[1]
        self._watch[sat[last], 1:] = np.column_stack([epoch, verdicts["elevation_deg"]])[last]
        epochs, firsts, seen = np.unique(epoch, return_index=True, return_counts=True)
        alarms = np.add.reduceat(verdicts["status"] == Status.alarm, firsts, dtype=int)
        self._tally[0] += epochs[-1] - (self._tally[2] or epochs[0] - 1) - len(epochs)
        self._tally[1] += ((alarms >= 3) & (2 * alarms > seen)).sum()
        self._tally[2] = epochs[-1]

    def _report_gaps(self) -> None:
        window = len(self._setup.options._weights(self._setup.interval_s))
        missing, crowded, last = self._tally.tolist()
        if missing:
            self._log.warn(
                f"no sample at all, and so no monitoring, at {counted(missing, 'epoch')}"
            )
        if crowded:
            self._log.warn(
                "at times most satellites alarm together; suspect the receivers or the thresholds"
            )
        blind, seen, elevation_deg = self._watch.T
        for sats, words in (
            (blind > 3 * window, "high in the sky but not monitored, for over three windows"),
            (
                (last - seen > window) & (elevation_deg > _HIGH_DEG),
                "lost from the samples while high in the sky",
            ),
        ):
            if sats.any():
                self._log.warn(f"{words}: {listing(_SATS[sats], 32)}")

    def _marked(self, table: pd.DataFrame, kind: str) -> pd.DataFrame:
        options = self._setup._content()["options"]
        table.attrs = {results.PROVENANCE: results.provenance(kind, options, self._simulated)}
        return table

    @property
    def alarms(self) -> pd.DataFrame:
        """So far: `sat`, `start`, `end`, and the `metric` that reached `peak_ratio`."""
        table = pd.DataFrame(self._alarms, columns=_ALARM_COLUMNS)
        table = table.astype(
            {"start": "datetime64[ns]", "end": "datetime64[ns]", "peak_ratio": float}
        )
        return self._marked(table.sort_values(["start", "sat"], ignore_index=True), "alarms")

    @property
    def satellites(self) -> pd.DataFrame:
        """Each satellite's epochs by status. Only `ok` says that its signal was healthy."""
        table = pd.DataFrame(self._epochs, _SATS.rename("sat"), _STATUSES)
        return self._marked(table[self._epochs.any(axis=1)].reset_index(), "sqm-report")

    @property
    def receivers(self) -> pd.DataFrame:
        """Each receiver's counts for maintenance, its drift in sigmas, and its `status`."""
        monitor = self._feed.monitor
        table = pd.DataFrame(monitor.health())
        table["drift"] = (monitor.drifts() / self._setup.drift_sigma).max(axis=1)
        silent = self._feed.last_ns - table["last"] > self._setup.options.bias_time_s * 1e9
        reasons = {
            "failed": table["unusable"] + table["unlocked"] > _MOST_LOST * table["samples"],
            "silent": silent,
            "wild": table["wild"] > _MOST_WILD * table["compared"],
            "drifting": table["drift"] > _MOST_DRIFT,
            "warming_up": ~table["warm"],
        }
        table.insert(0, "status", np.select(list(reasons.values()), list(reasons), "ok"))
        table.insert(0, "receiver", list(self._feed.receivers)[: len(table)])
        table["last"] = pd.to_datetime(table["last"].astype("Int64").mask(table["last"] == 0))
        return self._marked(table.drop(columns="warm"), "sqm-report")

    def _report(self) -> None:
        """Warn of all that could be taken for a clean bill of health."""
        receivers, totals = self.receivers, self._epochs.sum(axis=0)
        if unusable := int(receivers["unusable"].sum()):
            names = listing(receivers["receiver"][receivers["unusable"] > 0])
            self._log.warn(
                f"left out {counted(unusable, 'sample')} with a zero prompt or a value missing "
                f"({names})"
            )
        for status, own in receivers[receivers["status"] != "ok"].groupby("status"):
            self._log.warn(
                f"receivers that are {str(status).replace('_', ' ')}: "
                f"{listing(own['receiver'], 12)}"
            )
        judged = self._epochs[:, [Status.ok, Status.alarm, Status.invalid]].sum(axis=1)
        if not judged.any():
            cause = (
                "the thresholds do not know the receivers, which are still warming up"
                if totals[Status.warming_up]
                else f"none has a whole window of usable samples, {self._setup.interval_s:g} s "
                "apart, from three receivers"
            )
            raise InputError(f"no satellite was monitored: {cause}")
        self._report_gaps()
        if len(blind := _SATS[2 * judged < self._epochs.sum(axis=1)]):
            self._log.warn(f"not monitored for most of the time in view: {listing(blind, 32)}")

    def _fingerprint(self) -> str:
        content = self._setup._content()
        settled = [
            content[name]
            for name in (
                "offsets_chips",
                "interval_s",
                "columns",
                "metrics",
                "biases",
                "sigma",
                "nominal",
            )
        ]
        settled += [content["short_sigma"]] if content["short_sigma"] else []
        return hashlib.sha256(json.dumps(settled, sort_keys=True).encode()).hexdigest()

    def save(self, path: PathLike) -> None:
        """Write the whole state, as a NumPy archive.

        Parameters
        ----------
        path : path
            The file, which is replaced.
        """
        record = results.provenance("sqm-state", self._setup._content()["options"], self._simulated)
        record |= {
            "thresholds": self._fingerprint(),
            "receivers": list(self._feed.receivers),
            "last_ns": self._feed.last_ns,
            "alarms": self._alarms,
        }
        write_state(
            path,
            record,
            epochs=self._epochs,
            watch=self._watch,
            tally=self._tally,
            filters=self._feed.monitor.save(),
        )

    def _restore(self, path: PathLike) -> None:
        record, (epochs, filters, self._watch, self._tally) = read_state(
            path, "sqm-state", ("epochs", "filters", "watch", "tally")
        )
        own = self._setup._content()["options"]
        if (
            record["thresholds"] != self._fingerprint()
            or not record["options"].items() <= own.items()
        ):
            raise InputError(f"{path}: the state was saved under other thresholds")
        try:
            self._feed.monitor.restore(filters)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
        self._feed.receivers = {name: i for i, name in enumerate(record["receivers"])}
        self._feed.last_ns, self._alarms, self._epochs = record["last_ns"], record["alarms"], epochs
        self._simulated |= record["simulated"]
