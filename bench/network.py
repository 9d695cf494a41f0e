"""A simulated GEONET day through `sbaskit run`, against the time that a peer needs to read it.

The 1,300 files are made once, in the folder that SBASKIT_GEONET names or else in build/geonet.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pyarrow.parquet as pq

import sbaskit
from bench import reading
from sbaskit.base.running import thread_count
from sbaskit.grid.methods import METHODS

_SAMPLE = 40


def _files(stations: int, hours: float, sampling_s: float = 30) -> Path:
    name = f"{stations}x{hours:g}h" + (f"-{sampling_s:g}s" if sampling_s != 30 else "")
    folder = Path(os.environ.get("SBASKIT_GEONET", "build/geonet"), name)
    if not (folder / "simulation.json").exists():
        options = sbaskit.SimulationOptions(
            format="hatanaka", hours=hours, sampling_s=sampling_s, seed=1
        )
        sbaskit.simulate_network("geonet", folder, options, stations=stations)
    return folder


class Usage(NamedTuple):
    seconds: float
    cpu_s: float


def _command(title: str, *words: object) -> Usage:
    start = time.perf_counter()
    command = [sys.executable, "-m", "sbaskit", *map(str, words)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed: {' '.join(command)}")
    used = Usage(time.perf_counter() - start, usage.ru_utime + usage.ru_stime)
    print(
        f"  {title:42}{used.seconds:8.1f} s {used.cpu_s:6.1f} s CPU {usage.ru_maxrss >> 10:6d} MiB",
        flush=True,
    )
    return used


def _peer_seconds(folder: Path, scratch: Path, cores: int) -> float:
    """Each peer reads a sample of the files, in one process for each core."""
    files = sorted(folder.glob("*.crx.gz"))
    sample = [Path(shutil.copy(file, scratch)) for file in files[:: len(files) // _SAMPLE]]
    times = []
    with ProcessPoolExecutor(cores, get_context("spawn")) as pool:
        for name, read in reading.PEERS.items():
            list(pool.map(read, sample[: 2 * cores]))
            start = time.perf_counter()
            list(pool.map(read, sample))
            times.append((time.perf_counter() - start) * len(files) / len(sample))
            print(f"  {f'{name} reads it, scaled from {len(sample)} files':42}{times[-1]:8.1f} s")
    return min(times)


def _results(folder: Path) -> list[bytes]:
    digests = []
    for name in ("delays.parquet", "biases.csv", "grid.nc", "broadcast.ems"):
        with (folder / name).open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").digest())
    return digests


def main(_: Path) -> None:
    day, cores = _files(1300, 24), thread_count(None)
    with tempfile.TemporaryDirectory(dir=day.parent) as scratch:
        out = Path(scratch, "out")

        def run(title: str, threads: int) -> float:
            shutil.rmtree(out, ignore_errors=True)
            words = ("run", day, "-o", out, "--interval", 30, "--threads", threads)
            return _command(title, *words).seconds

        print(f"A simulated GEONET day, with a grid every 30 s, on {cores} cores")
        shares, gains = [], []
        for _round in range(3):
            peer = _peer_seconds(day, Path(scratch), cores)
            whole = run("sbaskit run", cores)
            results = _results(out)
            two = whole if cores == 2 else run("two threads", 2)
            shares.append(whole / peer)
            gains.append(run("one thread", 1) / two)
            if _results(out) != results:
                raise RuntimeError("the results depend on the number of threads")
        table = out / "delays.parquet"
        size = table.stat().st_size / pq.read_metadata(table).num_rows
    print(f"  {median(shares):.2f} of the fastest peer's reading time  (target 0.4 at most)")
    print(f"  {median(gains):.2f}x with two threads, and identical files  (target 1.8x)")
    print(f"  {size:.1f} bytes a row  (target 25 at most)")


def stages(_: Path) -> None:
    day, seen = _files(1300, 24), {}

    def note(stage: str, *_: int) -> None:
        seen.setdefault(stage, time.perf_counter())

    with tempfile.TemporaryDirectory(dir=day.parent) as scratch:
        sbaskit.run(day, scratch, interval_s=30, progress=note)
        note("")
    print("The stages of a simulated GEONET day, each until the next begins")
    for (stage, start), (_next, end) in pairwise(seen.items()):
        print(f"  {stage:42}{end - start:8.1f} s")


def sampling(_: Path) -> None:
    folder = _files(130, 2, sampling_s=1)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        print("The delays of 130 simulated stations at 1 Hz, for two hours")
        words = ("delays", folder, "-o", Path(scratch, "delays.parquet"))
        ratios = [
            _command("--sampling-s 30", *words, "--sampling-s", 30).cpu_s
            / _command("every epoch", *words).cpu_s
            for _round in range(3)
        ]
    print(f"  {median(ratios):.2f} of the CPU time  (target 0.5 at most)")


def methods(_: Path) -> None:
    day = _files(1300, 24)
    with tempfile.TemporaryDirectory(dir=day.parent) as scratch:
        table, grid = Path(scratch, "delays.parquet"), Path(scratch, "grid.nc")
        print("Every method on a simulated GEONET day, every 300 s")
        _command("delays", "delays", day, "-o", table)
        for name in METHODS:
            _command(f"{name}: grid", "grid", table, "-o", grid, "--method", name)
            six = ("--monitors", "0010,0150,0400,0700,0900,1200", "--method", name)
            _command(f"{name}: 6 monitors against 1,294", "validate", table, *six)
        _command("planar: leave-one-out", "validate", table, "--leave-one-out")
