"""Reading GPS observations, against RTKLIB, pygnss-tec and pytecgg."""

import os
import shutil
import tempfile
from functools import partial
from pathlib import Path

import gnss_tec
import hatanaka
import pyrtklib
from pytecgg.parsing import read_rinex_obs

import sbaskit
from bench.timing import report


def _rtklib(path: Path) -> int:
    # It runs gzip and crx2rnx, and unpacks beside the file, so that must be a scratch copy.
    if (programs := str(Path(hatanaka.__file__).parent / "bin")) not in os.environ["PATH"]:
        os.environ["PATH"] += os.pathsep + programs
    observations = pyrtklib.obs_t()
    pyrtklib.readrnx(str(path), 1, "-SYS=G", observations, pyrtklib.nav_t(), pyrtklib.sta_t())
    count = observations.n
    pyrtklib.freeobs(observations)
    return count


def _gnss_tec(path: Path) -> int:
    return len(gnss_tec.read_rinex_obs(path, constellations="G", utc=False)[1].collect())


def _pytecgg(path: Path) -> int:
    return len(read_rinex_obs(path)[0])  # it cannot select a system


PEERS = {"RTKLIB": _rtklib, "pygnss-tec": _gnss_tec, "pytecgg": _pytecgg}


def _compare(title: str, path: Path, target: float = 8) -> None:
    records = len(sbaskit.read_observations(path))
    for peer in (_rtklib, _gnss_tec):
        if abs(peer(path) / records - 1) > 0.01:
            raise RuntimeError(f"{peer.__name__} did not read the same records from {path}")
    peers = {name: partial(read, path) for name, read in PEERS.items()}
    report(
        f"{title}: {path.name}", {"sbaskit": lambda: sbaskit.read_observations(path)}, peers, target
    )


def main(data: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        _compare("Plain RINEX 2", data / "networks/iberia-2008/scoa1480.08o")
        source = data / "formats/benchmark/ILDX00FRA_R_20252900000_01D_30S_MO.crx.gz"
        plain = Path(folder, source.name.replace(".crx.gz", ".rnx"))
        plain.write_bytes(hatanaka.decompress(source))
        _compare("Plain RINEX 3", plain, 12)
        plain.unlink()
        _compare("Hatanaka and gzip", Path(shutil.copy(source, folder)))
