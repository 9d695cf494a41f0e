"""Streams from casters on the loopback. All data are simulated."""

import asyncio
import os
import queue
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import trustme
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

import sbaskit
from sbaskit.base.running import Log
from sbaskit.cli.live_table import status_view
from sbaskit.workflows.live import addresses, ntrip, streams
from tests.live.streams import (
    DATE,
    Caster,
    delays,
    free_port,
    has_epochs,
    messages,
    run_until,
    status,
    wait_for,
)

V2 = b"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\n"
SECRET = "s3cr@t/w#rd"


def urls(port, names, login="", scheme="ntrip"):
    return [f"{scheme}://{login}127.0.0.1:{port}/{name}" for name in names]


def assert_same_messages(folder, recorded):
    """A stream's last messages go on for as long as it is left waiting."""
    assert messages(folder)[: len(recorded.messages)] == recorded.messages


def assert_no_secret(folder, *texts):
    files = [file.read_bytes() for file in folder.rglob("*") if file.is_file()]
    for data in (*files, *(text.encode() for text in texts)):
        assert b"s3cr" not in data
        assert "s3cr".encode("utf-32-le") not in data


def only_version_1(request):
    return b"ICY 200 OK\r\n\r\n" if b"HTTP/1.0" in request else b"HTTP/1.0 400 Bad Request\r\n\r\n"


@pytest.mark.parametrize(
    ("reply", "chunked"),
    [
        (b"ICY 200 OK\r\n", False),
        (V2 + b"\r\n", False),
        (V2 + b"Transfer-Encoding: chunked\r\n\r\n", True),
        (only_version_1, False),
    ],
    ids=["version 1", "version 2", "chunked", "only version 1"],
)
def test_a_caster_gives_the_messages_of_the_files(recorded, tmp_path, reply, chunked):
    names = list(recorded.data)[::-1]
    with Caster(recorded.data, reply, chunked, f"me:{SECRET}").running() as port:
        result = run_until(has_epochs(180), urls(port, names, f"me:{SECRET}@"), tmp_path)
    assert_same_messages(tmp_path, recorded)
    assert delays(tmp_path).equals(delays(recorded.out))
    found = [
        (own["name"], own["reconnects"], own["skipped_bytes"] <= 2)
        for own in status(tmp_path)["sources"]
    ]
    assert found == [(name, 0, True) for name in names]
    assert result.status["simulated"]
    assert_no_secret(tmp_path, repr(result), *result.warnings)
    console = Console(record=True, width=80)
    console.print(status_view(result.status, 11))
    assert all(word in console.export_text(clear=False) for word in ("EEEE", "in use", "2 more"))


@given(st.lists(st.binary(min_size=1, max_size=40), max_size=8), st.integers(1, 50))
def test_chunks_in_pieces_of_any_size(chunks, size):
    data = b"".join(b"%X\r\n%b\r\n" % (len(own), own) for own in [*chunks, b""])
    decoder = ntrip._Chunks()
    found = [decoder.decode(data[at : at + size]) for at in range(0, len(data), size)]
    assert b"".join(found) == b"".join(chunks)
    assert decoder.ended


