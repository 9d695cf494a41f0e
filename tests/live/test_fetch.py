"""Downloads of simulated data, from servers on the loopback laid out like the archives."""

import gzip
import http.server
import logging
import socket
import tarfile
import threading
from collections import Counter
from contextlib import contextmanager

import paramiko
import pytest
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

import sbaskit
from sbaskit.workflows.fetch import downloads
from sbaskit.workflows.fetch.archives import find_archive
from tests.live.streams import DATE, free_port

NAMES = ("AAAA", "BBBB", "CCCC", "DDDD", "EEEE")
BRDC = "BRDC00WRD_R_20240800000_01D_MN.rnx.gz"


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(downloads, "RETRY_AFTER_S", (0.01, 0.01))


@pytest.fixture(scope="module")
def root(network, tmp_path_factory):
    folder = tmp_path_factory.mktemp("archives")

    def put(path, source):
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(gzip.compress((network.folder / source).read_bytes(), 1))

    for at, name in enumerate(NAMES):
        put(f"rinex/2024/080/{name.lower()}/{name.lower()}0800.24d.gz", f"{name}.rnx")
        put(f"data/GRJE_3.02/2024/080/060{at}0800.24o.gz", f"{name}.rnx")
        long = f"{name}00JPN_{'RS'[at % 2]}_20240800000_01D_30S_MO.crx.gz"
        own = long if at else "aaaa0800.24d.gz"
        put(f"{'EUREF' if at == 4 else 'IGS'}/obs/2024/080/{own}", f"{name}.rnx")
    put("rinex/2024/080/brdc0800.24n.gz", "orbits.nav")
    put(f"IGS/BRDC/2024/080/{BRDC}", "orbits.nav")
    with tarfile.open(folder / "data/GRJE_3.02/2024/080/06010800.24N.tar.gz", "w:gz") as file:
        file.add(network.folder / "orbits.nav", "06010800.24n")
    return folder


@contextmanager
def web(root, fault=lambda path, count: None):
    """Gives the address, and how often each path was asked for."""
    asked = Counter()

    class Handler(http.server.SimpleHTTPRequestHandler):
        def __init__(self, *arguments):
            super().__init__(*arguments, directory=root)

        def log_message(self, *_):
            pass

        def do_GET(self):
            asked[self.path] += 1
            reply = fault(self.path, asked[self.path])
            self.wfile.write(reply) if reply else super().do_GET()

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


@contextmanager
def ftp(root):
    users = DummyAuthorizer()
    users.add_anonymous(str(root))
    users.add_user("me", "s3cr", str(root))
    handler = type("Handler", (FTPHandler,), {"authorizer": users, "auth_failed_timeout": 0})
    logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())
    server, done = FTPServer(("127.0.0.1", 0), handler, IOLoop()), threading.Event()

    def serve():
        while not done.is_set():
            server.serve_forever(0.02, blocking=False, handle_exit=False)
        server.close_all()

    threading.Thread(target=serve).start()
    try:
        yield f"ftp://127.0.0.1:{server.address[1]}"
    finally:
        done.set()


def assert_runs(folder, out):
    assert not [file for file in folder.iterdir() if file.name.startswith(".")]
    assert set(sbaskit.run(folder, out).delays.quality["station"]) == set(NAMES)


def test_noaa_over_http_and_then_run(root, tmp_path):
    with web(root) as (address, asked):
        result = sbaskit.fetch("noaa", DATE, [*NAMES, "none"], tmp_path / "in", mirror=address)
        assert list(result.missing["item"]) == ["NONE", "biases"]
        assert "2024-03-20: NONE: not in the archive" in repr(result)
        asked.clear()
        again = sbaskit.fetch(
            "NOAA", DATE, ",".join(NAMES), tmp_path / "in", days=2, mirror=address
        )
    assert list(again.files["status"]) == ["present"] * 6 + ["missing"] * 8
    assert all("/081/" in path for path in asked)
    assert_runs(tmp_path / "in", tmp_path / "out")


def test_bkg_over_ftp_and_then_run(root, tmp_path):
    with ftp(root) as address:
        result = sbaskit.fetch(
            "bkg", DATE, ["BBBB00JPN", "aaaa", *NAMES[2:]], tmp_path / "in", mirror=address
        )
    assert list(result.missing["item"]) == ["biases"]
    assert_runs(tmp_path / "in", tmp_path / "out")


def test_long_names_from_a_web_listing(root, tmp_path):
    with web(root) as (address, asked):
        result = sbaskit.fetch("bkg", DATE, NAMES, tmp_path, mirror=address)
    assert result.files["files"][1] == "BBBB00JPN_S_20240800000_01D_30S_MO.crx.gz"
    assert list(result.missing["item"]) == ["biases"]
    assert asked["/IGS/obs/2024/080/"] == 1


def test_geonet_with_a_login(root, tmp_path):
    numbers = [f"96060{at}" for at in range(5)]
    with ftp(root) as address:
        with pytest.raises(
            sbaskit.InputError, match=r"refuses the login; \.netrc needs"
        ) as refusal:
            sbaskit.fetch(
                "geonet",
                DATE,
                numbers,
                tmp_path / "in",
                mirror=address.replace("//", "//me:s3cr2@"),
            )
        assert "s3cr" not in str(refusal.value)
        (tmp_path / "netrc").write_text("machine 127.0.0.1 login me password s3cr")
        sbaskit.fetch("geonet", DATE, numbers, tmp_path / "in", mirror=address)
    assert_runs(tmp_path / "in", tmp_path / "out")


