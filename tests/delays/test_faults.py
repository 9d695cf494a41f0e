"""Faulty and unusual stations, on simulated days whose true delays are known."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit.base.geometry import earth_fixed
from sbaskit.formats.results import header_line, write_csv
from sbaskit.simulate import ionosphere, rinex
from tests.formats import texts
from tests.simulated import CALM, KEY, PLACES, START, Network

METRES_PER_NS = 0.299792458
DELAY_PER_METRE = 1 / ((77 / 60) ** 2 - 1)
HATCH = sbaskit.DelayOptions(smoothing="hatch")


@pytest.fixture
def network():
    return Network(8)


def hours(made):
    return (made.time - START.to_datetime64()) / np.timedelta64(1, "h")


def errors(network, table, station="AAAA"):
    """Those of the station and those of the others."""
    table = network.with_errors(table)
    table = table.assign(z=table.error_m / np.hypot(table.sigma_m, table.station_bias_sigma_m))
    return table[table.station == station], table[table.station != station]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def assert_sound(network, delays, kept=0.97):
    own, others = errors(network, delays.table)
    assert len(own) > kept * (network.table().station == "AAAA").sum()
    assert max(rms(own.error_m), rms(others.error_m)) < 0.25
    assert own.z.abs().max() < 4


def said(delays, *words):
    return any(all(word in warning for word in words) for warning in delays.warnings)


def with_header(path, label, content):
    text = path.read_text().splitlines()
    kept = [line for line in text if line[60:].strip() != label]
    path.write_text("\n".join([kept[0], header_line(content, label), *kept[1:], ""]))


def streamed(network, folder, biases, caplog):
    places = "".join(f"{name},{lat},{lon}\n" for name, (lat, lon) in PLACES.items())
    (listed := folder.parent / "stations.csv").write_text("station,lat,lon\n" + places)
    stream = sbaskit.DelayStream(listed, biases, start=START, sampling_s=30)
    orbits = sbaskit.read_orbits(folder)
    seen = pd.concat(
        sbaskit.read_observations(path).to_pairs() for path in sorted(folder.glob("*.rnx"))
    )
    caplog.clear()
    return pd.concat(stream.push(time, epoch, orbits) for time, epoch in seen.groupby("time"))


@pytest.mark.parametrize(("hour", "ns"), [(4, 30), (1.5, -6), (6, 400)])
def test_a_step_of_the_bias_starts_a_new_period(network, tmp_path, hour, ns):
    made = network.made["AAAA"]
    made.values[hours(made) >= hour, 2] += ns * METRES_PER_NS
    delays = sbaskit.compute_delays(network.write(tmp_path))
    assert_sound(network, delays)
    assert said(delays, "AAAA", "steps")
    before, after = delays.biases.query("id == 'AAAA'").itertuples()
    assert before.end == after.start == (START + pd.Timedelta(hours=hour)).isoformat()
    assert before.dcb_ns - after.dcb_ns == pytest.approx(ns, abs=0.5)

    write_csv(delays.biases, given := tmp_path.parent / "periods.csv")
    again = sbaskit.compute_delays([tmp_path, given])
    assert set(again.biases.source) == {"given"}
    np.testing.assert_allclose(again.table.slant_delay_m, delays.table.slant_delay_m, atol=1e-3)


def test_a_given_bias_does_not_hold_across_a_step(network, tmp_path):
    made = network.made["AAAA"]
    made.values[hours(made) >= 4, 2] += 20 * METRES_PER_NS
    assert_sound(network, network.delays(tmp_path))


def test_a_new_receiver_gets_a_bias_of_its_own(network, tmp_path):
    made = network.made["AAAA"]
    made.values[hours(made) >= 4.1, 2] += 2 * METRES_PER_NS
    (network.write(tmp_path) / "AAAA.rnx").unlink()
    for name, rows in (("OLD", hours(made) < 4), ("NEW", hours(made) >= 4.1)):
        columns = {key: getattr(made, key)[rows] for key in ("time", "sat", "values", "lli")}
        text = rinex.observation_text("AAAA", dataclasses.replace(made, **columns), 30, False)
        (tmp_path / name).write_bytes(text)
        with_header(tmp_path / name, "REC # / TYPE / VERS", f"{'1':20}{name}")
    delays = sbaskit.compute_delays(tmp_path)
    assert_sound(network, delays, kept=0.95)
    assert said(delays, "AAAA", "receiver or antenna changes at 16:06")


def test_interference_that_passes_is_no_step(network, tmp_path):
    made = network.made["AAAA"]
    made.values[:, 2] += np.where(hours(made) >= 4, 1.2 * np.exp((4 - hours(made)) * 60), 0)
    delays = sbaskit.compute_delays(network.write(tmp_path))
    assert (delays.biases.id == "AAAA").sum() == 1
    assert_sound(network, delays)


@pytest.mark.parametrize("columns", [[1], [3], [1, 3]])
def test_reversed_phases_are_corrected(network, tmp_path, columns):
    network.made["AAAA"].values[:, columns] *= -1
    delays = sbaskit.compute_delays(network.write(tmp_path))
    assert_sound(network, delays)
    assert said(delays, "AAAA", "reverse sign")


@pytest.mark.parametrize("place", [(36, 138.2), (36, 152), (-30, -40)])
def test_a_wrong_header_position_is_replaced(network, tmp_path, place):
    network.made["AAAA"].position_m[:] = earth_fixed(*place, 0)
    delays = sbaskit.compute_delays(network.write(tmp_path))
    both = delays.table.astype({"station": str, "sat": str}).merge(network.table(), on=KEY)
    assert (both.ipp_lon_deg_x - both.ipp_lon_deg_y).abs().max() < 0.02
    assert_sound(network, delays)
    assert said(delays, "AAAA", "pseudoranges")


@pytest.mark.parametrize(("column", "per_hour"), [(2, 1000), (0, -10), (2, 1.5), (3, 50)])
def test_a_runaway_costs_its_own_station_alone(network, tmp_path, column, per_hour):
    clean = sbaskit.compute_delays(network.write(tmp_path)).table
    made = network.made["AAAA"]
    made.values[:, column] += per_hour * hours(made)
    delays = sbaskit.compute_delays(network.write(tmp_path))
    own, others = errors(network, delays.table)
    assert own.empty
    assert said(delays, "AAAA", "run apart")
    assert rms(others.error_m) < 0.25
    assert others.station_bias_sigma_m.max() < 1.5 * clean.station_bias_sigma_m.max()


@pytest.mark.parametrize("phase_too", [False, True])
def test_a_bias_that_drifts_overnight_is_followed(tmp_path, phase_too):
    network = Network(24)
    made = network.made["AAAA"]
    drift_m = 3 * METRES_PER_NS * np.exp(-(((hours(made) - 12) / 3) ** 2))
    made.values[:, 2] += drift_m
    made.values[:, 3] -= phase_too * drift_m * 1227.6e6 / 299792458
    delays = sbaskit.compute_delays(network.write(tmp_path))
    assert_sound(network, delays, kept=0.99)
    assert rms(drift_m - drift_m.mean()) * DELAY_PER_METRE > 0.45
    assert said(delays, "AAAA", "wanders") == phase_too
    assert (delays.biases.id == "BBBB").sum() == 1


def test_a_stream_has_the_same_cures(tmp_path, caplog):
    network = Network(2)
    (folder := tmp_path / "in").mkdir()
    stepping, reversed_, running = (network.made[name] for name in ("AAAA", "BBBB", "CCCC"))
    stepping.values[hours(stepping) >= 1, 2] += 20 * METRES_PER_NS
    reversed_.values[:, 1::2] *= -1
    running.values[:, 2] += 1000 * np.maximum(hours(running) - 1, 0)
    network.write_biases(biases := tmp_path / "true.csv")
    table = network.with_errors(streamed(network, network.write(folder), biases, caplog))
    assert (table.error_m / table.sigma_m).abs().max() < 5.33
    share = table.groupby("station").size() / network.table().groupby("station").size()
    assert share.drop("CCCC").min() > 0.95
    assert 0.45 < share["CCCC"] < 0.55
    for words in ("AAAA: its GPS code bias steps", "BBBB: its phase has", "CCCC: its GPS code and"):
        assert words in caplog.text


def test_a_stream_takes_the_periods_of_its_biases(tmp_path, caplog):
    network = Network(3)
    (folder := tmp_path / "in").mkdir()
    made = network.made["AAAA"]
    made.values[hours(made) >= 1.5, 2] += 20 * METRES_PER_NS
    batch = sbaskit.compute_delays(network.write(folder), HATCH)
    write_csv(batch.biases, biases := tmp_path / "biases.csv")
    table = streamed(network, folder, biases, caplog)
    np.testing.assert_allclose(table.slant_delay_m, batch.table.slant_delay_m, atol=1e-3)


def test_a_stream_checks_its_positions(tmp_path, caplog):
    network = Network(0.5, PLACES | {"AAAA": (36, 150)})
    (folder := tmp_path / "in").mkdir()
    network.write_biases(biases := tmp_path / "true.csv")
    table = streamed(network, network.write(folder), biases, caplog)
    both = table.astype({"station": str, "sat": str}).merge(network.table(), on=KEY)
    assert (both.station == "AAAA").sum() > 300
    assert (both.ipp_lon_deg_x - both.ipp_lon_deg_y).abs().max() < 0.05
    assert "AAAA: its position is 10" in caplog.text


@pytest.mark.parametrize(
    ("label", "content", "signals"),
    [
        ("REC # / TYPE / VERS", f"{'':20}TRIMBLE 4000SSI", "C1C-C2D"),
        ("REC # / TYPE / VERS", f"{'':20}ROGUE SNR-8000", "C1C-C2D"),
        ("SYS / DCBS APPLIED", "G CC2NONCC          p1c1bias.hist", "C1W-C2W"),
        ("COMMENT", "CC2NONCC Version 6.5 executed", "C1W-C2W"),
    ],
)
def test_a_header_tells_whose_biases_the_codes_have(network, tmp_path, label, content, signals):
    """The satellites' P1-P2 are here 2 ns to either side of their C1-P2."""
    made, offset_ns = network.made["AAAA"], lambda number: 4.0 * (number % 2) - 2
    made.values[:, 0] += offset_ns(made.sat % 100) * METRES_PER_NS
    with_header(network.write(tmp_path) / "AAAA.rnx", label, content)
    network.write_biases(given := tmp_path / "true.csv")
    rows = [
        f"satellite,{name},P1-C1,{offset_ns(int(name[1:]))},0.01"
        for name in network.dcb_ns
        if name[0] == "G"
    ]
    given.write_text("\n".join([given.read_text(), *rows, ""]))
    delays = sbaskit.compute_delays(tmp_path)
    assert set(delays.table.query("station == 'AAAA'").signals) == {signals}
    assert set(sbaskit.read_observations(tmp_path / "AAAA.rnx").to_pairs().signals) == {signals}
    assert set(delays.biases.query("kind == 'satellite'").source) == {"given"}
    assert_sound(network, delays)


