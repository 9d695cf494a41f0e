import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit import _core
from tests.reference import user as reference
from tests.simulated import scattered
from tests.user.grids import START, band, make_grid, region


def at(lat, lon, seconds=0):
    lat, lon, seconds = np.broadcast_arrays(np.atleast_1d(lat), lon, seconds)
    return pd.DataFrame(
        {"time": START + pd.to_timedelta(seconds, "s"), "ipp_lat_deg": lat, "ipp_lon_deg": lon}
    )


@pytest.mark.parametrize("bands", [range(11), range(9)])
@pytest.mark.parametrize(("holes", "unusable"), [(0, 0), (0, 0.15), (0.35, 0.05)])
def test_the_whole_sphere_agrees_with_the_reference(bands, holes, unusable):
    grid = make_grid(band(*bands), epochs=1, holes=holes, unusable=unusable)
    lat, lon = np.random.default_rng(0).uniform([-90, -180], [90, 180], (6000, 2)).T
    epoch = reference.Epoch(grid.isel(time=0))
    expected = np.array([epoch.correction(*place) for place in zip(lat, lon, strict=True)])
    found = sbaskit.interpolate_grid(grid, at(lat, lon))
    np.testing.assert_allclose(
        np.column_stack([found.delay_m, found.sigma_m**2]), expected, rtol=1e-12
    )
    assert ((found.reason == "ok") == found.delay_m.notna()).all()
    assert found.delay_m.count() > (5999 if not unusable else 2000)


def test_edges_and_poles_have_no_jump():
    grid = make_grid(band(*range(11)), epochs=1)
    lat = [-90, -85, -75, -60, -55, 0, 55, 60, 75, 85, 90]
    for lon in (-180, 0, 180, 360):
        assert (sbaskit.interpolate_grid(grid, at(lat, lon)).reason == "ok").all()
    assert np.ptp(sbaskit.interpolate_grid(grid, at(90, np.arange(-180, 180, 7))).delay_m) < 1e-12
    assert np.ptp(sbaskit.interpolate_grid(grid, at(42, [-180, 180, 179.999999])).delay_m) < 1e-5


def test_a_missing_point_falls_back_to_ten_degrees_and_an_unmonitored_one_does_not():
    grid = make_grid(region(40, 50, 0, 10), epochs=1)
    corners = ((grid.lat != 45) & (grid.lon != 5)).values
    found = sbaskit.interpolate_grid(grid.isel(igp=corners), at(45, 5))
    assert found.delay_m.item() == pytest.approx(grid.delay_m[0, corners].mean())
    grid["givei"][0, ~corners] = 15
    assert sbaskit.interpolate_grid(grid, at([42, 60], 2)).reason.tolist() == [
        "not_monitored",
        "no_grid_points",
    ]


def test_our_own_grid_leaves_no_gap_for_a_user_to_span():
    table = scattered(4, epochs=1, spread=14)
    grid = sbaskit.estimate_grid(
        table[np.hypot(table.ipp_lat_deg - 45, table.ipp_lon_deg - 10) > 9]
    )
    states = dict.fromkeys(zip(grid.lat.values, grid.lon.values, strict=True), "ok")
    places = np.random.default_rng(0).uniform([25, -10], [60, 30], (3000, 2))
    spans = {
        np.ptp(list(found), axis=0).max()
        for place in places
        if (found := reference.weights(states, *place))
    }
    assert spans == {5}


@pytest.mark.parametrize("rss", [False, True])
def test_a_bound_grows_with_age_and_then_times_out(rss):
    grid = make_grid(region(40, 45, 0, 5), epochs=1)
    degradation = sbaskit.Degradation(
        c_iono_step_m=0.3, i_iono_s=200, c_iono_ramp_m_per_s=0.001, rss_iono=rss
    )
    found = sbaskit.interpolate_grid(
        grid, at(40, 0, [450, -1, 0, 199, 602]), degradation=degradation
    )
    sigma, growth = (
        np.sqrt(_core.GIVE_VARIANCE[grid.givei[0, 0].item()]),
        np.array([1.05, np.inf, 0, 0.199, np.inf]),
    )
    np.testing.assert_allclose(found.sigma_m, np.hypot(sigma, growth) if rss else sigma + growth)
    assert found.reason.tolist() == ["ok", "timed_out", "ok", "ok", "timed_out"]
    with pytest.raises(sbaskit.InputError, match=r"2024-03-20T00:00.* 2024-03-22"):
        sbaskit.interpolate_grid(grid, at(40, 0, 200_000))


def test_a_broadcast_that_loses_its_mt10_gives_no_correction(tmp_path):
    sbaskit.encode_messages(make_grid(region(40, 45, 0, 5), epochs=3), tmp_path / "a.ems", prn=120)
    lines = (tmp_path / "a.ems").read_text().splitlines(keepends=True)
    (tmp_path / "a.ems").write_text(
        "".join(line for line in lines if line.split()[7] != "10" or line.split()[5] < "05")
    )
    found = sbaskit.interpolate_grid(tmp_path / "a.ems", at(42, 2, [300, 600]))
    assert found.reason.tolist() == ["ok", "no_degradation"]
    sbaskit.encode_messages(tmp_path / "a.ems", tmp_path / "b.ems", prn=120)
    assert sbaskit.decode_messages(tmp_path / "b.ems").i_iono_s.isnull().any()
