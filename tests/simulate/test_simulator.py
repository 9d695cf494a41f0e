import json

import numpy as np
import pandas as pd
import pyrtklib as rtk
import pytest

import sbaskit
from sbaskit.files.compression import Source
from sbaskit.formats.ionex import read_maps
from sbaskit.simulate import weather
from tests.simulated import KEY


def simulate(
    folder, network="geonet", stations=4, orbits=None, ionex=None, threads=None, **options
):
    settings = sbaskit.SimulationOptions(**{"hours": 3} | options)
    count = stations if network == "geonet" else None
    sbaskit.simulate_network(
        network, folder, settings, stations=count, orbits=orbits, ionex=ionex, threads=threads
    )
    return pd.read_parquet(folder / "truth.parquet")


@pytest.mark.parametrize("form", ["rinex", "hatanaka"])
def test_the_main_job_recovers_the_truth(tmp_path, form):
    truth = simulate(tmp_path, format=form, hours=24, sampling_s=60)
    delays = sbaskit.compute_delays(tmp_path, strict=True)
    table = delays.table.astype({"station": str, "sat": str}).merge(truth, on=KEY)
    true_dcb = json.loads((tmp_path / "simulation.json").read_text())["dcb_ns"]
    assert not any("truth" in warning or "simulation" in warning for warning in delays.warnings)
    assert (table.slant_delay_m - table.true_slant_delay_m).abs().mean() < 0.3
    assert all(
        abs(row.dcb_ns - true_dcb[row.kind][row.id]) < 1.2 for row in delays.biases.itertuples()
    )
    assert delays.table.attrs["sbaskit"]["simulated"]


def test_a_table_states_its_true_errors(tmp_path):
    truth = simulate(tmp_path, "waas", format="table")
    table = (
        sbaskit.read_delays(tmp_path / "delays.parquet")
        .astype({"station": str, "sat": str})
        .merge(truth, on=KEY)
    )
    assert table.station.nunique() == 38
    assert (
        (table.slant_delay_m - table.true_slant_delay_m) / table.sigma_m
    ).std() == pytest.approx(1, abs=0.1)


def test_the_seed_alone_decides(tmp_path):
    for name, seed, threads in (("a", 1, 1), ("b", 1, 3), ("c", 2, 1)):
        simulate(tmp_path / name, ionosphere="storm", seed=seed, threads=threads, hours=1)
    a, b, c = ((tmp_path / name / "0002.rnx").read_bytes() for name in "abc")
    assert a == b != c


@pytest.mark.parametrize("feature", weather.STORM)
def test_each_feature_changes_the_sky(tmp_path, feature):
    options = {"format": "table", "hours": 24, "sampling_s": 300}
    plain, changed = (
        simulate(tmp_path / name, "msas", ionosphere=name, **options) for name in ("none", feature)
    )
    assert (changed.true_slant_delay_m - plain.true_slant_delay_m).abs().max() > 0.3
    assert changed.true_slant_delay_m.min() > 0


def test_a_station_list(tmp_path):
    (tmp_path / "list.csv").write_text("station,lat_deg,lon_deg\nPOLE,-89,0\nFIJI,-17,179.9\n")
    truth = simulate(tmp_path / "out", tmp_path / "list.csv", ionosphere="storm")
    assert set(truth.station) == {"POLE", "FIJI"}
    assert np.isfinite(truth.true_slant_delay_m).all()


def test_yuma_and_sem_almanacs_give_the_same_orbit(tmp_path):
    names = [
        "ID",
        "Health",
        "e",
        "toa",
        "i",
        "rate",
        "root",
        "node",
        "perigee",
        "mean",
        "af0",
        "af1",
        "week",
    ]
    values = [
        7,
        0,
        0.01,
        61440,
        0.31 * np.pi,
        -2e-9 * np.pi,
        5153.6,
        0.5 * np.pi,
        0.25 * np.pi,
        -0.1 * np.pi,
        0,
        0,
        258,
    ]
    texts = {
        "yuma": "**** almanac ****\n"
        + "".join(f"{name}: {value}\n" for name, value in zip(names, values, strict=True)),
        "sem": "1 TEST\n 258 61440\n\n7\n48\n0\n0.01 0.01 -2e-9\n5153.6 0.5 0.25\n-0.1 0 0\n0\n9\n",
    }
    found = []
    for name, text in texts.items():
        (tmp_path / f"{name}.txt").write_text(text)
        simulate(tmp_path / name, orbits=tmp_path / f"{name}.txt", hours=24, sampling_s=600)
        found.append(
            sbaskit.read_orbits(tmp_path / name / "orbits.txt").position("G07", "2024-03-20T05:10")
        )
    np.testing.assert_allclose(*found, atol=1e-3, equal_nan=False)


def test_a_real_almanac_follows_the_broadcast_orbit_of_its_day(data, tmp_path):
    folder = data / "formats/orbits"
    simulate(tmp_path, orbits=folder / "almyuma_01jan2020.txt", start="2020-01-01", hours=1)
    ours, broadcast = (
        sbaskit.read_orbits(path).position("G01", "2020-01-01T00:30")
        for path in (tmp_path / "orbits.txt", folder / "spare_filled_nav3.rnx")
    )
    assert np.linalg.norm(ours - broadcast) < 10e3


def test_ionex_maps_equal_rtklib(data):
    path = data / "networks/storm-2015/igsg0760.15i"
    maps, theirs = read_maps(Source(path)), rtk.nav_t()
    rtk.readtec(str(path), theirs, 0)
    values = [[theirs.tec[t].data[i] for i in range(71 * 73)] for t in range(theirs.nt)]
    np.testing.assert_allclose(
        maps.delay_m, 0.162372 * np.reshape(values, (-1, 73, 71)).transpose(0, 2, 1), rtol=1e-5
    )
    vertical = weather.from_maps(maps)(np.array([35.0]), np.array([135.0]), np.array([7200.0]))
    assert vertical == pytest.approx(maps.delay_m[1, 21, 63])
    assert all(
        np.nanmax(read_maps(Source(path)).delay_m) > 1 for path in data.glob("formats/ionex/*")
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"network": "msaz"}, "did you mean msas"),
        ({"ionosphere": "bubles"}, "did you mean bubbles"),
        ({"hours": 0}, "hours"),
        ({"start": "20/3/24"}, "start"),
    ],
)
def test_refusals(tmp_path, options, message):
    with pytest.raises(sbaskit.InputError, match=message):
        simulate(tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())
