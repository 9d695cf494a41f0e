import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit.formats import correlator_samples
from sbaskit.sqm.calibration import _filled, overbound
from tests.reference import signals as reference

START = pd.Timestamp("2024-03-20")
QUICK = {"smoothing_s": 5, "bias_time_s": 20, "warmup_s": 15}
VARIANTS = {
    "plain": (13, {}, {}),
    "many": (41, {}, {}),
    "few": (4, {"bias_reference": "mean", "window": "triangular", "bins": "udre"}, {}),
    "one window": (5, {"short_windows_s": ""}, {}),
    "true prompt": (
        14,
        {"per_satellite": True, "multipath_weights": True, "bias_reference": "mean"},
        {"offsets": "-0.2,-0.05,0,0.05,0.1"},
    ),
}


@cache
def case(simulate, name):
    """Thresholds that miss a receiver; data with a fault, lost locks, a gap and bad samples."""
    receivers, options, hardware = VARIANTS[name]
    clean, table = (
        simulate(
            receivers, seconds, seed=seconds, faults=faults, dropouts_per_hour=8, **hardware
        ).assign(udrei=5)
        for seconds, faults in ((300, ""), (70, "G13:C:0.12:8:1@30-40"))
    )
    extra = {"alpha": np.linspace(-1, 2, clean.filter(like="i_").shape[1]) ** 2}
    thresholds = sbaskit.calibrate_signals(
        clean[clean.receiver != "ZAB2"], sbaskit.SqmOptions(**QUICK, **options), metrics=extra
    )
    table = table[table.time != START + pd.Timedelta(seconds=55)].drop(
        index=range(900, 9000, 211), errors="ignore"
    )
    table.loc[table.index[500::977], "i_+0.050"] = np.nan
    return thresholds, table, reference.monitor(table, thresholds, 0 if hardware else 0.025)


@pytest.mark.parametrize("name", VARIANTS)
def test_the_monitor_agrees_with_the_reference(simulate, vector_path, name):
    thresholds, table, (expected, screened) = case(simulate, name)
    monitor = sbaskit.SignalMonitor(thresholds)
    found = monitor.push(table).set_index(["time", "sat"]).query("status in ('ok', 'alarm')")
    assert set(found.index) == set(expected)
    wanted = np.array([expected[key] for key in found.index])
    np.testing.assert_allclose(found[list(thresholds.metrics)], wanted[:, 1:], rtol=0, atol=1e-13)
    np.testing.assert_allclose(found.ratio, wanted[:, 0], rtol=1e-10)
    assert monitor.alarms.sat.tolist() == ["G13"]
    assert monitor.receivers.set_index("receiver").screened.to_dict() == pytest.approx(
        dict(screened)
    )


def test_receivers_with_equal_samples_still_have_their_median(simulate, vector_path):
    three = simulate(3, 60, dropouts_per_hour=0)
    table = pd.concat(three.assign(receiver=three.receiver.astype(str) + str(i)) for i in range(8))
    table = table.sort_values("time", kind="stable", ignore_index=True)
    thresholds = sbaskit.calibrate_signals(simulate(3, 300), sbaskit.SqmOptions(**QUICK))
    expected, _ = reference.monitor(table, thresholds, 0.025)
    found = sbaskit.SignalMonitor(thresholds).push(table).set_index(["time", "sat"])
    assert len(expected) > 100
    np.testing.assert_allclose(
        found.loc[list(expected), list(thresholds.metrics)],
        np.array(list(expected.values()))[:, 1:],
        rtol=0,
        atol=1e-13,
    )


