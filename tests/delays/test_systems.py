"""Galileo, QZSS and BeiDou beside GPS."""

import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit import _core
from sbaskit.base.geometry import earth_fixed
from sbaskit.base.running import Log
from sbaskit.base.satellites import sat_name
from sbaskit.delays.given_biases import read_given_biases
from sbaskit.files.compression import Source
from sbaskit.formats import results
from sbaskit.formats.kinds import Kind
from sbaskit.simulate import constellation, ionosphere
from sbaskit.user.constellation import nominal
from tests.formats.texts import header3, line, record
from tests.simulated import PLACES, START

LIGHT = 299_792_458
# From the interface documents: each signal, and its frequency in units of 1.023 MHz.
SIGNALS = {
    "G": {"1C": 1540, "2W": 1200},
    "E": {"1C": 1540, "5Q": 1150},
    "J": {"1C": 1540, "5Q": 1150},
    "C": {"2I": 1526, "6I": 1240},
}
ALL = sbaskit.DelayOptions(systems="GEJC")


def write_network(folder, version=3.04, first_prn=21, older_ns=0):
    """Returns the true delays, and the true biases by owner and system."""
    random = np.random.default_rng(0)
    times = pd.date_range(START, periods=240, freq="60s", unit="ns")
    text = constellation.navigation_text(nominal(START), times[0], times[-1])
    prns = {number: (number + first_prn - 2) % 50 + 1 for number in range(1, 31)}
    names = [f"{'GEJC'[number // 2 % 4]}{prn:02d}" for number, prn in prns.items()]
    for number, name in enumerate(names, 1):
        text = text.replace(f"\nG{number:02d}", f"\n#{name}")
    (folder / "orbits").write_text(text.replace("#", ""))
    sky = sbaskit.read_orbits(folder / "orbits", "GEJC").position(names, times.values[:, None])
    dcb_ns = {(name, name[0]): random.normal(0, 4) for name in names}
    types = [
        f"{system}    4 " + " ".join(kind + signal for signal in pair for kind in "CL")
        for system, pair in SIGNALS.items()
    ]
    types = [text.replace("2I", "1I") if version < 3.03 else text for text in types]
    truth = []
    for station, place in PLACES.items():
        dcb_ns |= {(station, system): random.normal(0, 15) for system in SIGNALS}
        site = earth_fixed(*place, 0)
        extra = line(station, "MARKER NAME")
        extra += line("".join(f"{x:14.4f}" for x in site), "APPROX POSITION XYZ")
        text = header3([*types, "R    1 C1C"], version, extra)
        for i, time in enumerate(times):
            elevation, _, lat, lon = _core.sights(site, sky[i]).T
            slant = _core.obliquity(elevation) * ionosphere.daily(lat, lon, 0 * lat + 60 * i)
            rows = [f"R01{record(2e7)}"]
            for k in np.flatnonzero(elevation > 10):
                name, values = names[k], []
                bias_m = 1e-9 * LIGHT * (dcb_ns[name, name[0]] + dcb_ns[station, name[0]])
                bias_m += 1e-9 * LIGHT * older_ns * (station == "AAAA" and name <= "C18")
                for multiple, own_m in zip(SIGNALS[name[0]].values(), (bias_m, 0), strict=True):
                    delay = slant[k] * (1540 / multiple) ** 2
                    values.append(2e7 + delay + own_m + random.normal(0, 0.1))
                    values.append((2e7 - delay) * multiple * 1.023e6 / LIGHT + 1000 * k)
                rows.append(name + record(*values))
                truth.append((time, station, name, slant[k]))
            text += (
                f"> {time:%Y %m %d %H %M}  0.0000000  0{len(rows):3d}\n" + "\n".join(rows) + "\n"
            )
        (folder / station).write_text(text)
    return pd.DataFrame(truth, columns=["time", "station", "sat", "true_m"]), dcb_ns


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed")
    return folder, *write_network(folder)


