"""The dynamic estimator, on simulated data."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit import _core
from tests.grid.test_estimators import compare
from tests.reference.dynamic import dynamic
from tests.simulated import START


def storm_day(folder, seed, **options):
    settings = {"format": "table", "ionosphere": "storm", "sampling_s": 150, "seed": seed} | options
    sbaskit.simulate_network("msas", folder, sbaskit.SimulationOptions(**settings))
    return sbaskit.read_delays(folder / "delays.parquet")


@pytest.mark.parametrize("epochs", [1, 9])
def test_it_equals_the_equations(vector_path, network, epochs):
    table = network.table()
    seconds = (table.time - START).dt.total_seconds()
    table = table[(seconds % 300 == 0) & (seconds < 300 * epochs)]
    noise_m = np.random.default_rng(0).normal(0, 0.2, len(table))
    table = table.assign(slant_delay_m=table.slant_delay_m + noise_m)
    grid = sbaskit.estimate_grid(table, "dynamic")
    inner = (abs(grid.lat - 35) <= 5) & (abs(grid.lon - 137) <= 8)
    assert compare(grid.isel(igp=inner), partial(dynamic, table)).sigma_give_m.min() > 0.5


def test_the_sampling_changes_no_bound(network):
    table = network.table()
    fine, coarse = (
        sbaskit.estimate_grid(rows, "dynamic")
        for rows in (table, table[table.time.dt.floor("300s") == table.time])
    )
    np.testing.assert_array_equal(fine.sigma_give_m, coarse.sigma_give_m)


def test_threads_and_streams_agree_off_the_clock(network):
    table = network.table().query("time.dt.hour < 14")
    table = table.assign(time=table.time + pd.Timedelta("7s"))
    batch = sbaskit.estimate_grid(table, "dynamic", interval_s=0, threads=2)
    stream = sbaskit.GridStream(table, "dynamic")
    found = [stream.push(*epoch).sigma_give_m[0] for epoch in table.groupby("time")]
    np.testing.assert_array_equal(found, batch.sigma_give_m)


def test_a_withheld_track_counts_at_no_epoch(network):
    table = network.table().query("time.dt.hour == 12")
    own = (table.station == "AAAA") & (table.sat == table.sat[0])
    wild = table.assign(slant_delay_m=table.slant_delay_m + own * np.resize([3, 0, 1], len(table)))
    plain, moved = (
        sbaskit.validate(rows, "dynamic", leave_one_out=True).residuals for rows in (table, wild)
    )
    mine = (plain.station == "AAAA") & (plain.sat == table.sat[0])
    assert mine.sum() > 5
    np.testing.assert_array_equal(plain.sigma_m[mine], moved.sigma_m[mine])
    assert (moved.sigma_m > 1.5 * plain.sigma_m).any()


def test_the_bound_rises_at_once_and_falls_slowly(network):
    table = network.table().query("time.dt.hour < 14")
    at = START + pd.Timedelta("40min")
    bump_m = (
        3 * (table.time == at) * (table.station == "AAAA") * _core.obliquity(table.elevation_deg)
    )
    bump_m *= np.resize([1, -0.5], len(table))
    plain, bumped = (
        sbaskit.estimate_grid(rows, "dynamic").set_index(igp=["lat", "lon"]).sel(igp=(35, 140))
        for rows in (table, table.assign(slant_delay_m=table.slant_delay_m + bump_m))
    )
    ratio = (bumped.sigma_give_m / plain.sigma_give_m).to_numpy()
    assert (ratio[:8] == 1).all()
    assert ratio[8] > 2
    assert ratio[12] > ratio[14] > 1.5
    assert (ratio[15:] == 1).all()


def test_storm_days_that_fixed_no_constant(tmp_path):
    days = [storm_day(tmp_path, seed) for seed in (201, 202, 203)]
    rows = pd.concat(sbaskit.validate(day, "dynamic", users="U*").residuals for day in days)
    usable = rows[rows.status == "ok"]
    assert len(usable) >= 0.99 * len(rows)
    assert (usable.sigma_m < 2).sum() >= 0.93 * len(rows)
    assert usable.sigma_m.median() <= 0.6
    assert (usable.residual_m.abs() <= 5.33 * usable.sigma_m).all()


def test_a_risk_target_is_met(network):
    table = network.table().query("time.dt.hour == 12 and time.dt.minute < 6")
    plain, met = (
        sbaskit.map_phmi(table, sbaskit.Dynamic(phmi_target=target)).summary["real_time"]
        for target in (None, 1e-7)
    )
    assert met == pytest.approx(1e-7, rel=0.01)
    assert plain > met
