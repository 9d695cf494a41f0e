"""A batch run, a stream and a C++ program give the same results."""

import gzip
import io
import os
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sbaskit
from sbaskit import _core
from sbaskit.formats import results
from tests.simulated import KEY

MEASURED = ["slant_delay_m", "sigma_m", "sat_bias_sigma_m", "station_bias_sigma_m"]


def exactly(text):
    """The parser of pandas 2 can miss a number's last bit."""
    return float(text or "nan")


def program(name):
    path = Path(__file__).parents[1] / "build" / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"`make example` builds {path}")
    return path


def unpacked(network, folder):
    folder.mkdir()
    for path in network.iterdir():
        data = path.read_bytes()
        plain = gzip.decompress(data) if path.suffix == ".gz" else data
        (folder / path.name.removesuffix(".gz")).write_bytes(plain)
    return folder


def keyed(table):
    return table.astype({"station": str, "sat": str, "time": "M8[ns]"}).set_index(KEY).sort_index()


def write_stations(files, path):
    """At their headers' positions, to a micrometre."""
    rows = []
    for file in files:
        x, y, z = file.positions_m[0][1]
        lat, height, e2 = 0.0, 0.0, 0.00669437999014
        for _ in range(20):
            normal = 6378137 / np.sqrt(1 - e2 * np.sin(lat) ** 2)
            height = np.hypot(x, y) / np.cos(lat) - normal
            lat = np.arctan2(z + e2 * normal * np.sin(lat), np.hypot(x, y))
        rows.append((file.station, np.degrees(lat), np.degrees(np.arctan2(y, x)), height))
    pd.DataFrame(rows, columns=["station", "lat_deg", "lon_deg", "height_m"]).to_csv(path)


class Case:
    def __init__(self, network, systems, folder):
        self.systems, self.folder = systems, unpacked(network, folder / "in")
        self.orbits = max(self.folder.glob("*.sp3"), key=lambda path: "14812" in path.name)
        self.paths = sorted(set(self.folder.iterdir()) - set(self.folder.glob("*.sp3")))
        options = sbaskit.DelayOptions(systems=systems, smoothing="hatch")
        inputs = [*self.paths, self.orbits]
        biases = sbaskit.compute_delays(inputs, options).biases
        # Some are poorly known by themselves, and all the receivers' are so together.
        biases.loc[::5, "sigma_ns"] += 2
        biases.loc[biases.kind == "receiver", ["sigma_ns", "shared_sigma_ns"]] += 1.5
        self.biases = folder / "biases.csv"
        results.write_csv(biases, self.biases)
        self.batch = sbaskit.compute_delays([*inputs, self.biases], options)
        self.grid = sbaskit.estimate_grid(self.batch.table)
        self.on_clock = self.batch.table[self.batch.table.time.isin(self.grid.time.values)]


@pytest.fixture(scope="module", params=[("iberia-2008", "G"), ("solar-maximum-2025", "GE")])
def case(request, data, tmp_path_factory):
    name, systems = request.param
    made = Case(data / "networks" / name, systems, tmp_path_factory.mktemp(name))
    assert set(made.batch.biases.source) == {"given"}
    assert made.batch.table.station_bias_sigma_m.min() > 1
    assert made.batch.table.signals.nunique() > 1
    return made


def test_the_python_stream_equals_the_batch(case, tmp_path):
    files = [sbaskit.read_observations(path, case.systems) for path in case.paths]
    write_stations(files, tmp_path / "stations.csv")
    observations = pd.concat(file.to_pairs() for file in files)
    delays = sbaskit.DelayStream(
        tmp_path / "stations.csv", case.biases, start=observations.time.min(), sampling_s=30
    )
    grid, orbits = (
        sbaskit.GridStream(case.on_clock, interval_s=300),
        sbaskit.read_orbits(case.orbits),
    )
    tables, grids = [], []
    for time, epoch in observations.groupby("time"):
        tables.append(delays.push(time, epoch, orbits))
        if time in case.grid.indexes["time"]:
            grids.append(grid.push(time, tables[-1]))
    found, wanted = keyed(pd.concat(tables)), keyed(case.batch.table)
    # The positions differ by a micrometre, which may round a last digit the other way.
    pd.testing.assert_frame_equal(found[[*MEASURED, "arc"]], wanted[[*MEASURED, "arc"]], rtol=3e-7)
    assert delays.counts["screened"] == case.batch.quality.screened.sum()
    xr.testing.assert_equal(xr.concat(grids, "time").givei, case.grid.givei)


def test_the_cpp_stream_equals_the_batch(case, tmp_path):
    targets = _core.grid_points_around(
        case.on_clock[["ipp_lat_deg", "ipp_lon_deg"]].to_numpy().copy()
    )
    places = targets["place"]
    columns = [
        places["lat_deg"],
        places["lon_deg"],
        targets["half_lat_deg"],
        targets["half_lon_deg"],
    ]
    np.savetxt(tmp_path / "points", np.column_stack(columns))
    words = [case.systems, case.biases, case.orbits, tmp_path / "points", *case.paths]
    printed = subprocess.run([program("programs/stream"), *words], capture_output=True, check=True)
    lines = pd.read_csv(
        io.BytesIO(printed.stdout),
        names=["kind", *KEY, *MEASURED],
        dtype={"station": str, "sat": str},
        converters=dict.fromkeys(MEASURED, exactly),
        engine="python",
    ).astype({"time": "M8[ns]"})
    found, wanted = keyed(lines[lines.kind == "delay"]), keyed(case.batch.table)
    pd.testing.assert_frame_equal(found[MEASURED], wanted[MEASURED], check_exact=True)
    grid = lines[(lines.kind == "grid") & lines.time.isin(case.grid.time.values)]
    for column, name in zip(MEASURED, ("delay_m", "sigma_give_m", "givei"), strict=False):
        np.testing.assert_array_equal(grid[column], case.grid[name].to_numpy().ravel())


@pytest.mark.parametrize(
    ("name", "systems", "users"),
    [
        ("iberia-2008", "G", ["MADR"]),
        ("solar-maximum-2025", "GE", []),
        ("storm-2015", "G", []),  # with bias files and group delays
    ],
)
def test_the_cpp_example_equals_a_run(data, tmp_path, name, systems, users):
    folder = unpacked(data / "networks" / name, tmp_path / "in")
    words = [program("example/network"), folder, tmp_path / "cpp", systems, *users]
    printed = subprocess.run(words, capture_output=True, check=True, text=True).stdout
    options = sbaskit.DelayOptions(systems=systems)
    run = sbaskit.run(folder, tmp_path / "python", users=users, options=options)
    grid = pd.read_csv(tmp_path / "cpp/grid.csv", engine="pyarrow")
    assert (grid.givei < 14).any()
    for variable in ("delay_m", "sigma_give_m", "givei"):
        np.testing.assert_array_equal(grid[variable], run.grid[variable].to_numpy().ravel())
    summary = run.validation.summary
    assert printed.startswith(f"{summary['samples']} samples")
    assert f"RMS residual {summary['rms_residual_m']:.6g} m" in printed