def errors(table, truth):
    both = table.astype({"station": str, "sat": str}).merge(truth)
    assert len(both) > 0.95 * len(truth)
    assert set(both.sat.str[0]) == set(SIGNALS)
    return (both.slant_delay_m - both.true_m).groupby(both.sat.str[0])


@pytest.mark.parametrize("version", [3.02, 3.04])
def test_given_biases_leave_the_true_delay_at_l1(tmp_path, version):
    truth, dcb_ns = write_network(tmp_path, version)
    rows = [
        f"{'receiver' if name in PLACES else 'satellite'},{name},"
        f"{'-'.join('C' + signal for signal in SIGNALS[system])},{value},0.01,{system}\n"
        for (name, system), value in dcb_ns.items()
    ]
    (tmp_path / "given").write_text("kind,id,signals,dcb_ns,sigma_ns,system\n" + "".join(rows))
    found = sbaskit.compute_delays(tmp_path, ALL)
    assert set(found.biases.source) == {"given"}
    assert errors(found.table, truth).std().to_dict() == pytest.approx(
        dict.fromkeys("GEJC", 0), abs=0.04
    )
    assert errors(found.table, truth).mean().abs().max() < 0.01


def test_a_receiver_has_a_bias_for_each_system(mixed, tmp_path):
    folder, truth, dcb_ns = mixed
    found = sbaskit.compute_delays(folder, ALL)
    assert errors(found.table, truth).agg(lambda error: error.abs().mean()).max() < 0.2
    biases = found.biases
    biases["error"] = biases.dcb_ns - [
        dcb_ns[key] for key in zip(biases.id, biases.system, strict=True)
    ]
    assert (biases.groupby(["kind", "system"]).error.std() < 0.4).all()
    assert biases[biases.kind == "satellite"].groupby("system").dcb_ns.mean().abs().max() < 0.01

    results.write_csv(biases, tmp_path / "biases.csv")
    again = sbaskit.compute_delays([folder, tmp_path / "biases.csv"], ALL)
    np.testing.assert_allclose(again.table.slant_delay_m, found.table.slant_delay_m, atol=1e-3)
    assert sbaskit.validate(found.table, users="AAAA").summary["max_normalized_residual"] < 1


def test_a_table_of_several_systems_has_a_bias_for_each(mixed, tmp_path):
    folder, truth, _ = mixed
    table = sbaskit.compute_delays(folder, ALL).table
    table["slant_delay_m"] += 6 * table.sat.str.startswith("E") * (table.station == "BBBB")
    sbaskit.write_delays(table, tmp_path / "d.parquet")
    found = sbaskit.compute_delays(tmp_path / "d.parquet").table
    assert errors(found, truth).std().max() < 0.25


def test_other_systems_are_skipped_with_a_note(mixed):
    folder, truth, _ = mixed
    found = sbaskit.compute_delays(folder, sbaskit.DelayOptions(systems="galileo, R"))
    assert set(found.table.sat.str[0]) == {"E"}
    assert found.quality.other_systems.sum() == 1200 + (truth.sat.str[0] != "E").sum()
    assert any("1,200 records of GLONASS" in text for text in found.warnings)
    with pytest.raises(sbaskit.InputError, match="did you mean GALILEO"):
        sbaskit.DelayOptions(systems="galilleo")
    with pytest.raises(sbaskit.InputError, match="must name GPS"):
        sbaskit.DelayOptions(systems="R")


@pytest.mark.parametrize(
    ("observations", "orbits", "systems"),
    [
        ("3034265G.21O", "SEPT2650.21P", "GEJ"),
        ("KMS300DNK_R_20221591000_01H_30S_MO.crx", "KMS300DNK_R_20221591000_01H_MN.rnx.gz", "GEC"),
    ],
)
def test_real_systems_see_one_ionosphere(data, observations, orbits, systems):
    """With broadcast biases, whose spread is metres: a wrong sign or scale would show."""
    files = [data / "formats/observations" / observations, data / "formats/orbits" / orbits]
    table = sbaskit.compute_delays(
        files, sbaskit.DelayOptions(systems=systems, min_arc_s=120)
    ).table
    vertical = table.slant_delay_m / _core.obliquity(table.elevation_deg.to_numpy())
    by_system = vertical.groupby(table.sat.str[0])
    assert set(by_system.groups) == set(systems)
    assert by_system.std().max() < 1
    assert np.ptp(by_system.median()) < 1.5


