import dataclasses

import numpy as np
import pytest
import xarray as xr

import sbaskit
from sbaskit import _core
from sbaskit.grid.methods import METHODS
from tests.reference import fits
from tests.simulated import scattered

Status = _core.Status


def compare(table, grid, half=lambda lat, lon: (2.5, 2.5), dense=False, **options):
    """Check every fit against the reference, and return how many there were."""
    count = 0
    for i, (_, epoch) in enumerate(table.groupby("time")):
        found = {name: grid[name].values[i] for name in grid.data_vars}
        for j, place in enumerate(zip(grid.lat.values, grid.lon.values, strict=True)):
            # A dense network's fit may take more of the nearest points than the paper's, not fewer.
            target = max(30, found["n_points"][j]) if dense else 30
            expected = fits.planar(epoch, *place, half(*place), target=target, **options)
            if expected is None:
                assert found["status"][j] == Status.too_few_points
                continue
            sigma = expected.pop("sigma_m")
            tripped = expected["chi2"] > expected["chi2_threshold"]
            assert (found["status"][j] == Status.tripped) == tripped
            expected["sigma_give_m"] = max(sigma, 187.0826**0.5) if tripped else sigma
            assert {name: found[name][j] for name in expected} == pytest.approx(expected, rel=1e-9)
            count += 1
    return count


@pytest.mark.parametrize("stations", [2, 5, 12, 40, 60])
def test_agrees_with_numpy(vector_path, stations):
    table = scattered(stations, lat=40, noise=0.45)
    whole = sbaskit.Planar(max_points=0)
    grid = sbaskit.estimate_grid(table, whole, threads=1)
    assert compare(table, grid, dense=stations > 40) > 40
    for threads in (2, 5):
        xr.testing.assert_identical(grid, sbaskit.estimate_grid(table, whole, threads=threads))


def test_thousands_of_points():
    table = scattered(250, epochs=1, lat=42.5, lon=12.5, spread=2.4)
    grid = sbaskit.estimate_grid(table, sbaskit.Planar(max_points=0))
    assert grid.n_points.min() == 2250
    assert compare(table, grid) == 4


def test_options_reach_the_fit():
    table, options = scattered(5, lat=40), {"p_fa": 0.01, "p_md": 0.1}
    grid = sbaskit.estimate_grid(table, sbaskit.Planar(sigma_decorr_m=0.2, **options))
    assert compare(table, grid, sigma_decorr=0.2, **options) > 40


def test_doubtful_biases_count_as_shared_errors(vector_path):
    table = scattered(4, lat=40, noise=0).assign(
        elevation_deg=90, sat_bias_sigma_m=0.1, station_bias_sigma_m=4.0
    )
    grid = sbaskit.estimate_grid(table)
    assert compare(table, grid) > 40
    assert grid.sigma_give_m.min() > 4


def test_across_the_date_line():
    table = scattered(5, lat=-20, lon=179)
    grid = sbaskit.estimate_grid(table)
    assert {170, 175, -180, -175} <= set(grid.lon.values)
    assert compare(table, grid) > 40


def test_wider_cells_at_high_latitudes():
    def half(lat, lon):
        return {85: (5, 15), 75: (5, 5)}.get(lat, (2.5, 5 if lat >= 60 and lon % 10 == 0 else 2.5))

    table = scattered(6, lat=72, spread=17)
    grid = sbaskit.estimate_grid(table)
    assert set(grid.lat.values) == {55, 60, 65, 70, 75, 85}
    assert compare(table, grid, half) > 60


def test_the_whole_world_has_the_standard_points():
    lat, lon = np.meshgrid(np.arange(-89.0, 90, 2), np.arange(-179.0, 180, 2))
    points = _core.grid_points_around(np.column_stack([lat.ravel(), lon.ravel()]))["place"]
    assert len(points) == 72 * 23 + 2 * 192
    assert points["lon_deg"][points["lat_deg"] == -85].tolist() == list(range(-170, 180, 30))


