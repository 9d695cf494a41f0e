import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit.simulate import ionosphere
from tests.simulated import KEY, PLACES, Network

DENSE = {f"S{i}{j}": (33 + 1.5 * i, 133 + 2 * j) for i in range(5) for j in range(5)}


@pytest.fixture(scope="module")
def day():
    return Network(hours=24)


def calibrated(table, folder):
    table.to_parquet(folder / "table.parquet")
    return sbaskit.compute_delays(folder / "table.parquet")


def bias_errors(network, biases):
    """Less the constant that satellites and receivers can trade."""
    error = biases.dcb_ns - biases.id.map(network.dcb_ns)
    sats = biases.kind == "satellite"
    return error - np.where(sats, 1, -1) * error[sats].mean()


def test_biases_are_recovered_within_their_sigmas(day, tmp_path):
    delays = sbaskit.compute_delays(day.write(tmp_path))
    error = bias_errors(day, delays.biases)
    assert delays.biases.dcb_ns[delays.biases.kind == "satellite"].mean() == pytest.approx(
        0, abs=1e-3
    )
    assert error.abs().max() < 0.8
    assert (error / delays.biases.sigma_ns).abs().max() < 3
    assert day.with_errors(delays.table).error_m.abs().mean() < 0.25


def test_stations_far_apart_get_their_own_ionosphere(tmp_path):
    network = Network(24, PLACES | {"FFFF": (48, 5), "GGGG": (45, 10), "HHHH": (-35, 179)})
    assert (
        bias_errors(network, calibrated(network.table(biased=True), tmp_path).biases).abs().max()
        < 1
    )


def test_each_signal_pair_has_its_own_biases(day, tmp_path):
    day.write(tmp_path)
    for name in ("AAAA", "BBBB"):
        path = tmp_path / f"{name}.rnx"
        path.write_bytes(path.read_bytes().replace(b" C1C L1C", b" C1W L1C"))
    biases = sbaskit.compute_delays(tmp_path).biases
    assert biases[biases.kind == "receiver"].signals.tolist() == ["C1W-C2W"] * 2 + ["C1C-C2W"] * 3
    assert biases[biases.id == "G07"].signals.tolist() == ["C1C-C2W", "C1W-C2W"]


def test_given_biases_are_kept_and_the_rest_estimated(day, tmp_path):
    day.write_biases(day.write(tmp_path) / "given.csv")
    given = pd.read_csv(tmp_path / "given.csv")
    given[~given.id.isin(["G07", "CCCC"])].to_csv(tmp_path / "given.csv", index=False)
    biases = sbaskit.compute_delays(tmp_path).biases
    error = (biases.dcb_ns - biases.id.map(day.dcb_ns)).abs()
    assert set(biases.id[biases.source == "estimated"]) == {"G07", "CCCC"}
    assert error[biases.source == "given"].max() < 1e-4
    assert error.max() < 0.6


def test_group_delays_serve_a_small_network(tmp_path):
    network = Network(2, {"AAAA": (36, 138)})
    without = sbaskit.compute_delays(network.write(tmp_path)).biases
    lines = network.navigation.splitlines()
    for i in range(4, len(lines), 8):
        tgd = 1e-9 * network.dcb_ns[lines[i][:3]] / (1 - (77 / 60) ** 2)
        lines[i + 6] = lines[i + 6][:42] + f"{tgd:19.12E}" + lines[i + 6][61:]
    (tmp_path / "orbits.nav").write_text("\n".join(lines) + "\n")
    biases = sbaskit.compute_delays(tmp_path).biases
    sats = biases.kind == "satellite"
    assert set(biases.source[sats]) == {"estimated with TGD"}
    assert (
        bias_errors(network, biases)[sats].std() < 0.5 * bias_errors(network, without)[sats].std()
    )


@pytest.mark.parametrize("seed", range(5))
def test_one_station_for_one_hour_warns_and_widens(tmp_path, seed):
    network = Network(1, {"AAAA": (20 + 8 * seed, 60 * seed)}, seed=seed)
    delays = sbaskit.compute_delays(network.write(tmp_path))
    table = network.with_errors(delays.table)
    assert any("poorly determined" in warning for warning in delays.warnings)
    assert table.sigma_m.min() > 1
    assert (table.error_m / table.sigma_m).abs().max() < 3


def test_wild_values_are_screened_and_reported(day, tmp_path):
    table = day.table(biased=True)
    clean = calibrated(table, tmp_path)
    rows = np.random.default_rng(0).choice(len(table), 60, replace=False)
    table.loc[rows, "slant_delay_m"] += np.resize([2.5e5, -300, 25, -9], 60)
    delays = calibrated(table, tmp_path)
    assert clean.quality.screened.sum() == 0
    assert delays.quality.screened.sum() == 60
    assert day.with_errors(delays.table).error_m.abs().max() < 1
    assert (delays.biases.dcb_ns - clean.biases.dcb_ns).abs().max() < 0.02
    assert sum("screened out" in warning for warning in delays.warnings) == 2


def test_a_noisy_station_is_left_out(day, tmp_path):
    table = day.table(biased=True)
    own = table.station == "AAAA"
    table.loc[own, "slant_delay_m"] += np.random.default_rng(0).normal(0, 5, own.sum())
    delays = calibrated(table, tmp_path)
    assert set(delays.table.station) == set(PLACES) - {"AAAA"}
    assert any("station AAAA is faulty" in warning for warning in delays.warnings)


def test_a_short_receiver_fault_is_cut_out(tmp_path):
    network = Network(6, DENSE)
    table = network.table(biased=True)
    fault = (table.station == "S22") & table.time.between("2024-03-20 14:10", "2024-03-20 14:25")
    table.loc[fault, "slant_delay_m"] += 6
    quality = calibrated(table, tmp_path).quality.set_index("station")
    assert quality.screened.sum() == quality.screened["S22"] == fault.sum()


def blob(lat, lon, seconds):
    return 8 * np.exp(-((lat - 37) ** 2 + (lon - 137) ** 2) / 0.5 - ((seconds - 52000) / 5000) ** 2)


@pytest.mark.parametrize("places", [PLACES, DENSE])
@pytest.mark.parametrize("storm", [blob, ionosphere.Front(36, 137, 14 * 3600, 250, 0.3, 15, 40)])
def test_a_real_irregularity_is_not_screened_away(tmp_path, places, storm):
    network = Network(5, places, vertical=lambda *at: ionosphere.daily(*at) + storm(*at))
    table = network.table(biased=True)
    disturbed = table.slant_delay_m - Network(5, places).table(biased=True).slant_delay_m > 1
    kept = calibrated(table, tmp_path).table.astype({"station": str, "sat": str})
    assert disturbed.any()
    assert len(kept.merge(table[disturbed], on=KEY)) == disturbed.sum()
