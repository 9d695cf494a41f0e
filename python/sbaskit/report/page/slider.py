"""The data of the maps and charts that follow the time slider."""

import base64
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike, NDArray

from sbaskit.base.constants import GIVE_M, METRES_PER_TECU
from sbaskit.report.grid_overview import TRIPPED
from sbaskit.report.maps import Frame
from sbaskit.report.page.shown_rows import ShownRows
from sbaskit.report.plots.grid import GIVE_COLOURS, busiest_epoch

_MOST_FRAMES = 300


def _whole(values: ArrayLike) -> str:
    """A missing value is 32,000."""
    whole = np.nan_to_num(np.round(np.asarray(values, float)).clip(-31999, 31999), nan=32000)
    return base64.b64encode(whole.astype("<i2").tobytes()).decode()


def _hundredths(values: ArrayLike) -> str:
    return _whole(100 * np.asarray(values, float))


def _activity(watched: pd.DataFrame, events: pd.DataFrame, times: NDArray[Any]) -> dict[str, Any]:
    """The stations' AATR at each map, and the master station's log in seconds from the first."""
    rows = watched[watched["time"].isin(times)]
    aatr = rows.groupby(["time", "station"], observed=True)["aatr_tecu_per_min"].first()
    spread = aatr.groupby(level="time").agg(["median", "max"]).reindex(times)
    seconds = ((events["time"] - times[0]).dt.total_seconds()).round()
    storms = events["event"].isin(["moderate_storm", "extreme_storm"])
    return {
        "aatr": _whole(1000 * spread.to_numpy().T),
        "alerts": seconds[events["event"] == "alert"].astype(int).tolist(),
        "storms": [
            [at, event.removesuffix("_storm"), cause.split(":")[0]]
            for at, event, cause in zip(
                seconds[storms], events["event"][storms], events["cause"][storms], strict=True
            )
        ],
    }


def _colours(name: str, count: int) -> list[str]:
    return [to_hex(colormaps[name](share)) for share in np.linspace(0, 1, count)]


def slider_data(
    grid: xr.Dataset, epochs: int, rows: ShownRows, watched: pd.DataFrame, events: pd.DataFrame
) -> dict[str, Any]:
    times = grid["time"].to_numpy().view(np.int64)
    shown = np.flatnonzero(np.isin(times, list(rows.points)))
    shown = shown if len(shown) else np.arange(len(times))
    shown = shown[:: -(-len(shown) // _MOST_FRAMES)]
    some = grid.isel(time=shown)
    lat, lon = grid["lat"].to_numpy(), grid["lon"].to_numpy()
    frame = Frame(lat, lon)
    middle = float(np.mean(frame.lon_limits))
    delay_m = some["delay_m"].where(some["givei"] < len(GIVE_M)).to_numpy()
    points = [rows.points.get(time, (np.zeros((0, 4)), 0)) for time in times[shown].tolist()]
    pierced = np.concatenate([each for each, _ in points])
    names, nothing = pd.Index(rows.names), np.full(len(rows.names), np.nan)
    overhead_m = [rows.overhead_m.get(time, nothing) for time in times[shown].tolist()]
    # The delays of a few pierce points must not take the colours from all the rest.
    top_m = max(np.nanmax(np.append(delay_m, 1)), np.quantile(np.append(pierced[:, 2], 0), 0.999))
    return {
        **_activity(watched, events, some["time"].to_numpy()),
        "names": rows.names,
        "firstStation": names.get_loc(rows.users[0]),
        "overhead": _hundredths(np.transpose(overhead_m)),
        "owners": _whole(pierced[:, 3]),
        "times": np.datetime_as_string(some["time"].to_numpy(), "s").tolist(),
        "epochs": epochs,
        "start": busiest_epoch(some),
        "limits": [*map(float, frame.lon_limits), *map(float, frame.lat_limits)],
        "aspect": float(frame.aspect),
        "cells": frame.squares(lat, lon)[:, ::2].reshape(-1, 4).round(2).tolist(),
        "coast": [_hundredths(line - [middle, 0]) for line in frame.coastlines()],
        "delay": _hundredths(delay_m),
        "topDelay": float(np.ceil(top_m)),
        "givei": base64.b64encode(some["givei"].to_numpy().astype(np.uint8).tobytes()).decode(),
        "tripped": [np.flatnonzero(row).tolist() for row in some["status"].isin(TRIPPED).values],
        "points": _hundredths(
            np.column_stack([frame.unwrap(pierced[:, 1]) - middle, pierced[:, 0], pierced[:, 2]])
        ),
        "pointCounts": [[len(each), count] for each, count in points],
        "stations": [
            [
                names.get_loc(name),
                round(float(frame.unwrap(east)), 2),
                round(north, 2),
                name in rows.held_out,
            ]
            for name, north, east in rows.places.itertuples()
        ],
        "give": GIVE_M,
        "delayColours": _colours("viridis", 64),
        "giveColours": GIVE_COLOURS,
        "metresPerTecu": METRES_PER_TECU,
    }
