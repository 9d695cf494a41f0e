from functools import cache, partial

import mpmath
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pykrige.uk3d import UniversalKriging3D

import sbaskit
from sbaskit import _core
from sbaskit.formats.calibration_files import MODELS
from sbaskit.formats.results import provenance, write_json
from sbaskit.grid.methods import METHODS
from tests.reference import estimators as reference
from tests.reference import fits
from tests.simulated import START, scattered

Status = _core.Status


def compare(grid, expected_at):
    """Check the last epoch's untripped fits, and return their expected values."""
    last = {name: grid[name].values[-1] for name in grid.data_vars}
    rows = []
    for j, place in enumerate(zip(grid.lat.values, grid.lon.values, strict=True)):
        if last["status"][j] in (Status.tripped, Status.too_few_points):
            continue
        expected = expected_at(*place)
        if expected is None:
            assert last["status"][j] == Status.poor_geometry
        else:
            assert {name: last[name][j] for name in expected} == pytest.approx(expected, rel=1e-8)
            rows.append(expected)
    assert len(rows) >= 8
    return pd.DataFrame(rows)


def cycle_of(stations, **options):
    """Eleven epochs 30 s apart, so that the first lies just outside the last one's cycle."""
    table = scattered(stations, epochs=11, lat=40, **options)
    table["time"] = START + (table.time - START) / 10
    return table, table[table.time > START]


@pytest.mark.parametrize("stations", [3, 15])
@pytest.mark.parametrize("options", [{}, {"deweight_km": 500}, {"real_time": True}])
@pytest.mark.parametrize(
    ("method", "order"), [(sbaskit.Zeroth, 0), (sbaskit.Planar, 1), (sbaskit.Quadratic, 2)]
)
def test_polynomials(vector_path, method, order, options, stations):
    table = scattered(stations, epochs=1, lat=40, spread=6, noise=0.2)
    grid = sbaskit.estimate_grid(table, method(**options))
    compare(grid, partial(reference.polynomial, table, order=order, **options))


def test_adaptive(vector_path):
    rules = set()
    for spread, lon in ((4, 10), (9, 179), (14, 10)):
        table = scattered(4, epochs=1, lat=35, lon=lon, spread=spread, seed=spread)
        rules |= set(
            compare(
                sbaskit.estimate_grid(table, "adaptive"), partial(reference.adaptive, table)
            ).rule
        )
    assert {0, 1, 3} <= rules


def test_adaptive_trips_only_on_request_and_warns_away_from_japan(caplog):
    table = scattered(6, lat=35, lon=137, noise=3)
    assert (sbaskit.estimate_grid(table, "adaptive").status == Status.ok).all()
    assert (
        sbaskit.estimate_grid(table, sbaskit.Adaptive(detector=True)).status == Status.tripped
    ).all()
    assert "Japan" not in caplog.text
    sbaskit.estimate_grid(scattered(6), "adaptive")
    assert "Japan" in caplog.text


@pytest.mark.parametrize("stations", [2, 5, 20])
@pytest.mark.parametrize("real_time", [False, True])
def test_kriging(vector_path, stations, real_time):
    table = scattered(stations, epochs=1, lat=40)
    grid = sbaskit.estimate_grid(table, sbaskit.Kriging(real_time=real_time))
    compare(grid, partial(reference.kriging, table, real_time=real_time))


def test_kriging_agrees_with_pykrige(vector_path):
    table = scattered(4, epochs=1, spread=3).assign(sigma_m=0.0)
    method = sbaskit.Kriging(sigma_sat_m=0, sigma_station_m=0, decorrelation_km=900)
    monitors = table[table.station != "S000"]
    places = fits.on_shell(monitors.ipp_lat_deg, monitors.ipp_lon_deg)
    vertical = monitors.slant_delay_m / fits.obliquity(monitors.elevation_deg)
    for row in sbaskit.validate(table, method, users="S000").residuals.itertuples():
        drift = list(fits.offsets(row.ipp_lat_deg, row.ipp_lon_deg, places))
        # PyKrige's range is three decorrelation distances.
        variogram = {"psill": 0.91, "range": 2700, "nugget": 0.09}
        peer = UniversalKriging3D(
            *places.T,
            vertical,
            "exponential",
            variogram,
            drift_terms=["specified"],
            specified_drift=drift,
        )
        target = fits.on_shell([row.ipp_lat_deg], [row.ipp_lon_deg]).T
        delay, variance = peer.execute("points", *target, specified_drift_arrays=[np.zeros(1)] * 2)
        assert (row.delay_m, row.sigma_formal_m**2) == pytest.approx(
            (delay[0], variance[0]), rel=1e-8
        )


def test_real_time_follows_the_storm_and_needs_no_threshold():
    method = sbaskit.Planar(real_time=True, detector=False)
    calm, storm = (sbaskit.estimate_grid(scattered(6, noise=noise), method) for noise in (0, 2))
    assert (calm.r_irreg2 == 1).all()
    assert (storm.status == Status.ok).all()
    assert storm.sigma_give_m.min() > 2
    with pytest.raises(sbaskit.InputError, match="needs real_time"):
        sbaskit.Planar(detector=False)


