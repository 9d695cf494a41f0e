import os
import socket
from pathlib import Path

import pytest

from sbaskit import _core


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """So that no slip in a test or an example calls a real archive or caster."""
    look_up = socket.getaddrinfo

    def guarded(host, *rest, **options):
        if host not in (None, "", "localhost", "::1", "0.0.0.0") and not host.startswith("127."):
            pytest.fail(f"a test asked for the host {host}")
        return look_up(host, *rest, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture(scope="session")
def data():
    """The real data, which are not part of the project."""
    folder = Path(os.environ.get("SBASKIT_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no real data in {folder}")
    return folder


@pytest.fixture(params=[path.name for path in _core.vector_paths()])
def vector_path(request, monkeypatch):
    monkeypatch.setenv("SBASKIT_SIMD", request.param)
    return _core.VectorPath[request.param]


@pytest.fixture(scope="session")
def network(tmp_path_factory):
    """Four simulated hours of five stations. Copy it before changing it."""
    from tests.simulated import Network

    made = Network(hours=4)
    made.write(tmp_path_factory.mktemp("network"))
    return made
