"""The latency of observations to messages, for 1,300 simulated stations at 1 Hz."""

import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sbaskit

SECONDS, WARMUP_S = 240, 120
COLUMNS = {"C1C": "code1_m", "C2W": "code2_m", "L1C": "phase1_cycles", "L2W": "phase2_cycles"}


def _network(folder: Path) -> tuple[sbaskit.DelayStream, pd.DataFrame]:
    options = sbaskit.SimulationOptions(hours=SECONDS / 3600, sampling_s=1, gaps_per_hour=0)
    names = sbaskit.simulate_network("geonet", folder, options).stations
    truth = json.loads((folder / "simulation.json").read_text())
    pd.DataFrame(truth["stations"]).T.rename_axis("station").to_csv(folder / "stations.csv")
    rows = [
        f"{kind},{name},C1C-C2W,{value},0.01\n"
        for kind, own in truth["dcb_ns"].items()
        for name, value in own.items()
    ]
    (folder / "biases.csv").write_text("".join(["kind,id,signals,dcb_ns,sigma_ns\n", *rows]))
    table = pd.concat(
        sbaskit.read_observations(folder / f"{name}.rnx").to_frame().assign(station=name)
        for name in names
    )
    stream = sbaskit.DelayStream(
        folder / "stations.csv", folder / "biases.csv", start=options.start, sampling_s=1
    )
    return stream, table.rename(columns=COLUMNS).astype({"station": "category", "sat": "category"})


def main(data: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        delays, table = _network(Path(name))
        orbits = sbaskit.read_orbits(Path(name, "orbits.txt"))
    station, taken = sbaskit.MasterStation(delays=delays), []
    for moment, epoch in table.groupby("time"):
        start = time.perf_counter()
        station.push(moment, epoch, orbits)
        station.take_messages(moment + pd.Timedelta(seconds=1))
        taken.append(time.perf_counter() - start)
    whole = 1e3 * np.array(taken[WARMUP_S:])
    print(f"A master station with the planar fit, on {len(epoch):,} observations, from Python")
    print(f"  median {np.median(whole):.0f} ms  (target 25 at most), worst {whole.max():.0f} ms")
