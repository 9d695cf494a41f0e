"""Tables in chunks and on disk give what whole ones in memory give; and dense networks."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sbaskit
from sbaskit import _core
from sbaskit.store import source
from sbaskit.workflows import run as pipeline
from tests.simulated import scattered


@pytest.fixture
def cramp(monkeypatch):
    def apply():
        monkeypatch.setattr(source, "ROWS_AT_ONCE", 700)
        monkeypatch.setattr(source, "MEMORY_BYTES", 20_000)
        monkeypatch.setattr(source, "LARGE_ROWS", 1000)

    return apply


@pytest.fixture(scope="module")
def whole(network, tmp_path_factory):
    return sbaskit.run(network.folder, tmp_path_factory.mktemp("whole"), threads=1)


def assert_same_figures(found, wanted):
    for key in ("samples", "availability", "rms_residual_m", "max_normalized_residual"):
        assert found.summary[key] == pytest.approx(wanted.summary[key], rel=1e-12)


def test_a_run_through_scratch_files_and_threads_is_the_same(network, whole, cramp, tmp_path):
    cramp()
    found = sbaskit.run(network.folder, tmp_path, threads=3)
    assert "table" not in vars(found.delays)
    assert "grid" not in vars(found)
    pd.testing.assert_frame_equal(found.delays.table, whole.delays.table, check_dtype=False)
    pd.testing.assert_frame_equal(found.delays.biases, whole.delays.biases, check_exact=True)
    xr.testing.assert_identical(found.grid, whole.grid)
    assert_same_figures(found.validation, whole.validation)
    assert not list(tmp_path.glob(".*"))


def test_a_table_left_in_its_file_is_not_mistaken_for_a_later_one(network, cramp, tmp_path):
    cramp()
    found = sbaskit.compute_delays(network.folder, output=tmp_path / "d.parquet")
    os.utime(tmp_path / "d.parquet", ns=(1, 1))
    with pytest.raises(sbaskit.InputError, match="has changed"):
        _ = found.table


@pytest.mark.parametrize("name", ["d.csv", "d.csv.gz"])
def test_csv_is_written_in_parts(network, whole, cramp, tmp_path, name):
    cramp()
    found = sbaskit.compute_delays(network.folder, output=tmp_path / name).table
    np.testing.assert_array_equal(found.slant_delay_m, whole.delays.table.slant_delay_m)
    assert found.attrs["sbaskit"]["simulated"]


@pytest.mark.parametrize("method", ["planar", "reference"])
def test_a_large_file_in_any_order_is_read_in_parts(whole, cramp, tmp_path, method):
    table, path = whole.delays.table, tmp_path / "d.parquet"
    grid = sbaskit.estimate_grid(table, method)
    scores = sbaskit.validate(table, method, users="AAAA,EEEE")
    sbaskit.write_delays(pd.concat([table.sample(frac=1, random_state=0), table[:5]]), path)
    cramp()
    xr.testing.assert_identical(sbaskit.estimate_grid(path, method), grid)
    found = sbaskit.validate(path, method, monitors="BBBB,CCCC,DDDD", max_residuals=50)
    assert_same_figures(found, scores)
    assert 40 < len(found.residuals) < len(scores.residuals) / 2


def test_a_clash_between_distant_rows_of_a_large_file_is_found(whole, cramp, tmp_path):
    table = whole.delays.table
    sbaskit.write_delays(pd.concat([table, table[:1].assign(slant_delay_m=9)]), tmp_path / "d.pq")
    cramp()
    with pytest.raises(sbaskit.InputError, match=f"rows 1 and {len(table) + 1} give different"):
        sbaskit.estimate_grid(tmp_path / "d.pq")


def test_threats_do_not_depend_on_the_chunks(cramp, tmp_path):
    options = sbaskit.SimulationOptions(format="table", ionosphere="storm", hours=8, sampling_s=150)
    sbaskit.simulate_network("msas", tmp_path, options)
    wanted = sbaskit.calibrate_threats(tmp_path / "delays.parquet", users="U*")
    assert wanted.tables["threat_samples"].iloc[:, 1:].to_numpy().sum() > 10_000
    cramp()
    found = sbaskit.calibrate_threats(tmp_path / "delays.parquet", users="U*")
    assert found.summary == wanted.summary
    pd.testing.assert_frame_equal(found.tables["threat_samples"], wanted.tables["threat_samples"])


def test_a_large_run_says_that_it_validates_a_sample(network, whole, monkeypatch, tmp_path):
    monkeypatch.setattr(source, "LARGE_ROWS", 1000)
    monkeypatch.setattr(pipeline, "_MOST_SAMPLES", 400)
    found = sbaskit.run(network.folder, tmp_path, interval_s=30)
    assert found.validation.summary["samples"] == pytest.approx(400, abs=15)
    assert "(one in " in str(found)
    both = found.validation.residuals.merge(
        whole.validation.residuals, on=["time", "station", "sat"]
    )
    assert len(both) == found.validation.summary["samples"]
    np.testing.assert_array_equal(both.residual_m_x, both.residual_m_y)


def test_a_thinned_fit_covers_a_blob_that_it_left_out():
    table = scattered(400, epochs=1, spread=4)
    calm = sbaskit.estimate_grid(table).isel(time=0)
    igp = int(calm.n_thinned.to_numpy().argmax())
    near = np.hypot(
        table.ipp_lat_deg - float(calm.lat[igp]), table.ipp_lon_deg - float(calm.lon[igp])
    )
    blob = near.nsmallest(3).index
    table.loc[blob, "sigma_m"] = 1  # noisier than their neighbours, and so thinned out
    table.loc[blob, "slant_delay_m"] += 8 * _core.obliquity(table.elevation_deg[blob].to_numpy())
    found = sbaskit.estimate_grid(table).isel(time=0, igp=igp)
    assert found.status == _core.Status.ok
    assert calm.sigma_give_m[igp] < 1
    assert found.sigma_give_m > 2


@pytest.mark.parametrize(("ionosphere", "least"), [("quiet", 0.99), ("storm", 0.5)])
def test_a_dense_network_is_available_and_bounded(tmp_path, ionosphere, least):
    options = sbaskit.SimulationOptions(
        format="table", ionosphere=ionosphere, sampling_s=3600, seed=3
    )
    sbaskit.simulate_network("geonet", tmp_path, options, stations=300)
    found = sbaskit.validate(tmp_path / "delays.parquet", users="???5")
    assert (found.residuals.n_thinned > 0).mean() > 0.5
    assert found.summary["availability"] > least
    assert found.summary["exceedances"] == 0


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_ends_a_long_call(threads, monkeypatch):
    """The call must be left in the middle, not interrupted once it has returned."""
    table = scattered(600, epochs=2, spread=2)
    method = sbaskit.Kriging(max_points=700)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    estimate, returned = _core.estimate_epochs, []

    def interrupted(*arguments):
        threading.Timer(0.2, os.kill, [os.getpid(), signal.SIGINT]).start()
        # map() and extend() run no bytecode, so no signal is handled before the result is stored.
        returned.extend(map(estimate, *([each] for each in arguments)))

    monkeypatch.setattr(_core, "estimate_epochs", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sbaskit.validate(table, method, leave_one_out=True, interval_s=0, threads=threads)
    assert not returned


def test_a_grid_goes_to_its_file_as_it_is_made(whole, tmp_path):
    with sbaskit.estimate_grid(whole.delays.table, output=tmp_path / "g.nc") as found:
        assert not found.delay_m.variable._in_memory
        xr.testing.assert_equal(found, whole.grid)


def test_a_delay_table_is_small_and_loses_nothing(whole):
    path = whole.output / "delays.parquet"
    assert path.stat().st_size < 25 * len(whole.delays.table)
    stored = pd.read_parquet(path)
    for name in stored.select_dtypes("number"):
        np.testing.assert_array_equal(stored[name], whole.delays.table[name])


def test_memory_does_not_grow_with_the_hours(tmp_path):
    """Ten times the rows would take 250 MB more in any table that held them."""
    script = (
        "import sys, sbaskit; from sbaskit.store import source;"
        "source.MEMORY_BYTES, source.ROWS_AT_ONCE, source.LARGE_ROWS = 2**22, 50_000, 1000;"
        "sbaskit.compute_delays(sys.argv[1], output=sys.argv[2], threads=1);"
        "sbaskit.estimate_grid(sys.argv[2], interval_s=30, output=sys.argv[3], threads=1);"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    if not sys.platform.startswith("linux"):
        pytest.skip("it reads the peak from /proc")
    peaks_mb = []
    for hours in (5, 48):
        folder = tmp_path / str(hours)
        options = sbaskit.SimulationOptions(format="hatanaka", hours=hours)
        sbaskit.simulate_network("geonet", folder, options, stations=50)
        words = [sys.executable, "-c", script, folder, tmp_path / "d.parquet", tmp_path / "g.nc"]
        peaks_mb.append(int(subprocess.check_output(words)) / 1024)
    assert peaks_mb[1] - peaks_mb[0] < 60