@pytest.mark.parametrize(
    ("system", "signals", "spread_ns"),
    [("G", "C1W-C2W", 0.7), ("E", "C1C-C5Q", 0.7), ("J", "C1C-C2L", 1.5), ("C", "C2I-C6I", 4.5)],
)
def test_group_delays_agree_with_published_biases(data, system, signals, spread_ns):
    """The priors' spreads hold, though in the ten months between a few satellites changed."""
    day, pair = pd.Timestamp("2024-01-10").value, _core.signal_pair(signals)
    source = Source(data / "networks/equator-2024/CAS0OPSRAP_20240100000_01D_01D_DCB.BIA.gz")
    published = read_given_biases([(source, Kind.BIAS_SINEX)], (day, day), system, Log())[0]
    orbits = sbaskit.read_orbits(
        data / "formats/orbits/BRD400DLR_S_20230710000_01D_MN.rnx.gz", system
    )
    first, second = _core.frequencies_hz(system, pair)
    scale = 1e9 if system == "C" else 1e9 * (1 - (first / second) ** 2)
    apart = [
        scale * tgd_s - found.dcb_ns
        for sat, tgd_s in orbits._core.group_delays_s().items()
        if (found := published.find(_core.BiasKind.satellite, sat_name(sat), system, pair))
    ]
    assert len(apart) >= 4
    assert np.quantile(np.abs(apart - np.median(apart)), 0.68) < spread_ns


def test_a_shared_error_does_not_average_out_over_systems(network, tmp_path):
    table = network.table(biased=True)
    table = table[table.time < START + pd.Timedelta("10min")].astype({"sat": str})
    own = table.station.isin(["AAAA", "BBBB"]) & (table.sat > "G15")
    table.loc[own, "sat"] = table.sat[own].str.replace("G", "E")
    sbaskit.write_delays(table, tmp_path / "d.parquet")
    found = sbaskit.compute_delays(tmp_path / "d.parquet")
    shared_ns = found.biases.query("kind == 'receiver' and system == 'E'").shared_sigma_ns
    shared_m = abs(shared_ns.iloc[0] * _core.DELAY_PER_DCB_NS)
    sigma_m = found.table.station_bias_sigma_m[found.table.sat.str.startswith("E")]
    assert shared_m > 1
    assert sigma_m.min() / np.sqrt(len(PLACES)) > 0.95 * shared_m


def test_a_system_without_orbits_is_named(data):
    found = sbaskit.compute_delays(
        data / "networks/equator-2024", sbaskit.DelayOptions(systems=["G", "E"])
    )
    assert any("SP3 file that has Galileo" in text for text in found.warnings)


def test_a_receiver_has_a_bias_for_each_generation_of_beidou(tmp_path):
    (folder := tmp_path / "in").mkdir()
    truth, _ = write_network(folder, first_prn=47, older_ns=6)  # C18 and C26 are in view
    found = sbaskit.compute_delays(folder, ALL)
    biases = found.biases.query("kind == 'receiver' and system == 'C'")
    apart = biases.pivot(index="id", columns="generation", values="dcb_ns").diff(axis=1)[3]
    assert apart["BBBB"] - apart["AAAA"] == pytest.approx(6, abs=0.7)
    assert errors(found.table, truth).std()["C"] < 0.3

    results.write_csv(found.biases, tmp_path / "biases.csv")
    again = sbaskit.compute_delays([folder, tmp_path / "biases.csv"], ALL)
    np.testing.assert_allclose(again.table.slant_delay_m, found.table.slant_delay_m, atol=1e-3)
