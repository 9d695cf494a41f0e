"""The signal monitor's filters against NumPy and SciPy, and the memory of a day's run.

Both sides get 25 simulated minutes of 114 receivers, with satellites that rise and set and locks
that are lost. The peer gets them laid out in arrays, and has no warm-up, alarms or health to keep.
A second run is its easiest case: every receiver sees every satellite, with no gap to allow for.
"""

import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import signal

import sbaskit
from bench.benchmarks import generated
from bench.fitting import Array
from bench.timing import report
from sbaskit import _core
from sbaskit.sqm.thresholds import Thresholds

EPOCHS = 1500
OFFSETS = np.array(generated.OFFSETS)
PEAK_MEMORY = """
import sys, sbaskit
print(sbaskit.monitor_signals(*sys.argv[1:]))
print(open('/proc/self/status').read())
"""


class View(NamedTuple):
    """One satellite, by the receivers that see it at all."""

    prn: int
    receivers: NDArray[np.intp] | slice
    taps: Array
    """By tap, epoch and receiver; NaN without a sample."""
    bins: NDArray[np.intp]


def _moving_sum(values: Array) -> Array:
    sums = np.cumsum(values, axis=-2)
    sums[..., 100:, :] -= sums[..., :-100, :].copy()
    return sums[..., 99:, :]


def _smoothed(view: View, gaps: bool) -> tuple[Array, NDArray[np.intp], Array, NDArray[np.intp]]:
    """The ratios; how many are full; infinity for the rest, and a bin of no weight."""
    ratios = view.taps * (0.02 / (view.taps[3] + view.taps[4]))
    if not gaps:
        return _moving_sum(ratios), np.full(EPOCHS - 99, 114), np.zeros(1), view.bins
    present = ~np.isnan(ratios[0])
    np.copyto(ratios, 0, where=~present)
    full = _moving_sum(present) == 100
    count = full.sum(axis=1)
    return (
        _moving_sum(ratios),
        count,
        np.where(full, 0, np.inf),
        np.where(full & (count[:, None] >= 3), view.bins, 18),
    )


def _peer(setup: Thresholds, views: list[View], gaps: bool) -> list[Array]:
    """Each satellite's metrics, by metric and epoch. One metric at a time stays in the cache."""
    smoothed, epochs = [_smoothed(view, gaps) for view in views], np.arange(EPOCHS - 99)
    averages = np.empty((len(views), len(setup.metrics), len(epochs)))
    for m, alpha in enumerate(setup._matrix):
        precisions, kept = np.r_[1 / setup.receiver_sigma[:, m], 0], []
        pulls, weights = np.zeros((2, 114, len(epochs)))
        for view, (ratios, count, absent, bins) in zip(views, smoothed, strict=True):
            values = np.tensordot(
                alpha * _core.type_factor(_core.peak_type(view.prn), OFFSETS, 0.025), ratios, 1
            )
            ranked = values + absent
            ranked.sort()
            middle = np.where(
                count < 3, 0, (ranked[epochs, (count - 1) // 2] + ranked[epochs, count // 2]) / 2
            )
            values -= middle[:, None]
            precision = precisions.take(bins)
            weight = precision * precision
            pulls[view.receivers] += (weight * values).T
            weights[view.receivers] += weight.T
            kept.append((values, middle, precision, count))
        biases = signal.lfilter([0, 1e-3], [1, -0.999], pulls / weights)
        for j, (values, middle, precision, count) in enumerate(kept):
            values -= biases[views[j].receivers].T
            if gaps:
                values *= precision > 0
            total, away = values.sum(axis=1), np.abs(values)
            away *= precision
            for applies in (True, count > 10):
                farthest = away.argmax(axis=1)
                total -= applies * values[epochs, farthest]
                away[epochs, farthest] = -1
            averages[j, m] = middle + total / np.where(count < 3, np.nan, count - 1 - (count > 10))
    return list(averages)


def _filters(table: pd.DataFrame, gaps: bool, target: float | None) -> None:
    work, setup = generated.signal_stream(table)
    verdicts, metrics = work()
    views = []
    for prn, rows in table[table["lock"]].groupby("prn"):
        receivers, column = np.unique(rows["receiver"], return_inverse=True)
        taps, bins = (
            np.full((8, EPOCHS, len(receivers)), np.nan),
            np.zeros((EPOCHS, len(receivers)), np.intp),
        )
        taps[:, rows["second"], column] = rows.filter(like="i_").to_numpy(float).T
        bins[rows["second"], column] = rows["elevation_deg"] // 5
        views.append(
            View(prn, receivers if gaps else slice(None), taps, bins[99:] if gaps else bins[:1])
        )
    peer = partial(_peer, setup, views, gaps)
    for view, expected in zip(views, peer(), strict=True):
        ours = metrics.reshape(len(verdicts), -1)[
            (verdicts["prn"] == view.prn) & (verdicts["status"] == 0)
        ]
        np.testing.assert_allclose(ours, expected.T[~np.isnan(expected[0])], rtol=0, atol=1e-10)
    title = f"Signal filters, for each sample, {'of the network' if gaps else 'with no gaps'}"
    report(title, {"sbaskit": work}, {"NumPy and SciPy": peer}, target, per=len(table))


def filters() -> None:
    network = generated.signal_samples(EPOCHS)
    _filters(network, True, 8)
    index = pd.MultiIndex.from_product(
        [range(EPOCHS), range(114), range(1, 11)], names=["second", "receiver", "prn"]
    )
    dense = index.to_frame(index=False).assign(lock=True, elevation_deg=45.0)
    _filters(
        dense.join(network[network["lock"]].filter(like="i_")[: len(dense)].reset_index(drop=True)),
        False,
        None,
    )


def _day() -> None:
    with tempfile.TemporaryDirectory() as name:
        samples, thresholds, alarms = (
            str(Path(name, file)) for file in ("s.parquet", "t.json", "a.csv")
        )
        sbaskit.simulate_signals(samples, sbaskit.SqmSimulationOptions(hours=24))
        sbaskit.write_thresholds(sbaskit.calibrate_signals(samples), thresholds)
        count = sbaskit.simulate_signals(samples, sbaskit.SqmSimulationOptions(hours=24, seed=1))
        start = time.perf_counter()
        text = subprocess.check_output(
            [sys.executable, "-c", PEAK_MEMORY, samples, thresholds, alarms], text=True
        )
    peak_mib = int(re.findall(r"VmHWM:\s*(\d+)", text)[0]) / 1024
    print(
        f"A day of 114 receivers, {count:,} samples: {time.perf_counter() - start:.0f} s, "
        f"{peak_mib:.0f} MiB (target 1024)"
    )
    print(text[: text.index("Name:")], end="")


def main(data: Path) -> None:
    filters()
    if sys.platform == "linux":
        _day()
