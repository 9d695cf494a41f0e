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
from multiprocessing import get_context
from pathlib import Path

import sbaskit
from bench import reading
from sbaskit.base.running import thread_count
from sbaskit.grid.methods import METHODS

_SAMPLE = 40


def _files(stations: int, hours: float) -> Path:
    folder = Path(os.environ.get("SBASKIT_GEONET", "build/geonet"), f"{stations}x{hours:g}h")
    if not (folder / "simulation.json").exists():
        options = sbaskit.SimulationOptions(format="hatanaka", hours=hours, seed=1)
        sbaskit.simulate_network("geonet", folder, options, stations=stations)
    return folder


def _command(title: str, *words: object) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-m", "sbaskit", *map(str, words)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"failed: {' '.join(command)}")
    seconds = time.perf_counter() - start
    print(f"  {title:42}{seconds:8.1f} s {usage.ru_maxrss >> 10:6d} MiB", flush=True)
    return seconds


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
    for name in ("delays.parquet", "biases.csv", "grid.nc"):
        with (folder / name).open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").digest())
    return digests


def main(_: Path) -> None:
    day, cores = _files(1300, 24), thread_count(None)
    with tempfile.TemporaryDirectory(dir=day.parent) as scratch:

        def run(title: str, folder: Path, threads: int) -> float:
            return _command(
                title, "run", folder, "-o", scratch, "--interval", 30, "--threads", threads
            )

        print(f"A simulated GEONET day, with a grid every 30 s, on {cores} cores")
        peer = _peer_seconds(day, Path(scratch), cores)
        whole = run("sbaskit run", day, cores)
        results = _results(Path(scratch))
        print(f"  {peer / whole:.2f}x the fastest peer's reading  (target 1x)")
        for title, part in (("stations", _files(130, 24)), ("hours", _files(1300, 2.4))):
            ratio = whole / run(f"a tenth of the {title}", part, cores)
            print(f"  {ratio:.1f}x  (target 12x at most)")
        two = whole if cores == 2 else run("two threads", day, 2)
        print(f"  {run('one thread', day, 1) / two:.2f}x with two threads  (target 1.7x)")
        if _results(Path(scratch)) != results:
            raise RuntimeError("the results depend on the number of threads")
        print("  the delays, biases and grid are identical")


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
