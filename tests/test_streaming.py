import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sbaskit
from sbaskit.simulate import receiver
from tests.simulated import KEY, PLACES, START, Network, scattered

COLUMNS = {"C1C": "code1_m", "C2W": "code2_m", "L1C": "phase1_cycles", "L2W": "phase2_cycles"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = Network(hours=1, errors=receiver.Errors(slips_per_hour=3, gaps_per_hour=1))
    folder = made.write(tmp_path_factory.mktemp("stream"))
    made.write_biases(folder / "biases.csv")
    (folder / "biases.csv").write_text((folder / "biases.csv").read_text().replace(",0.01", ",0.9"))
    rows = [f"{name},{lat},{lon}\n" for name, (lat, lon) in PLACES.items()]
    (folder / "stations.csv").write_text("".join(["station,lat_deg,lon_deg\n", *rows]))
    return folder


def observations_of(folder):
    tables = []
    for name in PLACES:
        read = sbaskit.read_observations(folder / f"{name}.rnx")
        lost = (read.lli["L1C"] | read.lli["L2W"]) & 1
        tables.append(read.to_frame().rename(columns=COLUMNS).assign(station=name, lost_lock=lost))
    return pd.concat(tables, ignore_index=True)


def delay_stream(folder, **options):
    return sbaskit.DelayStream(
        folder / "stations.csv", folder / "biases.csv", start=START, sampling_s=30, **options
    )


def test_streamed_delays_equal_the_batch(folder):
    batch = sbaskit.compute_delays(folder, sbaskit.DelayOptions(smoothing="hatch"))
    stream, orbits = delay_stream(folder), sbaskit.read_orbits(folder / "orbits.nav")
    parts = [
        stream.push(time, epoch[::-1], orbits)
        for time, epoch in observations_of(folder).groupby("time")
    ]
    found = pd.concat(parts).astype({"station": str, "sat": str}).set_index(KEY).sort_index()
    expected = batch.table.astype({"station": str, "sat": str}).set_index(KEY)[found.columns]
    assert batch.quality.slips.sum() > 50
    assert batch.quality.screened.sum() == 0
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9)
    assert stream.counts["short_arc"] == batch.quality.short_arc.sum()


@pytest.mark.parametrize("method", ["planar", "adaptive", "kriging", "mmse", "reference"])
def test_streamed_grids_equal_the_batch(network, method):
    table = network.table().query(
        "time.dt.hour == 12 and time.dt.minute <= 20 and time.dt.minute != 10"
    )
    batch = sbaskit.estimate_grid(table, method)
    stream = sbaskit.GridStream(table[table.time.isin(batch.time.values)], method, interval_s=300.0)
    grids = [
        stream.push(time, table[table.time == time])
        for time in pd.date_range(START, periods=41, freq="30s")
    ]
    found = xr.concat([grid for grid in grids if grid is not None], "time")
    xr.testing.assert_allclose(found, batch, rtol=1e-12)
    assert found.attrs == batch.attrs
    assert (found.status[2] != 0).all()
    assert (found.status[3] == 0).any()


def test_bad_epochs_are_refused_and_change_nothing(folder, network, caplog):
    table = network.table()
    stream = sbaskit.GridStream((30, 40, 130, 140))
    first = table[table.time == START]
    assert stream.push(START, first.drop(columns="time")).sizes == {"time": 1, "igp": 9}
    for time, message in (
        (START, "later than the one before"),
        (START + pd.Timedelta("1s"), "of another time"),
    ):
        with pytest.raises(sbaskit.InputError, match=message):
            stream.push(time, first)

    delays, orbits = delay_stream(folder), sbaskit.read_orbits(folder / "orbits.nav")
    epoch = observations_of(folder).query("time == @START")
    with pytest.raises(sbaskit.InputError, match="twice in one epoch"):
        delays.push(START, pd.concat([epoch, epoch[:1]]), orbits)
    delays.push(
        START,
        epoch.assign(station=np.where(epoch.station == "AAAA", "ZZZZ", epoch.station)),
        orbits,
    )
    assert "ZZZZ" in caplog.text
    assert delays.counts["no_bias"] == (epoch.station == "AAAA").sum()
    for options, message in (
        ({"signals": "C1W-C5Q"}, "for no station"),
        ({"options": sbaskit.DelayOptions()}, "look ahead"),
    ):
        with pytest.raises(sbaskit.InputError, match=message):
            delay_stream(folder, **options)


def test_thinning_does_not_depend_on_the_order_of_arrival():
    table = scattered(1200, epochs=2, spread=3).assign(elevation_deg=40.0, sigma_m=0.2)
    table = table[(table.time > table.time.min()) | (table.station >= table.station.iloc[600])]
    batch, stream = sbaskit.estimate_grid(table, interval_s=0), sbaskit.GridStream(table)
    found = xr.concat([stream.push(*epoch) for epoch in table.groupby("time")], "time")
    assert batch.n_thinned.any()
    xr.testing.assert_allclose(found, batch, rtol=1e-9)


def test_a_stream_that_gives_nothing_says_so(folder, caplog):
    grids = sbaskit.GridStream((30, 40, 130, 140), interval_s=30)
    delays, orbits = delay_stream(folder), sbaskit.read_orbits(folder / "orbits.nav")
    antispoofing = delay_stream(folder)
    for time, epoch in list(observations_of(folder).groupby("time"))[:20]:
        antispoofing.push(time, epoch.assign(lost_lock=4), orbits)
        found = delays.push(time, epoch.assign(phase1_cycles=np.nan), orbits)
        assert grids.push(time + pd.Timedelta("1s"), found) is None
    assert antispoofing.counts["kept"] > 100
    assert caplog.text.count("no observation gives a delay") == 1
    assert "no epoch falls on a multiple of 30 s" in caplog.text
    for time in ("04/05/2025 13:00", "2025-05-04 13:00Z"):
        with pytest.raises(sbaskit.InputError, match="time"):
            grids.push(time, found)


@pytest.mark.parametrize("spelling", ["%Y/%m/%d %H:%M", "%d %b %Y %H:%M", "%Y-%m-%dT%H:%MZ"])
def test_any_plain_spelling_of_a_time_is_taken(folder, spelling):
    orbits = sbaskit.read_orbits(folder / "orbits.nav")
    epoch = observations_of(folder).query("time == @START")
    stream = delay_stream(folder, options=sbaskit.DelayOptions(smoothing="hatch", warmup_s=0))
    assert set(stream.push(START.strftime(spelling), epoch, orbits).time) == {START}
