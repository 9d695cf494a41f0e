from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.stats import norm

import sbaskit
from sbaskit.sqm.design import _alphas

COARSE = sbaskit.ThreatOptions(steps=3)


def test_the_analysis_foretells_the_monitor(simulate, thresholds):
    space = sbaskit.assess_threats(
        thresholds, sbaskit.ThreatOptions(steps=3, k_md=0), receivers=6
    ).tables["threat_space"]
    monitor = sbaskit.SignalMonitor(thresholds)
    series = monitor.push(
        simulate(seconds=600, seed=5, faults="G13:A:0.04@300", dropouts_per_hour=0)
    ).query("sat == 'G13'")
    last = series.iloc[-1]
    (told,) = space.query(
        f"model == 'A' and lead_chips == 0.04 and elevation_deg == {last.elevation_deg // 5 * 5}"
    ).itertuples()
    assert last.ratio == pytest.approx(told.margin, rel=0.15)
    assert (monitor.alarms.start[0] - pd.Timestamp("2024-03-20")).seconds - 299 == pytest.approx(
        told.time_s, rel=0.4, abs=1
    )


def test_the_table_follows_from_the_threats(thresholds):
    study = sbaskit.assess_threats(thresholds, COARSE, receivers=3)
    table, space = study.tables.values()
    worst = space.error_m.where(space.margin < 1, 0).groupby(space.elevation_deg).max()
    assert table.worst_undetected_m.tolist() == worst.tolist()
    assert table.merr_m.iloc[-1] == pytest.approx(6.9, abs=0.05)
    assert study.summary["passes"] == (table.worst_undetected_m <= table.merr_m).all()
    assert (
        space.margin
        <= sbaskit.assess_threats(thresholds, COARSE, receivers=30).tables["threat_space"].margin
    ).all()


def test_a_user_like_the_reference_has_no_error(thresholds, tmp_path):
    (tmp_path / "u.csv").write_text(
        "discriminator,bandwidth_mhz,group_delay_ns,spacing_chips\nEarly-Late,16,0,0.05\n"
    )
    space = sbaskit.assess_threats(thresholds, COARSE, users=tmp_path / "u.csv").tables[
        "threat_space"
    ]
    assert space.query("model == 'B' and ringing_mhz > 10").error_m.max() < 0.1


def test_one_alpha_solves_the_quadratic_programme():
    points = np.random.default_rng(0).normal([3, 1, 0, 0], 0.7, (40, 4))
    best = minimize(
        lambda w: w @ w,
        [1, 0, 0, 0],
        constraints={"type": "ineq", "fun": lambda w: points @ w - 1},
        tol=1e-12,
    ).x
    points[::2] *= -1
    assert abs(_alphas(points, 1)[0] @ best) == pytest.approx(np.linalg.norm(best), rel=1e-6)


def test_designed_metrics_see_more(simulate, thresholds, tmp_path):
    sbaskit.design_metrics(thresholds, COARSE, output=tmp_path / "m.json")
    designed = sbaskit.calibrate_signals(simulate(seconds=7200), metrics=tmp_path / "m.json")
    plain, better = (
        sbaskit.assess_threats(each, COARSE)
        .tables["threat_space"]
        .query("hazardous and elevation_deg == 45")
        .margin.min()
        for each in (thresholds, designed)
    )
    assert better > 1.2 * plain
    with pytest.raises(sbaskit.InputError, match="not for the taps"):
        sbaskit.calibrate_signals(
            simulate(seconds=5, offsets="-0.1,0,0.1"), metrics=tmp_path / "m.json"
        )


def test_the_simulator_is_seeded_and_its_noise_is_shared_between_taps(simulate, caplog):
    table = simulate(3, 600, multipath=0, dropouts_per_hour=0)
    pd.testing.assert_frame_equal(
        table, simulate(3, 600, multipath=0, dropouts_per_hour=0, faults="G02:A:0.1@9")
    )
    assert "G02:A:0.1@9 leaves no trace" in caplog.text
    steps = table.query("receiver == 'ZAB1' and sat == 'G13'").filter(like="i_").diff()
    assert steps.corr().iloc[0, -1] == pytest.approx(0.8, abs=0.06)
    for faults, message in (
        ("G13:B:10@5", "is not like"),
        ("ZAB9:fail@5", "no such subject"),
        ("G13:B:10:0@5", "damping"),
    ):
        with pytest.raises(sbaskit.InputError, match=message):
            simulate(faults=faults)


def test_lateness_against_a_users_hatch_filter(thresholds):
    study = sbaskit.assess_threats(thresholds, COARSE, receivers=3, by_user=True)
    table, space, times = study.tables.values()
    merr_m = table.set_index("elevation_deg").merr_m
    for row in times.sample(30, random_state=0).itertuples():
        smoothed_m = lfilter([0.001], [1, -0.999], np.full(20_000, row.error_m))
        passes_s = 0.1 * (1 + np.argmax(smoothed_m > merr_m[row.elevation_deg]))
        assert row.hazard_s == pytest.approx(passes_s, rel=0.02, abs=0.2)
        assert row.late_s == pytest.approx(row.time_s - passes_s, abs=0.2 + 0.02 * passes_s)
    latest = times.groupby("elevation_deg").late_s.max()
    np.testing.assert_allclose(table.latest_s, latest, atol=0.01)
    assert space.late_s.notna().equals(space.hazardous)
    assert study.summary["in_time"] == (latest <= 6).all()


def test_users_who_do_not_smooth_need_the_short_windows(thresholds):
    unsmoothed = sbaskit.ThreatOptions(steps=3, user_smoothing_s=0)
    long_only = replace(thresholds, short_sigma=np.empty((0, 0)))
    ours, theirs = (
        sbaskit.assess_threats(own, unsmoothed).summary for own in (thresholds, long_only)
    )
    assert not theirs["in_time"]
    assert ours["in_time_from_deg"] < (theirs["in_time_from_deg"] or 90)


def test_the_windows_share_one_budget_of_false_alarms(thresholds):
    tests_in_100_s = [1, 100, 25, 6.25]
    assert 2 * norm.sf(thresholds._sigmas_to_alarm) @ tests_in_100_s == pytest.approx(
        2 * norm.sf(5.26), rel=1e-9, abs=0
    )


def test_a_short_window_alarms_sooner_but_not_for_one_receiver(simulate, thresholds):
    table = simulate(seconds=400, seed=5, faults="G13:A:0.04@300", dropouts_per_hour=0)
    failing = (table.receiver == table.receiver[0]) & (table.time >= "2024-03-20 00:04")
    table.loc[failing, "i_+0.100"] *= 1.5
    starts = []
    for own in (thresholds, replace(thresholds, short_sigma=np.empty((0, 0)))):
        monitor = sbaskit.SignalMonitor(own)
        monitor.push(table)
        assert monitor.alarms.sat.tolist() == ["G13"]
        starts.append((monitor.alarms.start[0] - pd.Timestamp("2024-03-20")).seconds - 300)
    assert 0 <= starts[0] < starts[1]