def test_half_a_cycle_may_come_and_go_with_its_flag(network, tmp_path):
    before = network.delays(tmp_path).quality.slips.sum()
    made = network.made["AAAA"]
    sat = made.sat[np.argmax(made.sights[:, 0] * (np.abs(hours(made) - 4) < 0.1))]
    rows = (made.sat == sat) & (np.abs(hours(made) - 4) < 0.2)
    made.lli[rows, 3] = 2
    assert network.delays(tmp_path).quality.slips.sum() == before + 2
    made.values[rows, 3] += 0.5
    assert_sound(network, network.delays(tmp_path))


def test_l1_and_l5_make_delays(network, tmp_path):
    for made in network.made.values():
        code1, phase1, code2, phase2 = made.values.T.copy()
        stretch = ((154 / 115) ** 2 - 1) * DELAY_PER_METRE
        made.values[:, 2] = code1 + stretch * (code2 - code1)
        made.values[:, 3] = 115 * (phase1 / 154 + stretch * (phase2 / 120 - phase1 / 154))
    for path in network.write(tmp_path).glob("*.rnx"):
        path.write_text(path.read_text().replace("C2W L2W", "C5Q L5Q"))
    delays = sbaskit.compute_delays(tmp_path)
    assert set(delays.table.signals) == {"C1C-C5Q"}
    assert_sound(network, delays)


