import dataclasses
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit.simulate import rinex
from tests.simulated import PLACES, Network


@pytest.fixture
def folder(network, tmp_path):
    return shutil.copytree(network.folder, tmp_path / "network")


@pytest.fixture(scope="module")
def clean(network):
    return sbaskit.compute_delays(network.folder, threads=1)


def rewrite(folder, name, made, rows=slice(None), compact=False, **changes):
    columns = {key: getattr(made, key)[rows] for key in ("time", "sat", "values", "lli")}
    (folder / name).write_bytes(
        rinex.observation_text("AAAA", dataclasses.replace(made, **columns | changes), 30, compact)
    )


def test_threads_do_not_change_the_result(network, clean):
    pd.testing.assert_frame_equal(
        sbaskit.compute_delays(network.folder, threads=3).table, clean.table, check_exact=True
    )


def test_every_record_is_accounted_for(network, clean):
    counts = clean.quality.set_index("station").drop(columns="slips").sum(axis=1)
    assert counts.to_dict() == {name: len(made.time) for name, made in network.made.items()}


def test_overlapping_files_in_any_order_are_one_series(network, folder, clean):
    made = network.made["AAAA"]
    hour = (made.time - made.time[0]) / np.timedelta64(1, "h")
    rewrite(folder, "AAAA.rnx", made, hour > 2.5)
    rewrite(folder, "z", made, hour < 1.5, compact=True)
    rewrite(folder, "m.txt", made, (hour > 1) & (hour < 3))
    shutil.copy(folder / "z", folder / "again")
    pd.testing.assert_frame_equal(sbaskit.compute_delays(folder).table, clean.table)


def test_epochs_a_few_milliseconds_off_are_the_same_epochs(network, folder, clean):
    made = network.made["AAAA"]
    rewrite(folder, "AAAA.rnx", made, time=made.time - np.timedelta64(3, "ms"))
    pd.testing.assert_frame_equal(sbaskit.compute_delays(folder).table, clean.table)


def test_a_missing_position_comes_from_the_ranges_or_a_list(network, folder, clean, tmp_path):
    rewrite(folder, "AAAA.rnx", network.made["AAAA"], position_m=np.zeros(3))
    found = sbaskit.compute_delays(folder, strict=True)
    assert any("AAAA: it has no position" in warning for warning in found.warnings)
    both = found.table.merge(clean.table, on=["time", "station", "sat"])
    assert len(both) > 0.999 * len(clean.table)
    assert (both.ipp_lat_deg_x - both.ipp_lat_deg_y).abs().max() < 0.01
    (tmp_path / "list.csv").write_text(
        "station,lat_deg,lon_deg\naaaa,{},{}\n".format(*PLACES["AAAA"])
    )
    pd.testing.assert_frame_equal(
        sbaskit.compute_delays(folder, stations=tmp_path / "list.csv").table, clean.table
    )


def test_two_places_under_one_name_are_not_mixed(network, folder, clean):
    rewrite(folder, "other.rnx", network.made["BBBB"])
    delays = sbaskit.compute_delays(folder)
    assert any(
        "other.rnx" in warning and "also marked AAAA" in warning for warning in delays.warnings
    )
    pd.testing.assert_frame_equal(delays.table, clean.table)


def test_a_single_frequency_station_is_named_and_skipped(network, folder):
    made = network.made["AAAA"]
    rewrite(folder, "AAAA.rnx", made, values=made.values * [1, 1, np.nan, np.nan])
    delays = sbaskit.compute_delays(folder)
    assert any(
        re.search(r"AAAA\.rnx: it is single-frequency", warning) for warning in delays.warnings
    )
    assert delays.table.station.nunique() == 4


@pytest.mark.parametrize("day", ["2024 03 27", "2024 03 19"])
def test_orbits_for_another_day_name_both_dates(network, folder, day):
    text = network.navigation.replace("2024 03 20", day)
    if day.endswith("19"):
        text = re.sub(
            r"(?m)^( +)(3\.\d+E\+05)", lambda m: f"{m[1]}{float(m[2]) - 86400:.12E}", text
        )
    (folder / "orbits.nav").write_text(text)
    with pytest.raises(
        sbaskit.InputError, match=f"orbits.nav.*{day.replace(' ', '-')}.*2024-03-20"
    ):
        sbaskit.compute_delays(folder)


def test_no_orbits(folder):
    (folder / "orbits.nav").unlink()
    with pytest.raises(sbaskit.InputError, match="no GPS orbits"):
        sbaskit.compute_delays(folder)


def test_a_stray_note_is_mentioned_but_stops_nothing(folder):
    (folder / "README.txt").write_text("Downloaded on Monday.\n")
    assert any(
        "README.txt" in warning for warning in sbaskit.compute_delays(folder, strict=True).warnings
    )


