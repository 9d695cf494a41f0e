"""A run that is stopped, or cannot write, leaves the earlier results as they were."""

import shutil
import signal
import subprocess
import sys

import pytest

import sbaskit

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals and limits")

# The signal comes when every file but the last is written.
STOPPED = """
import os, signal, sys
from sbaskit import cli
from sbaskit.workflows import run as pipeline
signal.signal(signal.SIGINT, signal.default_int_handler)
number = int(sys.argv.pop())
pipeline.results.write_json = lambda *_: os.kill(os.getpid(), number)
cli.main()
"""


@pytest.fixture(scope="module")
def earlier(network, tmp_path_factory):
    return sbaskit.run(network.folder, tmp_path_factory.mktemp("earlier"), users="AAAA").output


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*")}


@pytest.mark.parametrize("number", [signal.SIGINT, getattr(signal, "SIGKILL", 9)])
def test_a_stopped_run(network, earlier, tmp_path, number):
    out = shutil.copytree(earlier, tmp_path / "out")
    command = [sys.executable, "-c", STOPPED, "run", network.folder, "-o", out, str(int(number))]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == (130 if number == signal.SIGINT else -number)
    assert "Traceback" not in done.stderr
    assert contents(out) == contents(earlier)
    assert len(list(out.glob(".sbaskit-partial-*"))) == (number != signal.SIGINT)


@pytest.mark.parametrize("name", ["run", "grid.nc", "delays.csv"])
def test_a_disk_with_no_room(network, earlier, tmp_path, name):
    import resource

    out = shutil.copytree(earlier, tmp_path / "out")
    work = {
        "run": lambda: sbaskit.run(network.folder, out),
        "grid.nc": lambda: sbaskit.write_grid(sbaskit.read_grid(out / name), out / name),
        "delays.csv": lambda: sbaskit.compute_delays(network.folder, output=out / name),
    }[name]
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
    try:
        with pytest.raises(sbaskit.InputError, match="cannot write") as caught:
            work()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "sbaskit-partial" not in str(caught.value)
    assert contents(out) == contents(earlier)
    assert not list(out.glob(".*"))