def flare(lat, lon, seconds):
    return ionosphere.daily(lat, lon, seconds) + 3.5 * np.clip((seconds - 50400) / 180, 0, 1)


def bubbles(lat, lon, seconds):
    random = np.random.default_rng(1)
    waves = zip(random.normal(0, 4, (12, 2)), random.normal(0, 0.02, 12), strict=True)
    return 12 + sum(0.7 * np.sin(k[0] * lat + k[1] * lon + rate * seconds) for k, rate in waves)


def wall(*at):
    return ionosphere.daily(*at) + ionosphere.Front(36, 138, 50400, 200, 0.4, 12, 30)(*at)


@pytest.mark.parametrize("smoothing", ["level", "hatch"])
@pytest.mark.parametrize("sky", [flare, bubbles, wall])
def test_slips_in_a_storm_cost_few_rows_and_break_no_sigma(tmp_path, sky, smoothing):
    network = Network(5, vertical=sky, errors=dataclasses.replace(CALM, slips_per_hour=3), seed=11)
    random = np.random.default_rng(12)
    for made in network.made.values():  # and those that the wide lane cannot see
        for row in np.flatnonzero(random.random(len(made.sat)) < 0.01):
            later = (made.sat == made.sat[row]) & (made.time >= made.time[row])
            made.values[later, 1::2] += random.integers(-30, 31)
    table = network.with_errors(network.delays(tmp_path, smoothing=smoothing).table)
    assert len(table) > 0.98 * len(network.table())
    assert (table.error_m / table.sigma_m).abs().max() < 5.33
    assert table.sigma_m.median() < 1


def test_a_slip_that_can_be_sized_is_repaired(network, tmp_path):
    clean = network.delays(tmp_path).table
    made = network.made["AAAA"]
    made.values[hours(made) >= 4, 1::2] += np.c_[made.sat % 7 + 1, -(made.sat % 5.0)][
        hours(made) >= 4
    ]
    table = network.delays(tmp_path).table
    assert table.arc.max() == clean.arc.max()
    assert rms(table.slant_delay_m - clean.slant_delay_m) < 0.02


@pytest.mark.parametrize(
    ("codes", "signals"), [("CA LA P2 L2", "C1C-C2W"), ("CA LA CC LC", "C1C-C2X")]
)
def test_rinex_2_12_has_letters_for_the_civil_signals(tmp_path, codes, signals):
    values = (2e7, 1e8, 2e7 + 5, 8e7)
    text = texts.header2(codes) + texts.epoch2(0, {"G07": values})
    (tmp_path / "file").write_text(text.replace("2.11", "2.12"))
    pairs = sbaskit.read_observations(tmp_path / "file").to_pairs()
    assert pairs.signals.item() == signals
    assert tuple(pairs[["code1_m", "phase1_cycles", "code2_m", "phase2_cycles"]].iloc[0]) == values
