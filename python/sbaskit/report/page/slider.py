"""The data of the maps that have a time slider."""

import base64
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike

from sbaskit.base.constants import GIVE_M, METRES_PER_TECU
from sbaskit.report.grid_map import busiest_epoch
from sbaskit.report.grid_overview import TRIPPED
from sbaskit.report.maps import Frame
from sbaskit.report.page.shown_rows import ShownRows

_MOST_FRAMES = 300


def _hundredths(values: ArrayLike) -> str:
    whole = np.round(100 * np.nan_to_num(np.asarray(values, float))).clip(-32000, 32000)
    return base64.b64encode(whole.astype("<i2").tobytes()).decode()


def _colours(name: str, count: int) -> list[str]:
    return [to_hex(colormaps[name](share)) for share in np.linspace(0, 1, count)]


def slider_data(grid: xr.Dataset, epochs: int, rows: ShownRows) -> dict[str, Any]:
    times = grid["time"].to_numpy().view(np.int64)
    shown = np.flatnonzero(np.isin(times, list(rows.points)))
    shown = shown if len(shown) else np.arange(len(times))
    shown = shown[:: -(-len(shown) // _MOST_FRAMES)]
    some = grid.isel(time=shown)
    lat, lon = grid["lat"].to_numpy(), grid["lon"].to_numpy()
    frame = Frame(lat, lon)
    middle = float(np.mean(frame.lon_limits))
    delay_m = some["delay_m"].where(some["givei"] < len(GIVE_M)).to_numpy()
    points = [rows.points.get(time, (np.zeros((0, 2)), 0)) for time in times[shown].tolist()]
    pierced = np.concatenate([each for each, _ in points])
    return {
        "times": np.datetime_as_string(some["time"].to_numpy(), "s").tolist(),
        "epochs": epochs,
        "start": busiest_epoch(some),
        "limits": [*map(float, frame.lon_limits), *map(float, frame.lat_limits)],
        "aspect": float(frame.aspect),
        "cells": frame.squares(lat, lon)[:, ::2].reshape(-1, 4).round(2).tolist(),
        "coast": [
            _hundredths(np.nan_to_num(line - [middle, 0], nan=320)) for line in frame.coastlines()
        ],
        "delay": _hundredths(delay_m),
        "topDelay": float(np.ceil(np.nanmax(np.append(delay_m, 1)))),
        "givei": base64.b64encode(some["givei"].to_numpy().astype(np.uint8).tobytes()).decode(),
        "tripped": [np.flatnonzero(row).tolist() for row in some["status"].isin(TRIPPED).values],
        "points": _hundredths(
            np.column_stack([frame.unwrap(pierced[:, 1]) - middle, pierced[:, 0]])
        ),
        "pointCounts": [[len(each), count] for each, count in points],
        "stations": [
            [name, round(float(frame.unwrap(east)), 2), round(north, 2), name in rows.held_out]
            for name, north, east in rows.places.itertuples()
        ],
        "give": GIVE_M,
        "delayColours": _colours("viridis", 64),
        "giveColours": _colours("YlOrRd", len(GIVE_M)),
        "metresPerTecu": METRES_PER_TECU,
    }
