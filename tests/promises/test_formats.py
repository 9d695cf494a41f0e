"""The folders beside this file hold what each format version looked like. All are simulated.

They are never rewritten: a new version gets a new folder.
"""

import copy
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sbaskit
from sbaskit.integrity.threats import Evidence
from sbaskit.sqm.thresholds import read_metrics
from tests.simulated import START
from tests.test_streaming import observations_of

OLD = Path(__file__).with_name("version1")


def raw(name):
    return json.loads((OLD / name).read_text())


@pytest.mark.parametrize("name", ["delays.parquet", "delays.csv"])
def test_delay_tables(name):
    found, wanted = sbaskit.read_delays(OLD / name), pd.read_parquet(OLD / "delays.parquet")
    assert found.attrs["sbaskit"]["simulated"]
    for column in wanted:
        assert found[column].tolist() == wanted[column].tolist(), column


def test_grids():
    found, wanted = sbaskit.read_grid(OLD / "grid.nc"), xr.load_dataset(OLD / "grid.nc")
    assert (wanted.givei < 14).any()
    xr.testing.assert_equal(found[list(wanted)], wanted)


def test_biases(network):
    found = sbaskit.compute_delays([network.folder, OLD / "biases.csv"]).biases.set_index("id")
    wanted = pd.read_csv(OLD / "biases.csv").set_index("id")
    assert set(found.source[wanted.index]) == {"given"}
    np.testing.assert_allclose(found.dcb_ns[wanted.index], wanted.dcb_ns)


def test_threat_models():
    plain, wide = (
        sbaskit.estimate_grid(OLD / "delays.parquet", sbaskit.Planar(threats=threats)).isel(time=0)
        for threats in (None, OLD / "threats.json")
    )
    model, wide = raw("threats.json"), wide.isel(igp=plain.status == 0)
    rows = np.searchsorted(model["radius_edges_km"], wide.fit_radius_km)
    columns = np.searchsorted(model["rcm_edges"], wide.rcm)
    added = np.array(model["sigma_undersampled_m"])[rows, columns]
    assert added.any()
    np.testing.assert_allclose(
        wide.sigma_give_m**2 - plain.sigma_give_m[plain.status == 0] ** 2,
        added**2 + model["sigma_temporal_m"] ** 2,
        atol=1e-4,
    )


def test_bounding_tables():
    method = sbaskit.Adaptive(table=OLD / "bounding.json")
    grid = sbaskit.estimate_grid(OLD / "delays.parquet", method).isel(time=0)
    grid, rules = grid.isel(igp=grid.status == 0), pd.DataFrame(raw("bounding.json")["rules"])
    assert grid.sizes["igp"]
    rules = rules.iloc[grid.rule.to_numpy().astype(int)]
    bound_m = 5.33 * grid.sigma_give_m.to_numpy()
    assert ((bound_m > rules.b1_m - 1e-5) & (bound_m < rules.b2_m + 1e-5)).all()


def test_thresholds_and_metrics(tmp_path):
    sbaskit.write_thresholds(sbaskit.read_thresholds(OLD / "thresholds.json"), tmp_path / "t.json")
    found = json.loads((tmp_path / "t.json").read_text())
    for key in ("offsets_chips", "metrics", "nominal", "sigma", "biases"):
        assert found[key] == raw("thresholds.json")[key]
    designed = raw("metrics.json")
    assert read_metrics(OLD / "metrics.json", designed["offsets_chips"]) == designed["metrics"]


def test_a_saved_monitor_goes_on_without_warming_up():
    monitor = sbaskit.SignalMonitor(OLD / "thresholds.json", OLD / "state.npz")
    verdicts = monitor.push(OLD / "samples.parquet").set_index("sat")
    assert (verdicts.status == "ok").sum() == 9
    assert verdicts.ratio["G08"] == pytest.approx(0.152628, abs=1e-6)
    fresh = sbaskit.SignalMonitor(OLD / "thresholds.json").push(OLD / "samples.parquet")
    assert not (fresh.status == "ok").any()


def test_delay_tables_of_version_2():
    found = sbaskit.read_delays(OLD.with_name("version2") / "delays.parquet")
    assert found.attrs["sbaskit"]["format_version"] == 2
    wanted = sbaskit.read_delays(OLD / "delays.parquet")
    pd.testing.assert_frame_equal(found, wanted, check_dtype=False, rtol=0, atol=1e-4)


def test_biases_of_version_2(network, tmp_path):
    path = OLD.with_name("version2") / "biases.csv"
    stepped = copy.deepcopy(network)  # as the receiver of that file did
    made = stepped.made["AAAA"]
    made.values[made.time >= np.datetime64("2024-03-20T14:00"), 2] += 10 * 0.299792458
    found = sbaskit.compute_delays([stepped.write(tmp_path), path]).biases
    wanted = pd.read_csv(path)
    assert (wanted.id == "AAAA").sum() == 2
    for column in ("id", "dcb_ns", "sigma_ns", "start", "end"):
        assert found[column].tolist() == wanted[column].tolist(), column


def test_a_saved_station_goes_on(network, tmp_path):
    folder = OLD.with_name("master1")
    stream = sbaskit.DelayStream(
        folder / "stations.csv", folder / "biases.csv", start=START, sampling_s=30
    )
    station = sbaskit.MasterStation(delays=stream, state=folder / "state.npz")
    orbits = sbaskit.read_orbits(network.folder / "orbits.nav")
    observations = observations_of(network.folder)
    time = START + pd.Timedelta("10min")
    station.push(time, observations[observations.time == time], orbits)
    assert stream.counts["kept"] > 30  # with no warming up
    sent = station.take_messages(time + pd.Timedelta("29s"))
    assert sent.time[0] == time - pd.Timedelta("29s")
    assert 26 in set(sent.type)


def test_threat_models_of_version_2():
    method = sbaskit.Planar(threats=OLD.with_name("version2") / "threats.json")
    with pytest.raises(sbaskit.InputError, match="quiet table was made for moderate_onset"):
        sbaskit.MasterStation(method, sbaskit.MasterOptions(moderate_onset=99))


def test_the_threat_evidence_of_a_day_of_version_1():
    found = Evidence.from_json(
        {"now": [[0.5] * 10] * 8, "aged": [[None] * 10] * 8, "samples": [[2] * 10] * 8}
    )
    assert (found.now[0] == 0.5).all()
    assert (found.samples.sum(), found.aged.max(), found.now[1:].max()) == (160, -np.inf, -np.inf)


def test_thresholds_of_version_1_have_no_short_windows():
    found = sbaskit.read_thresholds(OLD / "thresholds.json")
    assert (found.options.short_windows_s, found._sigmas_to_alarm) == ("", [5.26])


def test_thresholds_and_a_saved_monitor_of_version_2():
    folder = OLD.with_name("version2")
    monitor = sbaskit.SignalMonitor(folder / "thresholds.json", folder / "state.npz")
    assert sbaskit.read_thresholds(folder / "thresholds.json")._short_windows == [1, 4]
    assert (monitor.push(folder / "samples.parquet").status == "ok").sum() >= 6


def test_a_saved_live_station_goes_on(network, tmp_path):
    shutil.copytree(OLD.with_name("live1"), tmp_path / "state")
    status = sbaskit.live(network.folder, tmp_path).status
    assert status["epochs"] == 480 - 12
    assert pd.read_parquet(tmp_path / "delays-20240320-12.parquet").time[0] == START + pd.Timedelta(
        "6min"
    )
