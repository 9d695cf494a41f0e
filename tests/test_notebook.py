"""The one-line calls of a notebook: TEC, results as inputs, maps, corrections and plots."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import sbaskit
from tests.simulated import scattered

TECU_M = 40.3e16 / 1575.42e6**2
MOMENT = pd.Timestamp("2024-03-20 00:30")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notebook")
    options = sbaskit.SimulationOptions(hours=4, ionosphere="field,waves", slips_per_hour=1)
    return sbaskit.run(
        sbaskit.simulate_network("msas", folder / "in", options), folder / "out", users="U*"
    )


def obliquity(elevation_deg):
    return 1 / np.sqrt(1 - (6378.1363 * np.cos(np.radians(elevation_deg)) / 6728.1363) ** 2)


def test_tec_and_its_indices_equal_their_definitions(result):
    found = sbaskit.compute_tec(result).query("station == 'U003'")
    slant, factor = found.slant_delay_m.astype(float) / TECU_M, obliquity(found.elevation_deg)
    np.testing.assert_allclose(found.slant_tec_tecu, slant, rtol=1e-6)
    np.testing.assert_allclose(found.vertical_tec_tecu, slant / factor, rtol=1e-6)
    np.testing.assert_allclose(found.vertical_delay_m, TECU_M * slant / factor, rtol=1e-6)

    minutes = found.groupby("arc").time.diff().dt.total_seconds() / 60
    rate = (slant.groupby(found.arc).diff() / minutes).where(minutes <= 2.5)
    assert found.roti_tecu_per_min.notna().mean() > 0.9
    for row in found.dropna().iloc[::37].itertuples():
        age_s = (row.time - found.time).dt.total_seconds()
        own = rate[(found.arc == row.arc) & (age_s >= 0) & (age_s < 300)]
        assert row.roti_tecu_per_min == pytest.approx(own.std(ddof=0), abs=1e-5)
        hour = (rate / factor**2)[(age_s >= 0) & (age_s < 3600)]
        assert row.aatr_tecu_per_min == pytest.approx(np.sqrt((hour**2).mean()), rel=1e-5)


def test_no_rate_spans_two_arcs_and_slow_data_have_no_roti(result, caplog):
    table = result.delays.table.query("station == 'U003'")
    late = table.time >= MOMENT
    jumped = table.assign(slant_delay_m=table.slant_delay_m + 9 * late, arc=table.arc + 999 * late)
    highest = [sbaskit.compute_tec(own).roti_tecu_per_min.max() for own in (table, jumped)]
    assert highest[1] < highest[0] + 0.1

    slow = sbaskit.compute_tec(table[table.time.dt.floor("300s") == table.time])
    assert slow.roti_tecu_per_min.isna().all()
    assert slow.aatr_tecu_per_min.notna().any()
    assert "ROTI needs three samples" in caplog.text


@pytest.mark.parametrize("name", ["tec.parquet", "tec.csv"])
def test_written_tec_columns_are_those_of_compute_tec(result, tmp_path, name):
    folder = result.output.parent / "in"
    delays = sbaskit.compute_delays(folder, tec=True, output=tmp_path / name)
    written = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(tmp_path / name)
    wanted = sbaskit.compute_tec(result)
    for column in ("vertical_tec_tecu", "roti_tecu_per_min", "aatr_tecu_per_min"):
        np.testing.assert_allclose(written[column], wanted[column], atol=1e-3)
        np.testing.assert_allclose(delays.table[column], wanted[column], atol=1e-3)
    assert sbaskit.validate(tmp_path / name, users="U*").summary["samples"] > 0


def test_a_result_stands_for_its_table_or_grid(result, tmp_path):
    for held in (result, result.delays):
        xr.testing.assert_equal(sbaskit.estimate_grid(held, users="U*"), result.grid)
        samples = sbaskit.compare(held, ["planar"], users="U*").tables["compare"]["samples"]
        assert samples.iloc[0] == result.validation.summary["samples"]
    sbaskit.write_grid(result, tmp_path / "grid.nc")
    xr.testing.assert_equal(sbaskit.read_grid(tmp_path / "grid.nc"), result.grid)
    scores = [sbaskit.audit(result, sent) for sent in (result.broadcast, result.broadcast.output)]
    pd.testing.assert_frame_equal(scores[0].residuals, scores[1].residuals)
    with pytest.raises(sbaskit.InputError, match="Validation is no delay table"):
        sbaskit.estimate_grid(result.validation)
    with pytest.raises(sbaskit.InputError, match="Delays is no grid"):
        sbaskit.grid_by_lat_lon(result.delays)


@pytest.mark.parametrize("lon", [0, 180])
def test_a_grid_by_latitude_and_longitude_has_each_point_and_is_stored_as_before(lon, tmp_path):
    grid = sbaskit.estimate_grid(scattered(8, lon=lon), interval_s=0)
    maps = sbaskit.grid_by_lat_lon(grid)
    assert (np.diff(maps.lon) == 5).all()
    assert maps.sizes["lon"] < 20
    at = {"lat": grid.lat, "lon": grid.lon % 360 if lon else grid.lon}
    picked = maps.sel({key: xr.DataArray(own.values, dims="igp") for key, own in at.items()})
    for name in grid.data_vars:
        np.testing.assert_array_equal(picked[name], grid[name])
    assert int((maps.givei < 15).sum()) == int((grid.givei < 15).sum()) > 0

    sbaskit.write_grid(maps, tmp_path / "grid.nc")
    back = sbaskit.read_grid(tmp_path / "grid.nc")
    xr.testing.assert_equal(back.sortby(["lat", "lon"]), grid.sortby(["lat", "lon"]))


@pytest.mark.parametrize("source", ["grid", "broadcast"])
def test_corrections_meet_a_stations_own_measurements(result, source):
    folder, grid = result.output.parent / "in", getattr(result, source)
    x, y, z = sbaskit.read_observations(folder / "U003.rnx").positions_m[0][1]
    place = np.degrees([np.arctan2(z, (1 - 0.00669438) * np.hypot(x, y)), np.arctan2(y, x)])
    seen = result.delays.table.query("station == 'U003' and time == @MOMENT").set_index("sat")
    found = sbaskit.compute_corrections(grid, place, MOMENT, orbits=folder).set_index("sat")
    found = found.loc[seen.index.astype(str)]
    angles = ["elevation_deg", "azimuth_deg", "ipp_lat_deg", "ipp_lon_deg"]
    np.testing.assert_allclose(found[angles], seen[angles], atol=0.02)
    error = np.abs(found.slant_delay_m.values - seen.slant_delay_m.values)
    assert np.nanmedian(error) < 1
    assert not (error > found.bound_m).any()
    np.testing.assert_allclose(found.bound_m, 5.33 * obliquity(found.elevation_deg) * found.sigma_m)

    sights = {name: found[name] for name in angles[:2]}
    again = sbaskit.compute_corrections(grid, place, MOMENT, **sights)
    np.testing.assert_allclose(again.slant_delay_m, found.slant_delay_m, atol=1e-6)


def test_a_log_corrects_with_what_was_sent_by_that_very_second(result):
    held = sbaskit.decode_messages(result.broadcast.output, interval_s=1)
    times = pd.date_range("2024-03-20 01:00:07", periods=40, freq="7s")
    up = {"elevation_deg": 90, "azimuth_deg": 0}
    found, wanted = (
        sbaskit.compute_corrections(grid, (36, 138), times, **up)
        for grid in (result.broadcast, held)
    )
    pd.testing.assert_frame_equal(found, wanted)
    assert found.bound_m.notna().all()


def test_corrections_say_why_there_is_none(result):
    up = {"elevation_deg": 90, "azimuth_deg": 0}
    far = sbaskit.compute_corrections(result, (-30, 20), MOMENT, **up)
    assert far.reason.item() == "no_grid_points"
    assert not np.isfinite(far.bound_m.item())
    for position, options, words in (
        ((36, 138), {}, "or else orbits"),
        ((138, 36), up, "latitude and longitude"),
        ((36, 138), up | {"elevation_deg": -5}, "from 0 to 90"),
    ):
        with pytest.raises(sbaskit.InputError, match=words):
            sbaskit.compute_corrections(result, position, MOMENT, **options)


def test_plots_draw_their_data_on_the_axes_that_they_are_given(result):
    axes = Figure().subplots(1, 5)
    rows = sbaskit.compute_tec(result).query("station == 'U003'")
    assert sbaskit.plot_tec(result, "U003", ax=axes[0]) is axes[0]
    drawn = np.concatenate([line.get_ydata() for line in axes[0].lines])
    np.testing.assert_allclose(np.sort(drawn[np.isfinite(drawn)]), np.sort(rows.vertical_tec_tecu))

    assert sbaskit.plot_map(result, MOMENT, ax=axes[1]) is axes[1]
    points = next(own for own in axes[1].collections if own.get_label() == "pierce point")
    now = sbaskit.compute_tec(result).query("time == @MOMENT")
    np.testing.assert_allclose(points.get_array(), now.vertical_delay_m, rtol=1e-5)

    assert sbaskit.plot_residuals(result, ax=axes[2]) is axes[2]
    assert (
        axes[2].collections[0].get_array().sum()
        == (result.validation.residuals.status == "ok").sum()
    )

    positions = sbaskit.validate_positions(result, users="U003")
    assert sbaskit.plot_stanford(positions, ax=axes[3]) is axes[3]
    epochs = positions.tables["position_epochs"]
    usable = ((epochs.reason == "ok") & (epochs.vpl_m <= 50)).sum()
    assert f"available: {usable}" in [text.get_text() for text in axes[3].texts]

    found = sbaskit.compute_availability(result, result.output.parent / "in", step_deg=5)
    assert sbaskit.plot_availability(found, ax=axes[4]) is axes[4]
    np.testing.assert_allclose(
        axes[4].collections[0].get_array(), 100 * found.availability, atol=0.011
    )
    assert all("simulated" in own.get_title() for own in axes)


def test_reprs_are_short(result):
    folder = result.output.parent / "in"
    for thing in (
        result.delays,
        result.validation,
        sbaskit.read_observations(folder / "U003.rnx"),
        sbaskit.read_orbits(folder),
        sbaskit.compare(result, ["planar"], users="U*"),
        sbaskit.MasterStation(),
        sbaskit.GridStream((30, 40, 130, 140)),
    ):
        assert repr(thing).startswith(f"<{type(thing).__name__}")
        assert len(repr(thing)) < 400
        assert " at 0x" not in repr(thing)
    assert repr(result).count("\n") < 15


def test_tec_columns_fit_the_table_that_they_came_from(result, caplog):
    own = result.delays.table.query("station == 'U003'").sample(frac=1, random_state=1)
    for table in (own, own.set_index(["time", "sat"])):
        found = sbaskit.compute_tec(table)
        pd.testing.assert_index_equal(found.index, table.index)
        np.testing.assert_allclose(TECU_M * found.slant_tec_tecu, table.slant_delay_m, rtol=1e-6)
    assert "no column arc" not in caplog.text
    sbaskit.compute_tec(own.drop(columns="arc"))
    assert "no column arc" in caplog.text


def test_selections_of_a_grid_never_narrow_a_bound(result):
    maps, up = sbaskit.grid_by_lat_lon(result), {"elevation_deg": 90, "azimuth_deg": 0}
    whole, part, blanked = (
        sbaskit.compute_corrections(own, (36, 138), maps.time[6:8], **up)
        for own in (maps, maps.sel(lat=slice(30, 45)), maps.where(maps.lat > 35))
    )
    pd.testing.assert_frame_equal(part, whole)
    assert (whole.reason == "ok").all()
    assert (blanked.reason == "not_monitored").all()
    with pytest.raises(sbaskit.InputError, match="skips values of lon"):
        sbaskit.compute_corrections(maps.isel(lon=slice(0, None, 2)), (36, 138), MOMENT, **up)


def test_a_map_of_availability_is_not_passed_off_as_that_of_a_part_of_the_day(result):
    found = sbaskit.compute_availability(result, result.output.parent / "in", step_deg=5)
    sbaskit.plot_availability(found.transpose(), ax=Figure().subplots())
    with pytest.raises(sbaskit.InputError, match="all its epochs"):
        sbaskit.plot_availability(found.isel(time=slice(5)), ax=Figure().subplots())


def test_a_result_stands_for_its_messages_and_keeps_them_marked_as_simulated(result):
    xr.testing.assert_equal(*map(sbaskit.decode_messages, (result, result.broadcast.output)))
    axes = sbaskit.plot_map(result.broadcast, result.grid.time[5], ax=Figure().subplots())
    assert axes.get_title() == "2024-03-20 00:25:00 GPS time (simulated)"