def test_signal_priority(network):
    like = sbaskit.read_observations(network.folder / "AAAA.rnx")
    full, early = np.ones(len(like)), np.arange(len(like)) < 1000
    half, rest = np.where(early, 1, np.nan), np.where(early, np.nan, 1)

    def chosen(**values):
        values |= {"L1C": full, "L2W": full}
        lli = dict.fromkeys(values, np.zeros(len(like), np.uint8))
        pairs = dataclasses.replace(like, values=values, lli=lli).to_pairs()
        return pairs.signals.value_counts().to_dict()

    assert chosen(C1C=full, C1W=full, C2L=full, C2W=full) == {"C1W-C2W": len(like)}
    assert chosen(C1C=full, C1W=np.nan * full, C2W=full) == {"C1C-C2W": len(like)}
    assert chosen(C1C=full, C1W=half, C2W=full) == {"C1C-C2W": len(like)}
    assert chosen(C1C=rest, C1W=half, C2W=full) == {"C1W-C2W": 1000, "C1C-C2W": len(like) - 1000}


def test_files_at_two_rates_are_both_used(network, folder):
    made = network.made["AAAA"]
    seconds = (made.time - made.time[0]) / np.timedelta64(1, "s")
    rewrite(folder, "AAAA.rnx", made, seconds < 3600)
    rewrite(folder, "slow.rnx", made, (seconds >= 3600) & (seconds % 300 == 0))
    table = sbaskit.compute_delays(folder).table
    assert ((table.station == "AAAA") & (table.time.dt.hour >= 13)).sum() > 250


def test_saved_biases_keep_their_date_and_their_doubt(tmp_path):
    Network(1).write(tmp_path)
    first = sbaskit.run(tmp_path, tmp_path / "out").delays
    again = sbaskit.compute_delays(tmp_path)
    assert sum("an earlier result" in warning for warning in again.warnings) == 2
    pd.testing.assert_frame_equal(again.table, first.table)

    saved = tmp_path / "out/biases.csv"
    fed = sbaskit.compute_delays([tmp_path, saved])
    assert set(fed.biases.source) == {"given"}
    np.testing.assert_allclose(
        fed.table.station_bias_sigma_m, first.table.station_bias_sigma_m, rtol=1e-3
    )
    saved.write_text(saved.read_text().replace("2024-03-20", "2019-03-20"))
    assert "given" not in set(sbaskit.compute_delays([tmp_path, saved]).biases.source)


def test_a_reversed_sign_is_noticed(network, tmp_path, caplog):
    table = network.table()
    table["slant_delay_m"] *= -1
    sbaskit.estimate_grid(table)
    assert "sign is reversed" in caplog.text
    table.to_parquet(tmp_path / "table.parquet")
    with pytest.raises(sbaskit.InputError, match=r"sign is reversed|wild"):
        sbaskit.compute_delays(tmp_path / "table.parquet", strict=True)


def test_a_held_out_station_under_a_second_name_is_noticed(network, caplog):
    table = network.table()
    sbaskit.validate(
        pd.concat([table, table[table.station == "AAAA"].assign(station="COPY")]), users="AAAA"
    )
    assert "COPY has the same pierce points as the held-out AAAA" in caplog.text


@pytest.mark.parametrize("smoothing", ["level", "hatch", "code"])
def test_sampling_keeps_the_same_delays_on_the_clock(network, tmp_path, smoothing):
    network.write_biases(tmp_path / "true.csv")
    every, some = (
        sbaskit.compute_delays(
            [network.folder, tmp_path / "true.csv"],
            sbaskit.DelayOptions(smoothing=smoothing, sampling_s=sampling_s),
        )
        for sampling_s in (0, 120)
    )
    wanted = every.table[every.table.time == every.table.time.dt.floor("120s")]
    pd.testing.assert_frame_equal(
        some.table.drop(columns="arc"), wanted.drop(columns="arc").reset_index(drop=True)
    )
    assert some.quality.off_clock.sum() == len(every.table) - len(wanted)


def test_rows_widen_by_what_the_method_does_not_allow_for(network, tmp_path, caplog):
    network.write_biases(tmp_path / "true.csv")
    biases = pd.read_csv(tmp_path / "true.csv")
    biases.loc[biases.kind == "receiver", "sigma_ns"] = 0.25 / 0.4634
    biases.to_csv(tmp_path / "true.csv")
    inputs, strict = [network.folder, tmp_path / "true.csv"], sbaskit.Kriging(sigma_station_m=0.1)
    usual, wide = (sbaskit.compute_delays(inputs, method=each).table for each in ("planar", strict))
    np.testing.assert_allclose(wide.sigma_m**2 - usual.sigma_m**2, 0.25**2 - 0.1**2, rtol=1e-3)
    sbaskit.estimate_grid(wide, strict)
    assert "may be too small" not in caplog.text
    sbaskit.estimate_grid(usual, strict)
    assert "may be too small" in caplog.text


def test_a_table_keeps_its_own_columns(network, tmp_path):
    table = network.table(biased=True)
    table["s4"] = np.arange(len(table)) / 8
    table.sample(frac=1, random_state=0).to_parquet(tmp_path / "in.pq")
    sbaskit.compute_delays(tmp_path / "in.pq", output=tmp_path / "out.parquet")
    np.testing.assert_array_equal(sbaskit.read_delays(tmp_path / "out.parquet").s4, table.s4)
