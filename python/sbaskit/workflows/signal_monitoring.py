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


@dataclass(frozen=True, eq=False)
class SignalReport:
    """The result of `monitor_signals`, with the tables of `SignalMonitor`. It can be printed."""

    alarms: pd.DataFrame
    satellites: pd.DataFrame
    receivers: pd.DataFrame

    def __str__(self) -> str:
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

    `output` is the alarm list as CSV; the receivers, the satellites and a picture go beside it.
    `series` gets every epoch's metrics as Parquet. The monitor starts from `state` if given.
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
