from types import SimpleNamespace

import pytest

import sbaskit
from tests.live.streams import messages, simulate
from tests.simulated import PLACES


@pytest.fixture(scope="session")
def listed(tmp_path_factory):
    path = tmp_path_factory.mktemp("list") / "stations.csv"
    rows = (f"{name},{lat},{lon}\n" for name, (lat, lon) in PLACES.items())
    path.write_text("station,lat_deg,lon_deg\n" + "".join(rows))
    return path


@pytest.fixture(scope="session")
def recorded(tmp_path_factory, listed):
    """Five simulated stations for an hour and a half, and what their replay gives."""
    folder, out = tmp_path_factory.mktemp("recorded"), tmp_path_factory.mktemp("replayed")
    epochs = simulate(folder, listed, hours=1.5)
    files = sorted(folder.glob("*.rtcm3"))
    sbaskit.live(files, out)
    return SimpleNamespace(
        folder=folder,
        files=files,
        epochs=epochs,
        data={name: b"".join(own) for name, own in epochs.items()},
        out=out,
        messages=messages(out),
    )


@pytest.fixture(autouse=True)
def no_logins(monkeypatch, tmp_path):
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("no_proxy", "*")
    for name in ("USER", "PASSWORD"):
        monkeypatch.delenv(f"SBASKIT_NTRIP_{name}", raising=False)