def test_a_pierce_point_gets_the_corners_of_its_cell():
    points = _core.grid_points_around(np.array([[62.0, 7.0]]))["place"].tolist()
    assert points == [(60, 0), (60, 10), (65, 0), (65, 10)]


def test_row_order_does_not_matter():
    table = scattered(8)
    xr.testing.assert_identical(
        sbaskit.estimate_grid(table), sbaskit.estimate_grid(table.sample(frac=1, random_state=0))
    )


def test_false_alarms_come_at_the_stated_rate():
    table = scattered(4, epochs=3000, spread=2, noise=0).assign(elevation_deg=90, sigma_m=0.0)
    random = np.random.default_rng(0)
    by_sat, by_station = random.normal(0, 0.2, (3000, 1, 9)), random.normal(0, 0.3, (3000, 4, 1))
    table["slant_delay_m"] = (
        5 + by_sat + by_station + random.normal(0, 0.35, (3000, 4, 9))
    ).ravel()
    grid = sbaskit.estimate_grid(table, sbaskit.Planar(p_fa=0.1))
    assert (grid.status == Status.tripped).mean() == pytest.approx(0.1, abs=0.02)


def test_rounding_never_shrinks_a_bound():
    limits = np.sqrt(_core.GIVE_VARIANCE)
    assert _core.give_indicator(limits * (1 - 1e-12)).tolist() == list(range(15))
    assert _core.give_indicator(limits * (1 + 1e-12)).tolist() == list(range(1, 16))
    assert _core.give_indicator([np.nan, np.inf]).tolist() == [15, 15]
    grid = sbaskit.estimate_grid(scattered(5))
    assert (grid.givei == _core.give_indicator(grid.sigma_give_m)).all()


def test_a_trip_gives_the_largest_bound_or_do_not_use():
    table = scattered(8, noise=3)
    grid = sbaskit.estimate_grid(table)
    assert (grid.status == Status.tripped).all()
    assert (grid.givei == 14).all()
    grid = sbaskit.estimate_grid(table, sbaskit.Planar(do_not_use=True))
    assert (grid.status == Status.do_not_use).all()
    assert (grid.givei == 15).all()


def test_a_delay_beyond_the_message_is_not_offered():
    table = scattered(5, noise=0).assign(elevation_deg=90, slant_delay_m=70.0)
    grid = sbaskit.estimate_grid(table)
    assert (grid.status == Status.out_of_range).all()
    assert (grid.givei == 15).all()


@pytest.mark.parametrize(
    "fixed", [{"ipp_lon_deg": 10.0}, {"ipp_lon_deg": 11.0, "ipp_lat_deg": 46.0}]
)
def test_a_singular_geometry_has_its_status(vector_path, fixed):
    grid = sbaskit.estimate_grid(scattered(5, spread=4).assign(**fixed))
    on_the_line = grid.isel(igp=grid.lon == 10)
    assert (on_the_line.status == Status.singular).all()
    assert np.isinf(on_the_line.sigma_give_m).all()
    assert (grid.givei == 15).all()


def test_a_gap_is_not_monitored():
    table = scattered(5)
    grid = sbaskit.estimate_grid(table[table.time != table.time.unique()[1]])
    assert grid.sizes["time"] == 3
    assert (grid.status[1] == Status.too_few_points).all()


@pytest.mark.parametrize(
    "options", [sbaskit.DelayOptions(), *(method() for method in METHODS.values())]
)
def test_python_and_cpp_have_the_same_defaults(options):
    core = getattr(options, "_core_options", _core.DelayOptions)()
    for name, value in dataclasses.asdict(options).items():
        if name not in ("delays_from", "systems") and value is not None:
            assert getattr(getattr(core, name), "name", getattr(core, name)) == value, name


@pytest.mark.parametrize(
    "bad",
    [
        {"sigma_decorr_m": 0},
        {"p_fa": np.nan},
        {"min_points": 3},
        {"min_points": 2.5},
        {"min_radius_km": 3000},
    ],
)
def test_a_bad_option_is_named(bad):
    with pytest.raises(sbaskit.InputError, match=next(iter(bad))):
        sbaskit.Planar(**bad)
