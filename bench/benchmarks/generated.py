"""Seeded, simulated inputs for the benchmarks."""

import gzip
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import sbaskit
from sbaskit import _core
from sbaskit.base.running import Log
from sbaskit.grid.methods import METHODS
from sbaskit.simulate.correlators import Network
from sbaskit.sqm.thresholds import Thresholds, plain_metrics
from sbaskit.user.constellation import almanac_positions, nominal

OFFSETS = [-0.1, -0.075, -0.05, -0.025, 0.025, 0.05, 0.075, 0.1]


def fits(count: int, points: int) -> tuple[NDArray[Any], ...]:
    """The arguments of the bare planar fit, with ten satellites and as many stations as needed."""
    random = np.random.default_rng(1)
    shape = (count, points)
    east, north = random.uniform(-0.8, 0.8, (2, *shape))
    obliquity = random.uniform(1, 2.8, shape)
    vertical = 3 + east - north + random.normal(0, 0.3, shape)
    variance = 0.35**2 + (random.uniform(0.05, 0.4, shape) / obliquity) ** 2
    tracks = np.sort(random.random((count, 2 * points)).argsort()[:, :points]).astype(np.int32)
    return (
        east,
        north,
        vertical,
        variance,
        0.2 / obliquity,
        0.3 / obliquity,
        tracks % 10,
        tracks // 10,
    )


def _as_rinex2(read: sbaskit.Observations) -> bytes:
    lines = [
        f"{'     2.11           OBSERVATION DATA    G':60}RINEX VERSION / TYPE",
        f"{'     4    C1    L1    P2    L2':60}# / TYPES OF OBSERV",
        f"{'':60}END OF HEADER",
    ]
    for time, epoch in read.to_frame().groupby("time"):
        names = "".join(epoch["sat"])
        lines.append(f" {time:%y %m %d %H %M}{time.second:11.7f}  0{len(epoch):3d}{names[:36]}")
        lines += [" " * 32 + names[36:]] if names[36:] else []
        lines += [
            "".join(f"{value:14.3f}  " for value in row) for row in epoch.iloc[:, 2:].to_numpy()
        ]
    return "\n".join([*lines, ""]).encode()


def observation_files(folder: Path) -> dict[str, str]:
    """One station's day in each format."""
    from sbaskit.simulate import demo, rinex

    _, made = next(demo.measurements(folder))
    files = {name: folder / f"station.{name}" for name in ("rinex2", "rinex3", "crx.gz")}
    files["rinex3"].write_bytes(rinex.observation_text("SIMU", made, 30, compact=False))
    files["crx.gz"].write_bytes(
        gzip.compress(rinex.observation_text("SIMU", made, 30, compact=True))
    )
    files["rinex2"].write_bytes(_as_rinex2(sbaskit.read_observations(files["rinex3"])))
    return {name: str(path.resolve()) for name, path in files.items()}


def epochs_of_thirty(epochs: int, targets: int) -> tuple[dict[str, NDArray[Any]], NDArray[Any]]:
    """Columns of epochs by 30 pierce points, and each epoch's targets among and around them."""
    random = np.random.default_rng(1)
    shape = (epochs, 30)
    columns = {
        "time": np.broadcast_to(np.arange(epochs)[:, None] * 10**9, shape),
        "station": np.broadcast_to(np.arange(30, dtype=np.int32) // 6, shape),
        "sat": np.sort(7101 + random.random((epochs, 5, 9)).argsort()[..., :6])
        .reshape(shape)
        .astype(np.uint16),
        "lat": random.uniform(29, 41, shape),
        "lon": random.uniform(130, 144, shape),
        "elevation": random.uniform(10, 90, shape),
        "slant": random.uniform(4, 5, shape),
        "sigma": random.uniform(0.05, 0.4, shape),
    }
    columns["slant"] *= _core.obliquity(columns["elevation"])
    places = np.zeros((epochs, targets), _core.TARGET)
    places["place"]["lat_deg"] = random.uniform(28, 42, places.shape)
    places["place"]["lon_deg"] = random.uniform(129, 145, places.shape)
    places["withheld"] = -1
    return columns, places


def estimating(
    method: str, columns: dict[str, NDArray[Any]], targets: NDArray[Any]
) -> Callable[[], list[NDArray[Any]]]:
    """A call of the whole estimator on one thread."""
    given = {name: column.ravel() for name, column in columns.items()}
    lacking = (np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, np.int32))
    names = [f"{number:04d}" for number in range(given["station"].max() + 1)]
    table = _core.DelayTable(_core.DelayColumns(*given.values(), *lacking), names)
    ends = (targets.shape[1] * np.arange(1, len(targets) + 1)).tolist()
    plan = _core.EstimationPlan(np.unique(given["time"]), targets.ravel(), ends, 0, 0)
    estimator, control = METHODS[method]()._estimator(), _core.RunControl(1, None)

    def work() -> list[NDArray[Any]]:
        parts: list[NDArray[Any]] = []
        _core.estimate_epochs(table, estimator, 0, [], plan, parts.append, None, None, control)
        return parts

    return work