@pytest.mark.parametrize("name", VARIANTS)
def test_whole_chunked_and_restored_runs_are_equal(simulate, tmp_path, monkeypatch, name):
    thresholds, table, _ = case(simulate, name)
    whole = sbaskit.SignalMonitor(thresholds)
    expected = whole.push(table)
    sbaskit.write_thresholds(thresholds, tmp_path / "t.json")
    parts, state = [], None
    for _, part in table.groupby((table.time - START).dt.seconds // 11):
        restored = sbaskit.SignalMonitor(tmp_path / "t.json", state)
        parts.append(restored.push(part))
        restored.save(state := tmp_path / "state")
    monkeypatch.setattr(correlator_samples, "_BATCH_ROWS", 77)
    table.to_parquet(tmp_path / "s.parquet", row_group_size=1000)
    chunked = sbaskit.SignalMonitor(thresholds)
    for monitor, found in (
        (restored, pd.concat(parts, ignore_index=True)),
        (chunked, chunked.push(tmp_path / "s.parquet")),
    ):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
        for report in ("alarms", "receivers", "satellites"):
            pd.testing.assert_frame_equal(
                getattr(monitor, report), getattr(whole, report), check_exact=True
            )


def test_clean_data_that_the_thresholds_did_not_see_raise_nothing(simulate, thresholds):
    report = sbaskit.monitor_signals(simulate(seconds=7200, seed=1), thresholds)
    assert report.alarms.empty
    assert (report.receivers.status == "ok").all()
    assert report.satellites.ok.sum() > 60_000


@pytest.mark.parametrize("threat", ["A:0.06", "A:-0.04", "B:6:2", "B:10:3", "C:0.05:9:5"])
def test_a_threat_is_flagged_on_its_satellite_and_not_learnt(simulate, thresholds, threat):
    report = sbaskit.monitor_signals(
        simulate(seconds=3000, seed=2, faults=f"G21:{threat}@600"), thresholds
    )
    (alarm,) = report.alarms.itertuples()
    assert alarm.sat == "G21"
    assert 600 <= (alarm.start - START).seconds < 660
    assert (alarm.end - START).seconds == 2999
    assert (report.receivers.status == "ok").all()


@pytest.mark.parametrize("receivers", [3, 12])
@pytest.mark.parametrize("reference_name", ["median", "mean"])
def test_a_faulty_receiver_is_reported_and_flags_nothing(simulate, receivers, reference_name):
    thresholds = sbaskit.calibrate_signals(
        simulate(receivers, 3600), sbaskit.SqmOptions(bias_reference=reference_name)
    )
    for fault in ("ZAB1:drift@100", "ZAB2:drift@100", "ZAB3:drift@100", "ZAB2:fail@900"):
        report = sbaskit.monitor_signals(
            simulate(receivers, 3600, seed=3, faults=fault), thresholds
        )
        assert report.alarms.empty
        assert report.receivers.query("status != 'ok'").receiver.tolist() == [fault[:4]]


def test_new_receivers_and_wild_weights_move_nothing(simulate):
    clean, table = simulate(7, 1800), simulate(7, 900, seed=1)
    known = sbaskit.calibrate_signals(
        clean[clean.receiver.str[:3] == "ZAB"], sbaskit.SqmOptions(multipath_weights=True)
    )
    table.loc[table.receiver.str[:3] != "ZAB", "i_+0.100"] *= 1.05
    table.loc[table.receiver == "ZAB1", "multipath"] = 1e-12
    report = sbaskit.monitor_signals(table, known)
    assert report.alarms.empty
    assert report.receivers.status.value_counts().to_dict() == {"warming_up": 4, "ok": 3}


def test_a_blank_udrei_widens_nothing(simulate):
    known, table, _ = case(simulate, "few")
    blank = table.assign(udrei=table.udrei.where(table.receiver != "ZAB1"))
    pd.testing.assert_frame_equal(
        *(sbaskit.SignalMonitor(known).push(each) for each in (table, blank))
    )


def test_what_could_pass_for_health_is_warned_of(simulate, thresholds, caplog):
    sbaskit.calibrate_signals(simulate(seconds=1800))
    assert "stands far" not in caplog.text
    sbaskit.calibrate_signals(simulate(seconds=1800, faults="G13:A:0.08@0"))
    assert "the signal of G13 stands far" in caplog.text
    table = simulate(seconds=900, faults="ZAB1:fail@700,ZAB2:fail@700")
    second = (table.time - START).dt.seconds
    table.loc[table.sat == "G21", "lock"] &= second < 200
    sbaskit.monitor_signals(
        table[~second.between(300, 349) & ((table.sat != "G13") | (second < 400))], thresholds
    )
    for words in (
        "at 50 epochs",
        "while high in the sky: G13",
        "three windows: G21",
        "alarm together",
    ):
        assert words in caplog.text


def test_the_order_of_keys_means_nothing(simulate, thresholds, tmp_path):
    (tmp_path / "t.json").write_text(json.dumps(thresholds._content(), sort_keys=True))
    table = simulate(seconds=110)
    pd.testing.assert_frame_equal(
        *(sbaskit.SignalMonitor(each).push(table) for each in (thresholds, tmp_path / "t.json"))
    )


def test_the_overbound_covers_tails_and_thin_bins_borrow():
    gaussian = np.random.default_rng(0).normal(size=(20_000, 1))
    assert 1 < overbound(gaussian, 20_000) < 1.15
    assert overbound(gaussian, 50) > 1.25
    assert overbound(np.r_[gaussian, [[9]] * 20], 20_000) > 9 / 3.3
    sigma = np.array([0.1, 2, np.nan, 3, 2.5, 0.1, 9])[:, None]
    assert _filled(sigma, np.array([0, 1, 0, 1, 1, 0, 0], bool)).ravel().tolist() == [
        2,
        2,
        3,
        3,
        3,
        3.125,
        9,
    ]


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_a_bad_prompt_never_passes_as_healthy(simulate, thresholds, caplog, value):
    table = simulate(seconds=400, dropouts_per_hour=0)
    late = table.time >= START + pd.Timedelta(seconds=200)
    table.loc[
        late & ((table.sat == "G13") | (table.receiver == "ZAU1")), ["i_-0.025", "i_+0.025"]
    ] = value
    report = sbaskit.monitor_signals(table, thresholds)
    assert report.alarms[["sat", "metric"]].values.tolist() == [["G13", "invalid"]]
    assert report.satellites.set_index("sat").ok["G13"] == 101
    assert report.receivers.set_index("receiver").status["ZAU1"] == "failed"
    assert "with a zero prompt or a value missing" in caplog.text


def test_order_repeats_and_spelling_change_nothing(simulate, thresholds, tmp_path, caplog):
    table = simulate(seconds=130).astype(
        dict.fromkeys(
            ["elevation_deg", *map(correlator_samples.tap_name, thresholds.offsets_chips)], float
        )
    )
    expected = sbaskit.SignalMonitor(thresholds).push(table)
    other = pd.concat([table, table[:5], table[:3].assign(sat="E11")]).sample(
        frac=1, random_state=0
    )
    other[other.filter(like="i_").columns] *= -2  # a data bit, and a gain
    other.rename(columns={"i_+0.100": "I_0.1"}).to_csv(
        tmp_path / "s.csv", sep=";", decimal=",", index=False
    )
    other.to_parquet(tmp_path / "s.parquet")
    for name in ("s.csv", "s.parquet"):
        pd.testing.assert_frame_equal(
            sbaskit.SignalMonitor(thresholds).push(tmp_path / name), expected, rtol=1e-9, atol=1e-13
        )
    for words in ("not in time order", "5 repeated rows", "not E11"):
        assert words in caplog.text


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.drop(columns="i_+0.075"), r"lacks the tap i_\+0.075; the thresholds are for"),
        (lambda t: t.rename(columns={"i_+0.100": "i_+0.150"}), r"lacks the tap i_\+0.100"),
        (lambda t: t.assign(**{"i_0.1": 1}), "the same offset"),
        (
            lambda t: pd.concat([t, t[:1].assign(**{"i_+0.100": 5})]),
            r"rows 1 and \d+ give different values",
        ),
        (
            lambda t: t.assign(time=t.time + pd.Timedelta("0.5s")),
            "no multiple of the monitor's 1 s",
        ),
        (lambda t: t[t.time.dt.second % 2 == 0], "no satellite was monitored"),
        (lambda t: t[t.receiver.isin(["ZAB1", "ZAB2"])], "from three receivers"),
        (lambda t: t.assign(receiver=t.receiver.astype(str) + "X"), "still warming up"),
        (lambda t: t.assign(lock="maybe"), "row 1: lock 'maybe' is neither"),
        (lambda t: t.drop(columns="elevation_deg"), "lacks the column elevation_deg"),
        (lambda t: t[:0], "no sample"),
    ],
)
def test_bad_samples_are_refused(simulate, thresholds, tmp_path, change, message):
    with pytest.raises(sbaskit.InputError, match=message):
        sbaskit.monitor_signals(
            change(simulate(seconds=130)),
            thresholds,
            tmp_path / "a.csv",
            series=tmp_path / "s.parquet",
        )
    assert not list(tmp_path.iterdir())


