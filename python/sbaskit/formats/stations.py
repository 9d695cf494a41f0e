"""Station lists."""

import numpy as np
import pandas as pd

from sbaskit.base.running import Log
from sbaskit.files.compression import Source
from sbaskit.formats.text_table import read_text_table


def read_stations(source: Source, log: Log) -> pd.DataFrame:
    """`lat_deg`, `lon_deg` and `height_m`, indexed by name in capitals."""
    table = read_text_table(source, ["station", "lat_deg"], log, ["lon_deg"])
    table.require(["station", "lat_deg", "lon_deg"])
    stations = pd.DataFrame(
        {
            "lat_deg": table.numbers("lat_deg", -90, 90),
            "lon_deg": (table.numbers("lon_deg", -180, 360) + 180) % 360 - 180,
            "height_m": table.numbers("height_m", -500, 9000) if "height_m" in table.cells else 0.0,
        },
        index=pd.Index(table.cells["station"].str.upper(), name="station"),
    ).fillna({"height_m": 0.0})
    table.refuse(np.asarray(stations.index == ""), "station", "is empty")
    table.refuse(stations.isna().any(axis=1).to_numpy(), "station", "lacks a coordinate")
    repeated = stations.reset_index().duplicated().to_numpy()
    table.refuse(stations.index.duplicated() & ~repeated, "station", "has two positions")
    return stations[~repeated]
