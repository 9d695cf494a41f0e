import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sbaskit
from sbaskit import _core
from tests.reference import user as reference
from tests.user.grids import band, make_grid, region

COARSE = {"region": (25, 45, 125, 145), "step_deg": 5}


@pytest.fixture(scope="module")
def msas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("msas")
    options = sbaskit.SimulationOptions(format="table", hours=2, sampling_s=150)
    sbaskit.simulate_network("msas", folder, options)
    return folder


@pytest.mark.parametrize(
    ("service", "others"),
    [
        (sbaskit.Service(), {}),
        (
            sbaskit.Service(
                airborne="aad-b", udrei=3, delta_udre=1.5, degradation_m=0.2, elevation_mask_deg=10
            ),
            {
                "noise": lambda e: 0.11 + 0.13 * np.exp(-e / 4),
                "sigma_flt2": (1.5 * 0.283**0.5 + 0.2) ** 2,
                "mask": 10,
            },
        ),
    ],
)
def test_protection_levels_agree_with_the_reference(msas, vector_path, service, others):
    grid = make_grid(band(*range(11)), epochs=1, holes=0.15, unusable=0.1)
    grid["givei"] = grid.givei.where(grid.givei == 15, grid.givei.clip(max=12))
    grid["sigma_give_m"] = grid.sigma_give_m.clip(max=1.8)
    found = sbaskit.compute_availability(
        grid, msas / "orbits.txt", service, region=(-90, 90, -180, 180), step_deg=9
    ).isel(time=0)
    satellites = sbaskit.read_orbits(msas / "orbits.txt").position(
        [f"G{i:02d}" for i in range(1, 31)], found.time.values
    )
    epoch = reference.Epoch(grid.isel(time=0))
    expected = np.array(
        [
            [reference.levels(epoch, lat, lon, satellites, **others) for lon in found.lon.values]
            for lat in found.lat.values
        ]
    )
    ours = np.stack([found.hpl_m, found.vpl_m], axis=-1)
    # Normal equations lose digits as the geometry fails, far past any alert limit.
    useful = expected < 1000
    assert useful.mean() > 0.7
    np.testing.assert_allclose(ours[useful], expected[useful], rtol=1e-9)
    assert (ours[~useful] > 999).all()
    assert ((found.reason == _core.Reason.too_few_corrections) == (found.n_used < 4)).all()


def test_non_precision_approach_falls_back_on_klobuchar(msas, vector_path):
    grid = make_grid(region(20, 45, 125, 150), epochs=1, holes=0.1, unusable=0.2)
    found, precise = (
        sbaskit.compute_availability(
            grid, msas / "orbits.txt", operation, region=(-20, 80, 100, 170), step_deg=7
        ).isel(time=0)
        for operation in ("NPA", "LPV")
    )
    satellites = sbaskit.read_orbits(msas / "orbits.txt").position(
        [f"G{i:02d}" for i in range(1, 31)], found.time.values
    )
    epoch = reference.Epoch(grid.isel(time=0))
    expected = [
        [
            reference.levels(epoch, lat, lon, satellites, fallback=True)[0]
            for lon in found.lon.values
        ]
        for lat in found.lat.values
    ]
    np.testing.assert_allclose(found.hpl_m, 6.18 / 6 * np.array(expected), rtol=1e-9)
    assert (found.availability == 1).all()
    assert np.isinf(precise.hpl_m).mean() > 0.5


def test_the_figures_follow_from_the_levels(msas):
    service = sbaskit.Service(val_m=16)
    found = sbaskit.compute_availability(
        msas / "delays.parquet", msas / "orbits.txt", service, percentile=50, threads=1, **COARSE
    )
    np.testing.assert_array_equal(
        found.availability, ((found.vpl_m <= 16) & (found.hpl_m <= 40)).mean("time")
    )
    np.testing.assert_array_equal(found.vpl_percentile_m, np.sort(found.vpl_m, axis=0)[11])
    share = (found.availability >= 0.95).weighted(np.cos(np.radians(found.lat))).mean()
    assert 0 < share < 1
    assert json.loads(found.coverage)["share_of_region"]["95"] == pytest.approx(share)
    grid = sbaskit.estimate_grid(msas / "delays.parquet")
    xr.testing.assert_equal(
        found,
        sbaskit.compute_availability(
            grid, msas / "orbits.txt", service, percentile=50, threads=3, **COARSE
        ),
    )


def test_outages_cost_only_while_they_last(msas):
    def levels(**options):
        return sbaskit.compute_availability(
            msas / "delays.parquet", msas / "orbits.txt", **COARSE, **options
        )

    whole = levels()
    during = (whole.time.dt.hour == 1).values
    for options in (
        {"sat_outages": [f"g{i}@1:00-2:00" for i in range(1, 9)]},
        {"station_outages": "U*@01:00-02:00"},
    ):
        found = levels(**options)
        xr.testing.assert_equal(found.vpl_m[~during], whole.vpl_m[~during])
        assert found.vpl_m[during].median() > 1.1 * whole.vpl_m[during].median()
    none = levels(sat_outages=[f"G{i}" for i in range(3, 31)])
    assert (none.reason == _core.Reason.too_few_satellites).all()


def test_missing_epochs_count(msas):
    grid = make_grid(region(10, 55, 110, 160), epochs=12).isel(time=[0, 1, 2, 10, 11])
    found = sbaskit.compute_availability(grid, msas / "orbits.txt", region=(35, 35, 135, 135))
    assert np.isfinite(found.vpl_m).values.ravel().tolist() == [True] * 5 + [False] * 5 + [True] * 2