@pytest.mark.parametrize("noise", [True, False])
def test_mmse(noise):
    table, cycle = cycle_of(4)
    grid = sbaskit.estimate_grid(table, sbaskit.Mmse(measurement_noise=noise))
    compare(grid, partial(reference.mmse, cycle, noise=noise))


def test_mmse_splits_a_wide_network():
    table = scattered(16, epochs=1, lat=30, spread=24)
    compare(
        sbaskit.estimate_grid(table, "mmse"),
        lambda lat, lon: reference.mmse(
            table, lat, lon, centre=(lat // 15 * 15 + 7.5, lon // 20 * 20 + 10)
        ),
    )


def test_the_published_mmse_is_singular_for_co_located_receivers():
    table = scattered(3, epochs=1)
    table = pd.concat([table, table[:9].assign(station="TWIN")])
    assert (
        sbaskit.estimate_grid(table, sbaskit.Mmse(measurement_noise=False)).status
        == Status.singular
    ).all()
    assert (sbaskit.estimate_grid(table, "mmse").status == Status.ok).all()


@pytest.mark.parametrize("min_cells", [1, 3])
def test_reference(min_cells):
    table, cycle = cycle_of(5)
    delay_at = cache(
        lambda lat, lon: fits.planar(cycle[cycle.time == cycle.time.max()], lat, lon)["delay_m"]
    )
    grid = sbaskit.estimate_grid(table, sbaskit.Reference(min_cells=min_cells))
    found = compare(
        grid, partial(reference.reference_give, cycle, delay_at=delay_at, min_cells=min_cells)
    )
    assert (len(found) < 20) == (min_cells == 3)


@pytest.mark.parametrize("method", ["kriging", "mmse"])
def test_a_dense_network_is_thinned_on_the_record(method):
    table = scattered(150, epochs=1, spread=2.4)
    grid = sbaskit.estimate_grid(table, method)
    in_reach = (
        1350
        if method == "mmse"
        else sbaskit.estimate_grid(table, sbaskit.Planar(max_points=0)).n_points
    )
    assert (grid.n_points <= METHODS[method].max_points).all()
    assert (grid.n_points > 100).all()
    assert (grid.n_points + grid.n_thinned == in_reach).all()


@pytest.mark.parametrize("method", METHODS)
def test_threads_make_no_difference(method):
    table, _ = cycle_of(5)
    xr.testing.assert_identical(
        *(sbaskit.estimate_grid(table, method, interval_s=0, threads=n) for n in (1, 3))
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_withheld_track_does_not_reach_its_own_estimate(method):
    table, _ = cycle_of(6)
    own = (table.station == "S002") & (table.sat == "G04")
    spoilt = table.assign(slant_delay_m=table.slant_delay_m + 3 * own)
    found = [
        sbaskit.validate(rows, method, leave_one_out=True).residuals.query(
            "station == 'S002' and sat == 'G04'"
        )
        for rows in (table, spoilt)
    ]
    pd.testing.assert_frame_equal(*(rows[["delay_m", "sigma_m"]] for rows in found))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "spoil",
    [
        lambda table: table.assign(ipp_lon_deg=11.0),
        lambda table: table.assign(ipp_lat_deg=44.0),
        lambda table: table.assign(ipp_lon_deg=11.0, ipp_lat_deg=46.0),
        lambda table: table[:9],
    ],
    ids=["meridian", "parallel", "coincident", "few"],
)
def test_a_degenerate_geometry_gives_a_status_and_no_bound(method, spoil):
    grid = sbaskit.estimate_grid(spoil(scattered(5, epochs=1, spread=4)), method)
    assert grid.status.isin([Status.singular, Status.too_few_points]).all()
    assert (grid.givei == 15).all()
    assert np.isinf(grid.sigma_give_m).all()


@pytest.mark.parametrize(
    ("model", "width_deg"), [("planar", 0.4), ("quadratic", 1.0), ("quadratic", 0.7)]
)
def test_condition_numbers_of_nearly_collinear_points(vector_path, tmp_path, model, width_deg):
    table = scattered(3, epochs=1, lat=40, spread=7)
    table["ipp_lat_deg"] = (
        40 + 0.5 * (table.ipp_lon_deg - 10) + (table.ipp_lat_deg - 40) * width_deg / 7
    )
    rule = {"model": model, "metric": "cnm", "t1": 1, "t2": 2, "t3": 1e12, "b1_m": 5, "b2_m": 9}
    path = tmp_path / "bounding.json"
    write_json(provenance("bounding", {}, True) | {"rules": [rule]}, path)
    method, order = sbaskit.Adaptive(table=path), MODELS.index(model)
    grid = sbaskit.estimate_grid(table, method).isel(time=0)
    grid = grid.isel(igp=grid.status == Status.ok)
    assert grid.metric.max() > {"planar": 100, "quadratic": 2000}[model]
    for lat, lon, found in zip(grid.lat.values, grid.lon.values, grid.metric.values, strict=True):
        design = reference.condition_design(table, lat, lon, order)
        with mpmath.workdps(40):
            values = mpmath.svd_r(mpmath.matrix(design.tolist()), compute_uv=False)
        assert found == pytest.approx(float(max(values) / min(values)), rel=1e-8)
