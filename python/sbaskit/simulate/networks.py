"""The built-in networks. Their places are approximate, and their users are invented."""

from pathlib import Path

import numpy as np
import pandas as pd

from sbaskit.base.errors import InputError, suggestion
from sbaskit.base.running import Log
from sbaskit.files.compression import PathLike, Source
from sbaskit.formats.stations import read_stations

NETWORKS = ("msas", "waas", "geonet")

_MSAS = {
    "SPRO": (43.1, 141.4), "HOTA": (36.7, 140.5), "TKYO": (35.8, 139.5),
    "KOBE": (34.7, 135.1), "FKOK": (33.7, 130.4), "NAHA": (26.2, 127.7),
}  # fmt: skip
# Towns from Wakkanai to Ishigaki, with outlying islands, as GEONET has.
_MSAS_USERS = (
    (45.4, 141.7), (43.3, 145.6), (43.8, 142.4), (41.8, 140.7), (39.7, 140.1), (39.6, 141.9),
    (38.3, 140.9), (37.9, 139.0), (36.6, 136.7), (35.7, 140.8), (35.2, 136.9), (33.5, 135.8),
    (35.5, 133.1), (33.6, 133.5), (34.2, 129.3), (31.6, 130.6), (33.1, 139.8), (28.4, 129.5),
    (27.1, 142.2), (24.3, 124.2),
)  # fmt: skip
_WAAS = {
    "ZAB1": (35.2, -106.6), "ZAU1": (41.8, -88.3), "ZBW1": (42.7, -71.5), "ZDC1": (39.1, -77.5),
    "ZDV1": (40.2, -105.1), "ZFW1": (32.8, -97.1), "ZHU1": (30.0, -95.3), "ZJX1": (30.7, -81.9),
    "ZKC1": (38.9, -94.8), "ZLA1": (34.6, -118.1), "ZLC1": (40.8, -112.0), "ZMA1": (25.8, -80.3),
    "ZME1": (35.1, -90.0), "ZMP1": (44.6, -93.2), "ZNY1": (40.8, -73.1), "ZOA1": (37.5, -122.0),
    "ZOB1": (41.3, -82.2), "ZSE1": (47.3, -122.2), "ZTL1": (33.4, -84.3), "BIL1": (45.8, -108.5),
    "ZSU1": (18.4, -66.0), "HNL1": (21.3, -157.9), "ZAN1": (61.2, -149.8), "BET1": (60.8, -161.8),
    "BRW1": (71.3, -156.8), "CDB1": (55.2, -162.7), "FAI1": (64.8, -147.8), "JNU1": (58.4, -134.6),
    "OTZ1": (66.9, -162.6), "YFB1": (63.7, -68.5), "YQX1": (49.0, -54.6), "YWG1": (49.9, -97.3),
    "YYR1": (53.3, -60.4), "MMD1": (20.9, -89.7), "MMX1": (19.4, -99.1), "MPR1": (20.7, -105.2),
    "MSD1": (23.2, -109.7), "MTP1": (14.8, -92.4),
}  # fmt: skip
# The backbone of Japan from Ishigaki to Wakkanai: latitude, longitude and half-width in degrees.
_BACKBONE = np.array([
    (24.4, 124.2, 0.05), (26.4, 127.9, 0.08), (28.3, 129.4, 0.08), (31.5, 130.7, 0.4),
    (33.2, 131.0, 0.8), (34.4, 133.4, 1.0), (34.9, 136.0, 0.9), (36.0, 138.8, 1.2),
    (38.0, 140.2, 0.8), (40.6, 140.9, 0.8), (42.5, 141.0, 0.5), (43.5, 143.0, 1.1),
    (45.3, 141.9, 0.2),
])  # fmt: skip


def _along_japan(count: int) -> np.ndarray[tuple[int, int], np.dtype[np.float64]]:
    """The same places for every seed, from a sequence that leaves no clumps."""
    width = (_BACKBONE[1:, 2] + _BACKBONE[:-1, 2]) / 2
    share = np.r_[0, np.cumsum(np.hypot(*np.diff(_BACKBONE[:, :2], axis=0).T) * width)]
    along = (np.arange(count) + 0.5) / count * share[-1]
    lat, lon, half = (np.interp(along, share, column) for column in _BACKBONE.T)
    north, east = (2 * (np.arange(count) * step % 1) - 1 for step in (0.754878, 0.569840))
    return np.column_stack([lat + 0.7 * half * north, lon + half * east]).round(4)


def choose_network(
    network: PathLike, stations: int | None, log: Log
) -> tuple[pd.DataFrame, list[str]]:
    """The stations, and the names of those that are meant as users."""
    if str(network).lower() in NETWORKS and not Path(network).is_file():
        network = str(network).lower()
    if stations is not None and (network != "geonet" or not 1 <= stations <= 9999):
        raise InputError("a number of stations, from 1 to 9999, applies to the network geonet only")
    users: dict[str, tuple[float, float]] = {}
    if network == "msas":
        users = {f"U{i + 1:03d}": place for i, place in enumerate(_MSAS_USERS)}
        places = _MSAS | users
    elif network == "waas":
        places = _WAAS
    elif network == "geonet":
        places = {
            f"{i + 1:04d}": (lat, lon)
            for i, (lat, lon) in enumerate(_along_japan(stations or 1300))
        }
    elif Path(network).exists():
        listed = read_stations(Source(Path(network)), log)
        if listed.empty or not listed.index.str.fullmatch(r"[\w-]{1,60}").all():
            raise InputError(f"{network}: it needs stations named with letters, digits, _ and -")
        return listed, []
    else:
        raise InputError(
            f"{network} is neither a file nor a network; {suggestion(str(network), NETWORKS)}"
        )
    table = pd.DataFrame(places.values(), index=list(places), columns=["lat_deg", "lon_deg"])
    return table.assign(height_m=50.0), list(users)