def test_tls_is_verified(recorded, tmp_path, monkeypatch):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    caster = Caster(recorded.data, V2 + b"\r\n", tls=context)
    with caster.running() as port:
        sources = urls(port, recorded.data, f"me:{SECRET}@", "ntrips")
        ntrip._tls.cache_clear()
        with pytest.raises(sbaskit.InputError, match="TLS certificate is not trusted"):
            run_until(has_epochs(1), sources, tmp_path / "out")
        assert not caster.requests
        authority.cert_pem.write_to_path(tmp_path / "authority.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "authority.pem"))
        ntrip._tls.cache_clear()
        run_until(has_epochs(180), sources, tmp_path / "out")
    assert_same_messages(tmp_path / "out", recorded)


def test_cuts_and_garbage_lose_nothing_that_is_sent_again(recorded, tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "FIRST_RETRY_S", 0.02)
    noise = np.random.default_rng(0).bytes(200)

    def cut(number):
        epochs = recorded.epochs["AAAA"]
        yield b"".join(epochs[50 * number : 50 * number + 50])
        if number < 3:
            yield epochs[50 * number + 50][:40]
        else:
            caster.done.wait()

    dirty = b"".join(noise + own for own in recorded.epochs["BBBB"]) + bytes(1100)
    caster = Caster(recorded.data | {"AAAA": cut, "BBBB": dirty})
    with caster.running() as port:
        first, second, *_ = run_until(has_epochs(180), urls(port, recorded.data), tmp_path).status[
            "sources"
        ]
    assert (first["reconnects"], first["bad_frames"]) == (3, 3)
    assert second["skipped_bytes"] >= 180 * 200
    assert_same_messages(tmp_path, recorded)


def test_no_failure_stops_another_source(recorded, tmp_path):
    stalled = b"".join(recorded.epochs["EEEE"][:60])
    caster = Caster(
        recorded.data | {"EEEE": stalled, "NMEA": b"$GPGGA,1\r\n" * 2000}, login="me:ok"
    )
    with caster.running() as port:
        sources = [
            *urls(port, [*recorded.data, "NMEA", "AAAB"], "me:ok@"),
            *urls(port, ["LOCK"], f"me:{SECRET}@"),
            f"tcp://127.0.0.1:{free_port()}",
        ]
        result = run_until(lambda now: now["epochs"] == 179, sources, tmp_path, timeout_s=1)
    assert [own["used"] for own in result.status["sources"]] == [179] * 4 + [59, 0, 0, 0, 0]
    text = "\n".join(result.warnings)
    assert "NMEA: what it sends is not RTCM 3" in text
    assert "no mountpoint AAAB; it offers AAAA, BBBB" in text
    assert "LOCK: the caster refuses the login" in text
    assert "connection refused; trying again" in text
    assert sum(b"/LOCK" in own for own in caster.requests) == 1
    assert_no_secret(tmp_path, text)


def test_retries_back_off(monkeypatch):
    waits = []

    async def sleep(seconds):
        waits.append(seconds)
        if len(waits) == 11:
            raise asyncio.CancelledError

    class Station:
        def disconnect(self, *_):
            pass

    monkeypatch.setattr(streams.asyncio, "sleep", sleep)
    stream = streams.Stream(addresses.Address("tcp", "127.0.0.1", free_port()), 0)
    with pytest.raises(asyncio.CancelledError):
        asyncio.run(stream.follow(Station(), asyncio.Semaphore(), print))
    assert waits == [1, 2, 4, 8, 16, 32, 64, 128, 256, 300, 300]


def test_it_ends_if_no_source_can_be_read(recorded, tmp_path):
    with Caster(recorded.data, login="me:ok").running() as port:
        with pytest.raises(sbaskit.InputError, match="refuses the login") as refusal:
            sbaskit.live(urls(port, ["AAAA"], f"me:{SECRET}@"), tmp_path / "a")
        with pytest.raises(sbaskit.InputError, match="no mountpoint XXXX; it offers AAAA, BBBB"):
            sbaskit.live(urls(port, ["XXXX"], "me:ok@"), tmp_path / "b")
    assert_no_secret(tmp_path, str(refusal.value))


def test_logins_from_elsewhere(tmp_path, monkeypatch):
    def login(text):
        found = addresses.with_login(addresses.parse_address(text, 1), Log())
        assert "pw" not in f"{found} {found!r}"
        return found.user, found.password

    monkeypatch.setenv("SBASKIT_NTRIP_USER", "env")
    monkeypatch.setenv("SBASKIT_NTRIP_PASSWORD", "pw1")
    (tmp_path / "netrc").write_text("machine a login rc password pw2\ndefault login x password y")
    assert login("ntrip://me:pw%403@a/M") == ("me", "pw@3")
    assert login("ntrip://a/M") == login("ntrip://rc@a/M") == ("rc", "pw2")
    assert login("ntrip://b/M") == ("env", "pw1")
    assert login("ntrip://me@a/M") == ("me", "pw1")


@pytest.mark.parametrize(
    "text",
    [
        "ntrip:/me:s3cr@h/M",
        "me:s3cr@h:2101/M",
        "http://me:s3cr@h/M",
        "ntrip://me:s3cr/M",
        "tcp://me:s3cr@h:1",
        "tcp://h",
        "ntrip://h:99999/M",
    ],
)
def test_a_mistyped_address_is_not_repeated(text, tmp_path):
    with pytest.raises(sbaskit.InputError, match="source 1") as refusal:
        sbaskit.live(text, tmp_path)
    assert "s3cr" not in str(refusal.value)


@contextmanager
def process(*words):
    with subprocess.Popen(
        [sys.executable, "-m", "sbaskit", *map(str, words)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as running:
        try:
            yield running
        finally:
            running.kill()


def test_a_kill_and_a_restart(recorded, tmp_path):
    def part(name):
        def pieces(number):
            yield b"".join(recorded.epochs[name][: (40, 130, 180)[number]])
            caster.done.wait()

        return pieces

    caster = Caster({name: part(name) for name in recorded.data})
    with caster.running() as port:
        words = (
            "live",
            *urls(port, recorded.data),
            "-o",
            tmp_path,
            "--date",
            DATE,
            "--timeout-s",
            30,
        )
        for ending, last in (
            (signal.SIGINT, "00:19:30"),
            (signal.SIGKILL, "01:04:30"),
            (signal.SIGTERM, "01:29:30"),
        ):
            with process(*words) as running:
                wait_for(lambda last=last: status(tmp_path)["time"] == f"{DATE}T{last}")
                if ending == signal.SIGINT:
                    with pytest.raises(sbaskit.InputError, match="another live station"):
                        sbaskit.live(words[1:6], tmp_path)
                running.send_signal(ending)
                text = running.communicate()[0]
            assert running.returncode == (-ending if ending == signal.SIGKILL else 0), text
            assert status(tmp_path)["running"] == (ending == signal.SIGKILL)
    times = [line.split()[1:7] for line in messages(tmp_path)]
    assert times == sorted(times)
    assert len(set(map(tuple, times))) == len(times) > 5000
    assert messages(tmp_path)[:1000] == recorded.messages[:1000]
    table = delays(tmp_path)
    assert not table.duplicated(["time", "station", "sat"]).any()
    # The biases were kept, so it is no cold start.
    resumed = table[table["time"] > pd.Timestamp(f"{DATE} 01:04:30")]
    assert resumed["sigma_m"][:40].median() < table["sigma_m"][:40].median() / 1.5
    assert all(sbaskit.read_grid(file).sizes["time"] for file in tmp_path.glob("grid-*.nc"))


@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_pygnssutils(recorded, tmp_path, version):
    from pygnssutils import socket_server as peer

    sources, servers = [], []
    with ExitStack() as stack:
        for name in recorded.data:
            server = peer.SocketServer(
                peer.CLIAPP,
                1,
                5,
                queue.Queue(),
                ("127.0.0.1", 0),
                peer.ClientHandler,
                ntripversion=version,
                ntripuser="me",
                ntrippassword="ok",
            )
            server.daemon_threads = True
            threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
            stack.callback(server.server_close)
            stack.callback(server.shutdown)
            servers.append(server)
            sources.append(f"ntrip://me:ok@127.0.0.1:{server.server_address[1]}/pygnssutils#{name}")

        def feed(now):
            if servers and all(own["connection"] == "connected" for own in now["sources"]):
                for data in recorded.data.values():
                    servers.pop(0)._msgqueue.put(data)
            return has_epochs(180)(now)

        run_until(feed, sources, tmp_path)
    assert_same_messages(tmp_path, recorded)


def through_str2str(folder, out):
    """It binds every interface, so this runs in a network of its own that has only the loopback."""
    files = sorted(folder.glob("*.rtcm3"))
    with ExitStack() as stack:
        feeds = []
        for at, file in enumerate(files):
            words = (
                f"str2str -in tcpsvr://:{3000 + at} -out ntripc://me:ok@:{4000 + at}/{file.stem}"
            )
            stack.callback(subprocess.Popen(words.split(), stderr=subprocess.DEVNULL).kill)
        time.sleep(0.5)

        def feed(now):
            if not feeds and all(own["connection"] == "connected" for own in now["sources"]):
                for at, file in enumerate(files):
                    feeds.append(
                        stack.enter_context(socket.create_connection(("127.0.0.1", 3000 + at)))
                    )
                    feeds[-1].sendall(file.read_bytes())
            return has_epochs(180)(now)

        sources = [
            f"ntrip://me:ok@127.0.0.1:{4000 + at}/{own.stem}" for at, own in enumerate(files)
        ]
        run_until(feed, sources, out)


def test_str2str(recorded, tmp_path):
    if not shutil.which("str2str"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("RTKLIB's str2str is not installed")
    alone = ["unshare", "--net", *(["--map-root-user"] if os.getuid() else [])]
    if subprocess.run([*alone, "ip", "link", "set", "lo", "up"]).returncode:
        pytest.skip("this machine allows no network of a process's own")
    code = "from pathlib import *; from tests.live.test_casters import *; "
    code += f"through_str2str({recorded.folder!r}, {tmp_path!r})"
    script = 'ip link set lo up && exec "$0" -c "$1"'
    subprocess.run(
        [*alone, "sh", "-c", script, sys.executable, code],
        check=True,
        cwd=Path(__file__).parents[2],
    )
    assert_same_messages(tmp_path, recorded)
