"""The signal monitor from files to files."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sbaskit import _core
from sbaskit.base.errors import counted, listing
from sbaskit.base.running import Progress
from sbaskit.files import staging
from sbaskit.files.compression import PathLike
from sbaskit.formats import results
from sbaskit.formats.correlator_samples import Samples
from sbaskit.formats.parquet import parquet_writer
from sbaskit.report import signals, summary
from sbaskit.sqm.monitor import SignalMonitor
from sbaskit.sqm.thresholds import Thresholds

_PICTURE_STEP_NS = 10 * 10**9


@dataclass(frozen=True, eq=False, repr=False)
class SignalReport:
    """The result of `monitor_signals`. Printing it gives a short summary.

    Attributes
    ----------
    alarms : DataFrame
        Each alarm's `sat`, `start` and `end`, and the `metric` that reached `peak_ratio`.
    satellites : DataFrame
        Each satellite's epochs by status. Only `ok` says that its signal was healthy.
    receivers : DataFrame
        Each receiver's counts, its drift in sigmas, and its `status`.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SqmSimulationOptions(receivers=4, hours=0.5)
    >>> samples = sbaskit.simulate_signals("clean.parquet", options)
    >>> thresholds = sbaskit.calibrate_signals("clean.parquet")
    >>> len(sbaskit.monitor_signals("clean.parquet", thresholds).receivers)
    4
    """

    alarms: pd.DataFrame
    satellites: pd.DataFrame
    receivers: pd.DataFrame

    def __repr__(self) -> str:
        epochs = self.satellites.drop(columns="sat").sum()
        shares = [
            f"{count / epochs.sum():.2%} {str(name).replace('_', ' ')}"
            for name, count in epochs.items()
            if count
        ]
        ailing = self.receivers[self.receivers["status"] != "ok"]
        notes = listing(
            (f"{row.receiver} {row.status}".replace("_", " ") for row in ailing.itertuples()), 12
        )
        lines = [
            *([summary.SIMULATED] if results.is_simulated(self.alarms) else []),
            f"Satellites  {len(self.satellites)}; of their epochs, {', '.join(shares)}",
            f"Receivers   {len(self.receivers)}: {notes or 'all ok'}",
            f"Alarms      {counted(len(self.alarms), 'alarm') if len(self.alarms) else 'none'}",
        ]
        if len(self.alarms):
            lines.append(
                self.alarms.to_string(index=False, max_rows=20, float_format="{:.1f}".format)
            )
        return "\n".join(lines)


def beside(output: PathLike) -> dict[str, Path]:
    """The files that go with a list of alarms."""
    stem = str(output).removesuffix(".csv")
    return {
        "receivers": Path(f"{stem}-receivers.csv"),
        "satellites": Path(f"{stem}-satellites.csv"),
        "picture": Path(f"{stem}.png"),
    }


def _peaks(verdicts: NDArray[np.void]) -> tuple[NDArray[Any], ...]:
    """Each satellite's largest ratio in each step of the picture."""
    keys, place = np.unique(
        verdicts["time"] // _PICTURE_STEP_NS * 64 + verdicts["prn"], return_inverse=True
    )
    largest, invalid = np.full(len(keys), np.nan), verdicts["status"] == _core.SignalStatus.invalid
    np.fmax.at(largest, place, np.where(invalid, 1e9, verdicts["ratio"]))
    return keys, largest


def _peak_table(peaks: list[tuple[NDArray[Any], ...]]) -> pd.DataFrame:
    keys, ratio = map(np.concatenate, zip(*peaks, strict=True))
    time = (keys // 64 * _PICTURE_STEP_NS).view("datetime64[ns]")
    sat = pd.Categorical(keys % 64).rename_categories("G{:02d}".format)
    return pd.DataFrame({"time": time, "sat": sat, "ratio": ratio})


def monitor_signals(
    samples: Samples,
    thresholds: Thresholds | PathLike,
    output: PathLike | None = None,
    *,
    series: PathLike | None = None,
    state: PathLike | None = None,
    save_state: PathLike | None = None,
    progress: Progress | None = None,
) -> SignalReport:
    """Run a `SignalMonitor` over a table of correlator samples, without holding it in memory.

    Parameters
    ----------
    samples : DataFrame or path
        The samples.
    thresholds : Thresholds or path
        The result of `calibrate_signals`, or its file.
    output : path, optional
        A CSV file for the alarms. The receivers, the satellites and a picture go beside it.
    series : path, optional
        A Parquet file for every epoch's metrics.
    state : path, optional
        A saved state to start from.
    save_state : path, optional
        A file to save the last state in.
    progress : callable, optional
        Called with a stage's name, its steps done and its steps in all.

    Returns
    -------
    SignalReport
        The alarms, and the state of each satellite and receiver.

    Examples
    --------
    >>> import sbaskit
    >>> options = sbaskit.SqmSimulationOptions(receivers=4, hours=0.5)
    >>> samples = sbaskit.simulate_signals("clean.parquet", options)
    >>> thresholds = sbaskit.calibrate_signals("clean.parquet")
    >>> faulty = sbaskit.SqmSimulationOptions(receivers=4, hours=0.1, faults="G08:A:0.1@200")
    >>> samples = sbaskit.simulate_signals("faulty.parquet", faulty)
    >>> sbaskit.monitor_signals("faulty.parquet", thresholds).alarms["sat"].tolist()
    ['G08']
    """
    monitor = SignalMonitor(thresholds, state)
    with ExitStack() as staged:
        with ExitStack() as writing:
            write, peaks = None, []
            for verdicts, metrics in monitor._verdicts(samples, progress):
                if series and write is None:
                    record = monitor.satellites.attrs[results.PROVENANCE]
                    write = writing.enter_context(
                        parquet_writer(staged.enter_context(staging.staged_file(series)), record)
                    )
                if write:
                    write(monitor._series(verdicts, metrics))
                peaks.append(_peaks(verdicts))
        monitor._report()
        report = SignalReport(monitor.alarms, monitor.satellites, monitor.receivers)
        if output:
            paths = {
                name: staged.enter_context(staging.staged_file(path))
                for name, path in {"alarms": output, **beside(output)}.items()
            }
            signals.draw_ratios(
                _peak_table(peaks),
                report.alarms,
                report.receivers,
                paths.pop("picture"),
            )
            for name, path in paths.items():
                results.write_csv(getattr(report, name), path)
        if save_state:
            monitor.save(staged.enter_context(staging.staged_file(save_state)))
    return report
