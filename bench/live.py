"""A live station on simulated streams, from a caster on the loopback.

python -m bench.live [--stations 1300] [--minutes 10]   latency, losses and the alert of a step
python -m bench.live --day [--stations 200]             memory over a replayed day
"""

import argparse
import asyncio
import json
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from sbaskit.workflows.live.streams import allow_connections
from tests.live.streams import DATE, free_port, simulate, status, write_biases

STEP_M = 5


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) / 256


def command(*words: object) -> list[str]:
    return [sys.executable, "-m", "sbaskit", "live", *map(str, words)]


async def stream(streams: dict[str, list[bytes]], folder: Path) -> tuple[list[float], dict, float]:
    """When each epoch's last byte left, when each message came, and the most memory."""
    clients: dict[str, asyncio.StreamWriter] = {}
    received: dict[int, float] = {}

    async def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        request = await reader.readuntil(b"\r\n\r\n")
        writer.write(b"ICY 200 OK\r\n")
        clients[request.split()[1][1:].decode()] = writer

    async def listen() -> None:
        reader, _writer = await asyncio.open_connection("127.0.0.1", served)
        async for line in reader:
            hour, minute, second = map(int, line.split()[4:7])
            received[3600 * hour + 60 * minute + second] = time.monotonic()

    caster, served = await asyncio.start_server(accept, "127.0.0.1", 0), free_port()
    port = caster.sockets[0].getsockname()[1]
    sources = [f"ntrip://127.0.0.1:{port}/{name}" for name in streams]
    flags = "--date", DATE, "--biases", folder / "true.csv", "--serve", served
    station = await asyncio.create_subprocess_exec(*command(*sources, "-o", folder / "out", *flags))
    while len(clients) < len(streams):
        await asyncio.sleep(0.1)
    listening, start, sent, most_mib = asyncio.create_task(listen()), time.monotonic(), [], 0.0
    for second in range(max(map(len, streams.values()))):
        await asyncio.sleep(start + second - time.monotonic())
        for name, epochs in streams.items():
            clients[name].write(epochs[second])
        sent.append(time.monotonic())
        most_mib = max(most_mib, resident_mib(station.pid))
    await asyncio.sleep(1)
    station.send_signal(signal.SIGTERM)
    await asyncio.gather(station.wait(), listening)
    return sent, received, most_mib


def in_real_time(folder: Path, stations: int, minutes: float) -> None:
    step_s = round(60 * minutes) - 45
    streams = simulate(
        folder, "geonet", (step_s, STEP_M), stations, hours=minutes / 60, sampling_s=1
    )
    write_biases(folder, folder / "true.csv")
    allow_connections(stations)
    sent, received, most_mib = asyncio.run(stream(streams, folder))
    # The message that begins at an epoch's second is the first that it can shape.
    waits_s = np.array(
        [received[at + 1] - own for at, own in enumerate(sent) if at + 1 in received]
    )
    events = pd.read_csv(folder / "out/broadcast-events.csv", parse_dates=["time"])
    ends_s = (events["time"][events["event"] == "alert"] - pd.Timestamp(DATE)).dt.seconds
    alerts_s = [received[end] + 1 - sent[step_s] for end in ends_s if step_s < end < len(sent)]
    sources = status(folder / "out")["sources"]
    figures = {
        "simulated streams": stations,
        "epochs received of those sent": f"{sum(own['epochs'] for own in sources)} of "
        f"{len(sent) * stations}",
        "late or early": sum(own["late"] + own["early"] for own in sources),
        "fewest used of a station": min(own["used"] for own in sources),
        "latency: median, 99 %, most (s)": np.quantile(waits_s, [0.5, 0.99, 1]).round(3).tolist(),
        "from the step to the end of each block's first alert (s)": np.round(alerts_s, 2).tolist(),
        "most memory (MiB)": round(most_mib),
    }
    print(json.dumps(figures, indent=1))


def over_a_day(folder: Path, stations: int) -> None:
    simulate(folder / "in", "geonet", stations=stations)
    by_hour: dict[int, float] = {}
    start = time.monotonic()
    with subprocess.Popen(command(*(folder / "in").glob("*.rtcm3"), "-o", folder / "out")) as run:
        while run.poll() is None:
            if reached := status(folder / "out")["time"]:
                hour = int(reached[11:13]) // 3 * 3
                by_hour[hour] = max(by_hour.get(hour, 0), round(resident_mib(run.pid)))
            time.sleep(0.2)
    print(f"{stations} simulated stations in {time.monotonic() - start:.0f} s")
    print("Most MiB in the three hours from each hour:", by_hour)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--day", action="store_true")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if given.day:
            over_a_day(Path(scratch), given.stations or 200)
        else:
            in_real_time(Path(scratch), given.stations or 1300, given.minutes)


if __name__ == "__main__":
    main()
