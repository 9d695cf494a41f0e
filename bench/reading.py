"""Reading GPS observations, against RTKLIB, pygnss-tec and pytecgg."""

import os
import shutil
import tempfile
from pathlib import Path

import gnss_tec
import hatanaka
import pyrtklib
from pytecgg.parsing import read_rinex_obs

import sbaskit
from bench.timing import report


def _rtklib(path: Path) -> int:
    observations = pyrtklib.obs_t()
    pyrtklib.readrnx(str(path), 1, "-SYS=G", observations, pyrtklib.nav_t(), pyrtklib.sta_t())
    count = observations.n
    pyrtklib.freeobs(observations)
    return count


def _gnss_tec(path: Path) -> int:
    return len(gnss_tec.read_rinex_obs(path, constellations="G", utc=False)[1].collect())


def _compare(title: str, path: Path) -> None:
    records = len(sbaskit.read_observations(path))
    for peer in (_rtklib, _gnss_tec):
        if abs(peer(path) / records - 1) > 0.01:
            raise RuntimeError(f"{peer.__name__} did not read the same records from {path}")
    peers = {
        "RTKLIB": lambda: _rtklib(path),
        "pygnss-tec": lambda: _gnss_tec(path),
        "pytecgg": lambda: read_rinex_obs(path),  # it cannot select a system
    }
    report(f"{title}: {path.name}", {"sbaskit": lambda: sbaskit.read_observations(path)}, peers, 8)


def main(data: Path) -> None:
    # RTKLIB runs gzip and crx2rnx, and unpacks beside the file, so that must be a scratch copy.
    os.environ["PATH"] += os.pathsep + str(Path(hatanaka.__file__).parent / "bin")
    with tempfile.TemporaryDirectory() as folder:
        _compare("Plain RINEX 2", data / "networks/iberia-2008/scoa1480.08o")
        source = data / "formats/benchmark/ILDX00FRA_R_20252900000_01D_30S_MO.crx.gz"
        plain = Path(folder, source.name.replace(".crx.gz", ".rnx"))
        plain.write_bytes(hatanaka.decompress(source))
        _compare("Plain RINEX 3", plain)
        plain.unlink()
        _compare("Hatanaka and gzip", Path(shutil.copy(source, folder)))
