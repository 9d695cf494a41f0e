import dataclasses

import numpy as np
import pandas as pd
import pytest

from sbaskit.simulate import ionosphere
from tests.simulated import CALM, KEY, START, Network

ONE = {"AAAA": (36, 138)}


def longest_track(network):
    made = network.made["AAAA"]
    sat = np.bincount(made.sat[made.sights[:, 0] > 30]).argmax()
    rows = np.flatnonzero((made.sat == sat) & (made.sights[:, 0] > 30))
    return made, rows[len(rows) // 2], made.sat == sat


@pytest.mark.parametrize(("smoothing", "rms_m"), [("level", 0.15), ("hatch", 0.4), ("code", 0.5)])
def test_sigma_covers_the_error_without_being_lavish(tmp_path, smoothing, rms_m):
    network = Network(hours=6, errors=dataclasses.replace(CALM, slips_per_hour=0.3))
    table = network.with_errors(network.delays(tmp_path, smoothing=smoothing).table)
    normalized = table.error_m / table.sigma_m
    assert table.error_m.std() < rms_m * 1.5
    assert 0.4 < normalized.std() < 1.1
    assert normalized.abs().max() < 5.33


def test_sigma_follows_elevation_arc_length_and_scatter(tmp_path):
    table = Network(4, ONE).delays(tmp_path).table
    arcs = table.groupby("arc").agg(rows=("sigma_m", "size"), sigma=("sigma_m", "mean"))
    assert arcs.rows.corr(arcs.sigma, method="spearman") < -0.6
    longest = table[table.arc == arcs.rows.idxmax()]
    assert longest.sigma_m.corr(longest.elevation_deg, method="spearman") < -0.99
    noisy = (
        Network(4, ONE, errors=dataclasses.replace(CALM, multipath_m=1.0)).delays(tmp_path).table
    )
    # Beside the 0.14 m that no averaging removes.
    assert noisy.sigma_m.median() ** 2 - 0.14**2 > 9 * (table.sigma_m.median() ** 2 - 0.14**2)


@pytest.mark.parametrize(
    "cycles", [(1, 0), (0, 1), (1, 1), (-5, -5), (5, 4), (0, 0.5), (9000, -70)]
)
@pytest.mark.parametrize("smoothing", ["level", "hatch"])
def test_an_unflagged_slip_is_found(tmp_path, cycles, smoothing):
    network = Network(3, ONE)
    before = network.delays(tmp_path, smoothing=smoothing).quality.slips.sum()
    made, row, track = longest_track(network)
    made.values[track & (made.time >= made.time[row]), 1::2] += cycles
    delays = network.delays(tmp_path, smoothing=smoothing)
    table = network.with_errors(delays.table)
    # Five and four cycles move the delay by 4 cm, which does no harm.
    assert delays.quality.slips.sum() - before == (cycles != (5, 4))
    assert (table.error_m / table.sigma_m).abs().max() < 4


@pytest.mark.parametrize("smoothing", ["level", "hatch"])
def test_a_slip_at_every_epoch_is_not_taken_for_a_rate(tmp_path, smoothing):
    network = Network(3, ONE)
    made, row, track = longest_track(network)
    slipping = track & (made.time >= made.time[row])
    # As a weak signal does: now and then at first, and then without a pause.
    cycles = np.r_[np.resize([1, 0, 1, 1, 0], 30), np.ones(25), np.zeros(slipping.sum() - 55)]
    made.values[slipping, 3] += cycles.cumsum()
    table = network.with_errors(network.delays(tmp_path, smoothing=smoothing).table)
    assert (table.error_m / table.sigma_m).abs().max() < 4


def test_a_flag_on_an_incomplete_record_still_counts(tmp_path):
    network = Network(3, ONE)
    before = network.delays(tmp_path).quality.slips.sum()
    made, row, _ = longest_track(network)
    made.lli[row, 1], made.values[row, 2] = 1, np.nan
    assert network.delays(tmp_path).quality.slips.sum() == before + 1


@pytest.mark.parametrize(("column", "error"), [(0, 500.0), (1, 40.0)])
@pytest.mark.parametrize("smoothing", ["level", "hatch", "code"])
def test_one_wild_observation_does_no_harm(tmp_path, column, error, smoothing):
    network = Network(3, ONE)
    clean = network.delays(tmp_path, smoothing=smoothing).table
    made, row, _ = longest_track(network)
    made.values[row, column] += error
    joined = network.delays(tmp_path, smoothing=smoothing).table.merge(clean, on=KEY)
    assert len(joined) >= len(clean) - 1
    moved = (joined.slant_delay_m_x - joined.slant_delay_m_y).abs()
    # A causal filter cannot yet tell a wild phase from a slip, and gives that epoch its code.
    doubted = joined.sigma_m_x > 2 * joined.sigma_m_y
    assert doubted.sum() <= (smoothing == "hatch")
    assert moved[~doubted].max() < 0.1
    assert (moved < joined.sigma_m_x).all()


@pytest.mark.parametrize("edge_km", [15, 60])
def test_a_storm_front_is_not_a_run_of_slips(tmp_path, edge_km):
    front = ionosphere.Front(36, 138, 13.5 * 3600, 200, 0.4, 20, edge_km)
    network = Network(3, ONE, vertical=lambda *at: ionosphere.daily(*at) + front(*at))
    delays = network.delays(tmp_path)
    table = network.with_errors(delays.table)
    assert table.groupby("sat").true_m.diff().abs().max() > 2
    assert delays.quality.slips.sum() <= 2
    assert len(table) > 0.98 * len(network.table())
    assert (table.error_m / table.sigma_m).abs().max() < 4


def test_a_slip_in_a_storm_is_still_found(tmp_path):
    def rough(lat, lon, seconds):
        return 10 + 0.4 * np.sin(seconds / 23 + 3 * lat) + 2 * np.sin(seconds / 170 + lon)

    network = Network(3, ONE, vertical=rough)
    before = network.delays(tmp_path).quality.slips.sum()
    made, row, track = longest_track(network)
    made.values[track & (made.time >= made.time[row]), 1] += 2
    assert before < len(set(made.sat))  # a rough track may be cut once, before it is known as such
    assert network.delays(tmp_path).quality.slips.sum() == before + 1


def test_the_hatch_filter_is_causal(tmp_path):
    network = Network(2, ONE, errors=dataclasses.replace(CALM, slips_per_hour=6))
    whole = network.delays(tmp_path, smoothing="hatch").table
    made = network.made["AAAA"]
    for minutes in range(40, 50):
        end = START + pd.Timedelta(minutes=minutes)
        early = made.time <= end
        columns = {name: getattr(made, name)[early] for name in ("time", "sat", "values", "lli")}
        network.made["AAAA"] = dataclasses.replace(made, **columns)
        part = network.delays(tmp_path, smoothing="hatch").table
        for name in ("slant_delay_m", "sigma_m"):
            np.testing.assert_array_equal(part[name], whole[name][whole.time <= end])


def test_smoothed_code_is_a_moving_average_and_needs_no_phase(tmp_path):
    network = Network(3, ONE)
    made, row, track = longest_track(network)
    made.values[:, 1::2] = np.nan
    table = network.delays(tmp_path, smoothing="code").table
    window = track & (np.abs(made.time - made.time[row]) <= np.timedelta64(300, "s"))
    sat = f"G{made.sat[row] % 100:02d}"
    bias_m = (network.dcb_ns["AAAA"] + network.dcb_ns[sat]) * 0.299792458
    expected = ((made.values[window, 2] - made.values[window, 0]).mean() + bias_m) / (
        (77 / 60) ** 2 - 1
    )
    found = table[(table.sat == sat) & (table.time == made.time[row])].slant_delay_m.item()
    assert found == pytest.approx(expected, abs=1e-3)