def risk_covariances(points: int) -> tuple[NDArray[Any], ...]:
    """The design, process and noise of a risk model, with unequal noise and shared biases."""
    random = np.random.default_rng(1)
    station = np.arange(points) // 6
    noise = np.diag(random.uniform(0.05, 0.4, points) ** 2) + 0.04 * (station[:, None] == station)
    design = np.column_stack([np.ones(points), random.uniform(-1, 1, (points, 2))])
    return design, 0.35**2 * np.eye(points), noise


def service_map(
    epochs: int,
) -> tuple[Callable[[], NDArray[Any]], NDArray[Any], NDArray[Any], NDArray[Any]]:
    """A 1 degree map of Europe on one thread; its users, satellites and lattices of variances.

    The grid is monitored over an oval, less one point in fifty.
    """
    random = np.random.default_rng(1)
    places = np.unique(np.concatenate([_core.band_points(band) for band in (2, 3, 4, 5, 6, 9)]))
    places = places[
        (places["lat_deg"] >= 10) & (places["lat_deg"] <= 75) & (np.abs(places["lon_deg"]) <= 80)
    ]
    lat, lon = places["lat_deg"], places["lon_deg"]
    points = np.zeros((epochs, len(places)), _core.GRID_POINT)
    monitored = (np.hypot((lat - 50) / 30, (lon - 10) / 50) < 1) & (
        random.random(points.shape) > 0.02
    )
    points["place"], points["givei"] = (
        places,
        np.where(monitored, random.integers(6, 13, points.shape), 15),
    )
    tables = np.full((epochs, 37, 73), np.nan)
    tables[:, (lat / 5 + 18).astype(int), (lon / 5 + 36).astype(int)] = np.array(
        [*_core.GIVE_VARIANCE, np.nan]
    )[points["givei"]]

    start = pd.Timestamp("2024-03-20")
    times = start.value + 300 * 10**9 * np.arange(epochs)
    satellites_m = almanac_positions(nominal(start), times.view("datetime64[ns]"))
    users = np.mgrid[30.0:73, -30:46].reshape(2, -1).T.copy()
    series = _core.GridSeries(
        times, points.ravel(), np.array([(0, 300, 0, False)] * epochs, _core.DEGRADATION)
    )
    work = partial(
        series.levels, users, sbaskit.Service()._model(), times, satellites_m.reshape(-1, 3), 1
    )
    return work, users, satellites_m, tables


def signal_samples(seconds: int) -> pd.DataFrame:
    """Of 114 receivers, with numbers for the time, receiver and satellite."""
    options = sbaskit.SqmSimulationOptions(hours=seconds / 3600)
    table = pd.concat(Network(options).chunks(Log()), ignore_index=True)
    second = (table["time"] - table["time"][0]).dt.seconds
    return table.assign(
        second=second, receiver=table["receiver"].cat.codes, prn=table["sat"].cat.codes + 1
    )


def signal_stream(table: pd.DataFrame) -> tuple[Callable[[], tuple[NDArray[Any], ...]], Thresholds]:
    """A run of the monitor's filters with 14 metrics, and its setup."""
    random = np.random.default_rng(1)
    metrics = plain_metrics(OFFSETS, 0.025) | {
        f"alpha{i}": random.normal(size=8).tolist() for i in range(4)
    }
    biases = {str(i): [0.0] * len(metrics) for i in range(114)}
    sigma = random.uniform(2e-3, 6e-3, (18, len(metrics)))
    setup = Thresholds(
        sbaskit.SqmOptions(), OFFSETS, 1.0, metrics, receiver_sigma=sigma, biases=biases
    )
    columns = (
        table["second"].to_numpy(np.int64) * 10**9,
        *(table[name].to_numpy(np.int32) for name in ("receiver", "prn")),
        table["elevation_deg"].to_numpy(float),
        [table[name].to_numpy(float) for name in table.filter(like="i_")],
        table["lock"].to_numpy(),
    )
    return lambda: setup._monitor().push(*columns, np.empty(0, np.int32), np.empty(0)), setup
