"""Simulated streams, and casters on the loopback that misbehave as told."""

import base64
import json
import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import pandas as pd

import sbaskit
from sbaskit.simulate import weather

DATE = "2024-03-20"


def simulate(folder, network, step=None, stations=None, **options):
    """`step` is the second of the day at which the vertical delay jumps, and its metres."""
    usual = weather.make_weather

    def stepped(*arguments):
        vertical = usual(*arguments)
        return lambda lat, lon, seconds: (
            vertical(lat, lon, seconds) + step[1] * (seconds >= step[0])
        )

    chosen = sbaskit.SimulationOptions(**{"format": "rtcm", "gaps_per_hour": 0} | options)
    with mock.patch.object(weather, "make_weather", stepped if step else usual):
        sbaskit.simulate_network(network, folder, chosen, stations=stations)
    return {file.stem: by_epoch(file.read_bytes()) for file in sorted(folder.glob("*.rtcm3"))}


def write_biases(folder, path):
    """The true ones of a simulation."""
    truth = json.loads((folder / "simulation.json").read_text())["dcb_ns"]
    rows = [
        f"{kind},{name},C1C-C2W,{ns},0.1\n" for kind in truth for name, ns in truth[kind].items()
    ]
    path.write_text("kind,id,signals,dcb_ns,sigma_ns\n" + "".join(rows))


def by_epoch(data):
    """The bytes of each epoch, with what came before them."""
    epochs, first, at = [], 0, 0
    while at < len(data):
        message = data[at + 3 : at + 10]
        at += 6 + (int.from_bytes(data[at + 1 : at + 3]) & 1023)
        if int.from_bytes(message[:2]) >> 4 == 1076 and not message[6] & 2:
            epochs.append(data[first:at])
            first = at
    return epochs


def messages(folder):
    return (folder / "broadcast.ems").read_text().splitlines()


def delays(folder):
    table = pd.concat(map(pd.read_parquet, sorted(folder.glob("delays-*.parquet"))))
    return table.astype({"station": str, "sat": str, "signals": str}).reset_index(drop=True)


def status(folder):
    with suppress(FileNotFoundError):
        return json.loads((folder / "status.json").read_text())
    return {"sources": [], "epochs": 0, "time": None}


def wait_for(holds, seconds=120):
    end = time.monotonic() + seconds
    while not (found := holds()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.02)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


def run_until(holds, sources, folder, timeout_s=30, **options):
    """With a long time-out, a busy machine makes no station late."""
    stop, end = threading.Event(), time.monotonic() + 120

    def watch(now):
        if holds(now) or time.monotonic() > end:
            stop.set()

    own = sbaskit.LiveOptions(timeout_s=timeout_s)
    result = sbaskit.live(
        sources, folder, date=DATE, options=own, stop=stop, watch=watch, **options
    )
    assert time.monotonic() < end, result.status
    return result


def has_epochs(count):
    return lambda now: all(source["epochs"] >= count for source in now["sources"])


@dataclass
class Caster:
    streams: dict
    """By mountpoint: bytes, or a function of the connection's number that yields pieces and ends
    the connection."""
    reply: bytes = b"ICY 200 OK\r\n"
    chunked: bool = False
    login: str | None = None
    tls: object = None
    requests: list = field(default_factory=list)
    done: threading.Event = field(default_factory=threading.Event)

    def answer(self, client):
        request = b""
        while b"\r\n\r\n" not in request and (piece := client.recv(4096)):
            request += piece
        self.requests.append(request)
        mount = request.split()[1][1:].decode()
        if self.login and b"Basic " + base64.b64encode(self.login.encode()) not in request:
            return client.sendall(b"HTTP/1.1 401 Unauthorized\r\n\r\n")
        if mount not in self.streams:
            table = "".join(f"STR;{name};;RTCM 3.2;\r\n" for name in self.streams)
            return client.sendall(f"SOURCETABLE 200 OK\r\n\r\n{table}ENDSOURCETABLE\r\n".encode())
        client.sendall(self.reply(request) if callable(self.reply) else self.reply)
        own = self.streams[mount]
        if callable(own):
            number = sum(f"/{mount} ".encode() in each for each in self.requests) - 1
            for piece in own(number):
                client.sendall(piece)
            return None
        cuts = np.cumsum(np.random.default_rng(0).integers(1, 3000, len(own) // 1000))
        for piece in np.split(np.frombuffer(own, np.uint8), cuts[cuts < len(own)]):
            data = piece.tobytes()
            client.sendall(b"%x;a=b\r\n%b\r\n" % (len(data), data) if self.chunked else data)
        return self.done.wait()

    @contextmanager
    def running(self):
        """Gives the port."""
        caster = self

        class Handler(socketserver.BaseRequestHandler):
            def handle(self):
                with suppress(OSError, IndexError):
                    secure = caster.tls and caster.tls.wrap_socket(self.request, server_side=True)
                    with secure or self.request as client:
                        caster.answer(client)

        class Server(socketserver.ThreadingTCPServer):
            request_queue_size = 64

        with Server(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, args=(0.02,)).start()
            try:
                yield server.server_address[1]
            finally:
                self.done.set()
                server.shutdown()