def test_sftp_checks_the_host_key(root, tmp_path, monkeypatch):
    class Login(paramiko.ServerInterface):
        def check_auth_password(self, user, password):
            return paramiko.AUTH_SUCCESSFUL if password == "s3cr" else paramiko.AUTH_FAILED

        def check_channel_request(self, *_):
            return paramiko.OPEN_SUCCEEDED

    class Files(paramiko.SFTPServerInterface):
        def open(self, path, flags, attributes):
            if not (file := root / path[1:]).exists():
                return paramiko.SFTP_NO_SUCH_FILE
            handle = paramiko.SFTPHandle(flags)
            handle.readfile = file.open("rb")
            handle.stat = lambda: paramiko.SFTPAttributes.from_stat(file.stat())
            return handle

    def serve():
        for _ in range(2):
            transport = paramiko.Transport(listener.accept()[0])
            transport.add_server_key(key)
            transport.set_subsystem_handler("sftp", paramiko.SFTPServer, Files)
            transport.start_server(threading.Event(), Login())

    key = paramiko.ECDSAKey.generate()
    monkeypatch.setenv("HOME", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        port = listener.getsockname()[1]
        options = {"mirror": f"sftp://me:s3cr@127.0.0.1:{port}", "connections": 1}
        with pytest.raises(sbaskit.InputError, match="host key is unknown"):
            sbaskit.fetch("geonet", DATE, "0601", tmp_path / "in", **options)
        (tmp_path / ".ssh").mkdir()
        (tmp_path / ".ssh/known_hosts").write_text(
            f"[127.0.0.1]:{port} {key.get_name()} {key.get_base64()}"
        )
        result = sbaskit.fetch("geonet", DATE, "0601,0609", tmp_path / "in", **options)
    assert list(result.files["status"]) == ["downloaded", "missing", "downloaded", "missing"]


def test_only_whole_files_of_the_right_kind_are_kept(root, tmp_path):
    def fault(path, count):
        if not path.endswith("d.gz"):
            return None
        data, head = (root / path[1:]).read_bytes(), b"HTTP/1.0 200 OK\r\n"
        return {
            "aaaa": head + b"\r\n<!DOCTYPE html><html>Log in</html>",
            "bbbb": head + b"\r\n" + data[: len(data) // 2],
            "cccc": count == 1 and head + b"Content-Length: %d\r\n\r\n" % len(data) + data[:99],
            "dddd": count < 3 and b"HTTP/1.0 503 Busy\r\n\r\n",
        }.get(path.split("/")[-2])

    (tmp_path / "eeee0800.24d.gz").write_text("mine")
    with web(root, fault) as (address, _):
        result = sbaskit.fetch("noaa", DATE, NAMES, tmp_path, mirror=address)
    causes = result.missing.set_index("item")["cause"]
    assert "web page" in causes["AAAA"]
    assert "damaged" in causes["BBBB"]
    assert "in the way" in causes["EEEE"]
    assert sorted(file.name[:4] for file in tmp_path.iterdir()) == ["brdc", "cccc", "dddd", "eeee"]
    assert (tmp_path / "eeee0800.24d.gz").read_text() == "mine"


def test_a_users_own_archive(root, network, tmp_path):
    network.write_biases(root / "2403.csv")
    table = tmp_path / "archives.toml"
    with web(root) as (address, asked):
        table.write_text(
            f'[Mine]\nroot = "{address}"\nbiases = "{{yy}}{{month}}.csv"\n'
            'observations = ["rinex/{year}/{doy}/{ssss}/{ssss}{doy}0.{yy}d.gz"]\n'
            f'[defaults]\nbiases = []\norbits = ["{address}/IGS/BRDC/{{year}}/{{doy}}/BRDC*"]\n'
        )
        result = sbaskit.fetch("mine", DATE, "AAAA", tmp_path / "in", days=2, archives=table)
    assert list(result.files["files"][:3]) == ["aaaa0800.24d.gz", BRDC, "2403.csv"]
    assert asked["/2403.csv"] == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[a]\nroot = 'x'", "root of .a. must be an address"),
        ("[a]\nobservation = 'x'", "did you mean observations"),
        ("[a]\norbits = '{yeer}'", "unknown field 'yeer'; did you mean year"),
        ("[a]\norbits = '{'", "braces"),
        ("[a]\norbits = 'x'", "lacks root"),
        ("root = 'x'", "must be in a table"),
        ("[", "not valid TOML"),
    ],
)
def test_a_bad_table(tmp_path, text, cause):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(sbaskit.InputError, match=f"a.toml: .*{cause}"):
        find_archive("a", tmp_path / "a.toml", None)


def test_bad_requests(tmp_path):
    mirror = f"http://127.0.0.1:{free_port()}"
    for archive, stations, cause in (
        ("noa", "AAAA", "did you mean noaa"),
        ("noaa", "../x", "is no station"),
        ("noaa", "AAAA,BBBB", "127.0.0.1: there is no connection"),
    ):
        with pytest.raises(sbaskit.InputError, match=cause):
            sbaskit.fetch(archive, DATE, stations, tmp_path, mirror=mirror)