def test_a_region_may_cross_the_date_line(msas):
    places = np.concatenate([region(-30, 0, 165, 175), region(-30, 0, -180, -160)])
    found = sbaskit.compute_availability(make_grid(places), msas / "orbits.txt", step_deg=5)
    assert found.lon.values.tolist() == list(range(165, 201, 5))
    assert found.n_used.sel(lat=-15, lon=180).min() >= 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"service": "LPV200"}, "did you mean LPV-200"),
        ({"sat_outages": "G45"}, "no satellite G45"),
        ({"sat_outages": "G05@10"}, "an outage is"),
        ({"sat_outages": "G05@10:00-11:00"}, "none of the epochs"),
        ({"station_outages": "NAHA"}, "needs the delay table"),
        ({"region": (50, 40, 0, 10)}, "south, north"),
        ({"step_deg": 0}, "step must"),
        ({"percentile": 101}, "percentile"),
    ],
)
def test_bad_options_say_why(msas, options, message):
    with pytest.raises(sbaskit.InputError, match=message):
        sbaskit.compute_availability(
            make_grid(region(30, 40, 130, 140)), msas / "orbits.txt", **options
        )


def test_orbits_of_another_day_name_both_dates(msas):
    grid = make_grid(region(30, 40, 130, 140))
    with pytest.raises(sbaskit.InputError, match="of 2024-03-20 and do not cover 2024-03-25"):
        sbaskit.compute_availability(
            grid.assign_coords(time=grid.time + pd.Timedelta(days=5)), msas / "orbits.txt"
        )


def test_an_almanac_gives_the_sky_of_its_day(data):
    grid = make_grid(region(10, 75, -40, 60))
    grid = grid.assign_coords(
        time=grid.time - grid.time[0] + pd.Timestamp("2020-01-01").to_datetime64()
    )
    almanac = data / "formats/orbits/almyuma_01jan2020.txt"
    found = sbaskit.compute_availability(grid, almanac, region=(45, 45, 10, 10))
    assert 6 <= found.n_in_view.min() <= found.n_in_view.max() <= 14


def test_position_errors_agree_with_the_reference(msas):
    table = sbaskit.read_delays(msas / "delays.parquet")
    table["slant_delay_m"] += 3 * _core.obliquity(table.elevation_deg.values)  # no negative corner
    study = sbaskit.validate_positions(table, users="U*", grid_interval_s=600, max_dop=1.3)
    grid = sbaskit.estimate_grid(table, users="U*", interval_s=600)
    grid["delay_m"] = np.round(8 * grid.delay_m) / 8
    assert grid.delay_m.min() >= 0
    rows, screened = [], 0
    for (time, station), seen in table[table.station.str[0] == "U"].groupby(
        ["time", "station"], observed=True
    ):
        elevation, azimuth = seen.elevation_deg.values, seen.azimuth_deg.values
        e, a = np.radians([elevation, azimuth])
        design = np.column_stack(
            [np.cos(e) * np.sin(a), np.cos(e) * np.cos(a), np.sin(e), np.ones_like(e)]
        )
        dop2 = np.linalg.pinv(design.T @ design).diagonal()
        if len(seen) < 4 or max(dop2[0] + dop2[1], dop2[2]) > 1.3**2:
            screened += 1
        elif station in ("U003", "U012"):
            epoch = reference.Epoch(
                grid.sel(time=time.floor("600s")), 0.871 * (time.minute % 10 >= 5)
            )
            delay, variance = np.transpose(
                [epoch.correction(*place) for place in seen[["ipp_lat_deg", "ipp_lon_deg"]].values]
            )
            factor = _core.obliquity(elevation)
            alone = reference.solution(
                elevation, azimuth, factor**2 * variance, seen.slant_delay_m.values - factor * delay
            )
            rows.append(
                [
                    *alone,
                    *reference.solution(
                        elevation,
                        azimuth,
                        factor**2 * variance + reference.other_variance(elevation),
                    ),
                ]
            )
    epochs = study.tables["position_epochs"]
    columns = ["hpl_iono_m", "vpl_iono_m", "hpe_m", "vpe_m", "hpl_m", "vpl_m"]
    assert len(rows) > 20
    np.testing.assert_allclose(
        epochs[epochs.station.isin(["U003", "U012"])][columns], rows, rtol=1e-9
    )
    assert study.summary["poor_geometry"] == screened > 0
    assert study.summary["methods"]["planar"]["vpl_in_val_pct"] == pytest.approx(
        100 * (epochs.vpl_m <= 50).mean()
    )


def test_a_wrong_broadcast_is_caught(msas, tmp_path):
    table = sbaskit.read_delays(msas / "delays.parquet")
    grid = sbaskit.estimate_grid(table, users="U*")
    for offset_m in (0, 20):
        sbaskit.encode_messages(
            grid.assign(delay_m=grid.delay_m + offset_m), tmp_path / "a.ems", prn=137
        )
        audited = sbaskit.audit(table, tmp_path / "a.ems", users="U*").summary
        placed = sbaskit.validate_positions(table, users="U*", grid=tmp_path / "a.ems").summary
        assert 0.9 < audited["availability"] < 1
        assert audited["statuses"]["no_degradation"] + audited["statuses"]["timed_out"] > 0
        assert audited["rms_residual_m"] == pytest.approx(offset_m, abs=0.4)
        assert (
            bool(audited["exceedances"])
            == bool(placed["methods"]["grid"]["misleading"])
            == bool(offset_m)
        )


def test_positions_need_azimuths(msas):
    with pytest.raises(sbaskit.InputError, match="azimuth_deg"):
        sbaskit.validate_positions(
            sbaskit.read_delays(msas / "delays.parquet").drop(columns="azimuth_deg"), users="U001"
        )