def test_time_cannot_go_back_and_a_state_keeps_to_its_thresholds(simulate, thresholds, tmp_path):
    monitor, table = sbaskit.SignalMonitor(thresholds), simulate(seconds=3)
    monitor.push(table)
    with pytest.raises(sbaskit.InputError, match="not after 2024-03-20T00:00:02"):
        monitor.push(table[-5:])
    monitor.save(tmp_path / "state")
    with pytest.raises(sbaskit.InputError, match="other thresholds"):
        sbaskit.SignalMonitor(replace(thresholds, sigma=2 * thresholds.sigma), tmp_path / "state")
    (tmp_path / "state").write_bytes((tmp_path / "state").read_bytes()[:-900])
    with pytest.raises(sbaskit.InputError, match="damaged"):
        sbaskit.SignalMonitor(thresholds, tmp_path / "state")


@pytest.mark.parametrize(
    "change",
    [{"sigma": [[0] * 10] * 18}, {"sigma": []}, {"nominal": []}, {"metrics": 3}, {"interval_s": 0}],
)
def test_damaged_thresholds_are_refused(thresholds, tmp_path, change):
    (tmp_path / "t.json").write_text(json.dumps(thresholds._content() | change))
    with pytest.raises(sbaskit.InputError, match=r"t\.json: "):
        sbaskit.read_thresholds(tmp_path / "t.json")


def test_data_that_cannot_calibrate_say_why(simulate):
    table = simulate(seconds=150)
    for samples, message in (
        (table, "too few"),
        (
            table.assign(**dict.fromkeys(table.filter(like="i_"), 1.0)).query("sat == 'G13'"),
            "no noise",
        ),
        (table.drop(columns=table.filter(like="i_-").columns), "the prompt needs"),
        (table[table.receiver == "ZAB1"], "three receivers"),
    ):
        with pytest.raises(sbaskit.InputError, match=message):
            sbaskit.calibrate_signals(samples)
