"""The demo's network: a day over Japan, with a storm front in the afternoon."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from sbaskit.base.geometry import earth_fixed
from sbaskit.base.running import Log
from sbaskit.base.satellites import sat_numbers
from sbaskit.formats.orbits import read_orbits
from sbaskit.simulate import constellation, ionosphere, receiver, rinex
from sbaskit.simulate.ionosphere import Floats
from sbaskit.user.constellation import nominal

USERS = ("NGYA", "SNDI")
STATIONS = {
    "SPRO": (43.1, 141.3), "AOMR": (40.8, 140.7), "SNDI": (38.3, 140.9), "NIGT": (37.9, 139.0),
    "TKYO": (35.7, 139.7), "NGYA": (35.2, 136.9), "KOBE": (34.7, 135.2), "MTSE": (35.5, 133.0),
    "FKOK": (33.6, 130.4), "KGSM": (31.6, 130.6), "NAHA": (26.2, 127.7), "HCJO": (33.1, 139.8),
}  # fmt: skip
_START = pd.Timestamp("2024-03-20")


def measurements(folder: Path) -> Iterator[tuple[str, receiver.Measurements]]:
    """Writes the orbits, and gives each station's measurements."""
    times = pd.date_range(_START, periods=2880, freq="30s", unit="ns")
    almanac = nominal(_START)
    navigation = folder / "orbits.rnx"
    navigation.write_text(constellation.navigation_text(almanac, times[0], times[-1]))
    names = [elements.sat for elements in almanac]
    random = np.random.default_rng(1)
    front = ionosphere.Front(36, 137, 6 * 3600, 225, 0.15, 5.0, 200)

    def vertical(lat: Floats, lon: Floats, seconds: Floats) -> Floats:
        return ionosphere.daily(lat, lon, seconds) + front(lat, lon, seconds)

    positions_m = read_orbits(navigation).position(names, times.to_numpy()[:, None])
    dcb_ns = random.normal(0, 4, len(names))
    sky = receiver.Sky(
        times.to_numpy(), sat_numbers(names), positions_m, dcb_ns - dcb_ns.mean(), vertical
    )
    for name, place in STATIONS.items():
        yield name, receiver.measure(sky, earth_fixed(*place, 50), receiver.Errors(), 30, random)


def write_network(folder: Path, log: Log) -> None:
    for _, (name, made) in zip(
        log.track("Simulating", list(STATIONS)), measurements(folder), strict=True
    ):
        (folder / f"{name}.rnx").write_bytes(rinex.observation_text(name, made, 30, compact=False))
