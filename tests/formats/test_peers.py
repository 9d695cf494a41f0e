"""Whole days of real data against RTKLIB and CRX2RNX."""

import hatanaka
import numpy as np
import pandas as pd
import pyrtklib as rtk
import pytest

import sbaskit
from sbaskit import _core
from sbaskit.base.satellites import sat_numbers


def rtklib_read(path, systems="G"):
    observations, navigation = rtk.obs_t(), rtk.nav_t()
    rtk.readrnx(str(path), 1, f"-SYS={systems}", observations, navigation, rtk.sta_t())
    return observations, navigation


def array(values):
    out = rtk.Arr1Ddouble(len(values))
    for i, value in enumerate(values):
        out[i] = value
    return out


def rtklib_position(navigation, sat, time, source):
    when = rtk.epoch2time(array([*time.timetuple()[:5], time.second]))
    position, health = array([0] * 6), rtk.Arr1Dint(1)
    found = rtk.satpos(
        when,
        when,
        rtk.satid2no(sat),
        source,
        navigation,
        position,
        array([0, 0]),
        array([0]),
        health,
    )
    return (
        [position[i] for i in range(3)]
        if found and health[0] in (0, 1 if sat[0] == "J" else 0)
        else [np.nan] * 3
    )


def unpacked(path, folder):
    (folder / "file.rnx").write_bytes(hatanaka.decompress(path))
    return folder / "file.rnx"


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("networks/iberia-2008/acor1480.08o", "C1 L1 P2 L2"),
        ("networks/iberia-2008/tlse1480.08o", "C1 L1 P2 L2"),
        ("formats/observations/york0440.15d", "C1 L1 P2 L2"),
        ("formats/benchmark/ILDX00FRA_R_20252900000_01D_30S_MO.crx.gz", "C1C L1C C2W L2W"),
        ("formats/observations/NYA100NOR_S_20241240000_01D_30S_MO.crx.gz", "C1C L1C C2W L2W"),
    ],
)
def test_observations_equal_rtklib(data, tmp_path, name, codes):
    ours = sbaskit.read_observations(data / name)
    theirs, _ = rtklib_read(unpacked(data / name, tmp_path))
    records = (theirs.data[i] for i in range(theirs.n))
    rows = np.array(
        [
            (r.time.time + r.time.sec, r.sat, r.P[0], r.L[0], r.P[1], r.L[1], r.LLI[0] & 1)
            for r in records
        ]
    )
    assert len(ours.epochs) > 2800
    np.testing.assert_allclose(ours.time.view(np.int64) / 1e9, rows[:, 0], rtol=0, atol=1e-6)
    np.testing.assert_array_equal(ours.sat, [f"G{int(sat):02d}" for sat in rows[:, 1]])
    for column, code in enumerate(codes.split(), 2):
        np.testing.assert_array_equal(np.nan_to_num(ours.values[code]), rows[:, column])
    phase = rows[:, 3] != 0
    np.testing.assert_array_equal(ours.lli[codes.split()[1]][phase] & 1, rows[phase, 6])


def test_hatanaka_equals_crx2rnx(data, tmp_path):
    paths = [path for pattern in ("*.crx*", "*.??[dD]") for path in data.rglob(pattern)]
    assert len(paths) > 20
    for path in paths:
        ours = sbaskit.read_observations(path, "GRECJIS")
        theirs = sbaskit.read_observations(unpacked(path, tmp_path), "GRECJIS")
        pd.testing.assert_frame_equal(ours.to_frame(), theirs.to_frame(), check_exact=True)
        assert all(np.array_equal(ours.lli[code], theirs.lli[code]) for code in ours.lli), path
        assert not ours.warnings


@pytest.mark.parametrize(
    ("name", "day"),
    [("brdc1820.10n", "2010-07-01"), ("ESBC00DNK_R_20201770000_01D_MN.rnx.gz", "2020-06-25")],
)
def test_broadcast_orbits_equal_rtklib(data, tmp_path, name, day):
    path = data / "formats/orbits" / name
    _, navigation = rtklib_read(unpacked(path, tmp_path))
    rtk.uniqnav(navigation)
    times = pd.date_range(f"{day} 00:03:10", periods=90, freq="16min")
    sats = [f"G{number:02d}" for number in range(1, 33)]
    theirs = np.array(
        [
            [rtklib_position(navigation, sat, time, rtk.EPHOPT_BRDC) for sat in sats]
            for time in times
        ]
    )
    ours = sbaskit.read_orbits(path).position(sats, times.to_numpy()[:, None])
    if name == "brdc1820.10n":  # RTKLIB believes its one healthy record of G01, which is G23's
        assert np.isnan(ours[:, 0]).all()
        theirs[:, 0] = np.nan
    known = np.isfinite(theirs)
    assert known.mean() > 0.6
    np.testing.assert_allclose(ours[known], theirs[known], rtol=0, atol=1e-3)


@pytest.mark.parametrize(("system", "count"), [("E", 36), ("J", 7), ("C", 37)])
def test_other_systems_orbits_equal_rtklib(data, tmp_path, system, count):
    """The two may choose different ephemerides, which agree to metres."""
    path = data / "formats/orbits/ESBC00DNK_R_20201770000_01D_MN.rnx.gz"
    _, navigation = rtklib_read(unpacked(path, tmp_path), system)
    rtk.uniqnav(navigation)
    times = pd.date_range("2020-06-25 00:03:10", periods=45, freq="32min")
    sats = [f"{system}{number:02d}" for number in range(1, count + 1)]
    theirs = [
        [rtklib_position(navigation, sat, time, rtk.EPHOPT_BRDC) for sat in sats] for time in times
    ]
    ours = sbaskit.read_orbits(path, system).position(sats, times.to_numpy()[:, None])
    apart = np.linalg.norm(ours - theirs, axis=-1)
    assert np.isfinite(apart).sum() > 20
    assert np.nanmedian(apart) < 1e-3
    assert np.nanquantile(apart, 0.9) < 1
    if system == "C":
        assert np.median(apart[:, sats.index("C05")]) < 1e-3  # geostationary


def test_precise_orbits_equal_rtklib(data):
    paths = sorted((data / "networks/iberia-2008").glob("*.sp3"))
    navigation = rtk.nav_t()
    for path in paths:
        rtk.readsp3(str(path), navigation, 0)
    times = pd.date_range("2008-05-27 00:00:30", periods=90, freq="16min")
    sats = [f"G{number:02d}" for number in range(2, 33)]
    theirs = np.array(
        [
            [rtklib_position(navigation, sat, time, rtk.EPHOPT_PREC) for sat in sats]
            for time in times
        ]
    )
    ours = sbaskit.read_orbits(paths[::-1]).position(sats, times.to_numpy()[:, None])
    known = np.isfinite(theirs)
    assert known.mean() > 0.9
    np.testing.assert_allclose(ours[known], theirs[known], rtol=0, atol=0.01)


def test_rinex_4_orbits_follow_on_from_each_other(data):
    """RTKLIB does not read version 4, but successive ephemerides must meet."""
    orbits = sbaskit.read_orbits(data / "formats/orbits/BRD400DLR_S_20230710000_01D_MN.rnx.gz")
    sats = [f"G{number:02d}" for number in range(1, 33)]
    handover = pd.date_range("2023-03-12 01:00", periods=11, freq="2h").to_numpy()[:, None]
    before, after = (
        orbits.position(sats, handover + np.timedelta64(step, "us")) for step in (-1, 1)
    )
    assert np.isfinite(before).mean() > 0.9
    assert np.nanmax(np.abs(after - before)) < 10


@pytest.mark.parametrize(
    ("observations", "orbits"),
    [
        ("networks/storm-2015/BOR10760.15O", "networks/storm-2015/bor10760.15n"),
        (
            "formats/observations/NYA100NOR_S_20241240000_01D_30S_MO.crx.gz",
            "formats/orbits/NYA100NOR_S_20241240000_01D_GN.rnx.gz",
        ),
    ],
)
def test_pierce_points_equal_rtklib(data, observations, orbits):
    table = sbaskit.compute_delays([data / observations, data / orbits]).table[::7]
    site, place = (
        array(sbaskit.read_observations(data / observations).positions_m[0][1]),
        array([0] * 3),
    )
    rtk.ecef2pos(site, place)
    sats = sbaskit.read_orbits(data / orbits)._core.positions(
        sat_numbers(table.sat), table.time.to_numpy().view(np.int64), True
    )
    rows = []
    for sat in sats:
        ray, angles, pierce = array([0] * 3), array([0, 0]), array([0] * 3)
        rtk.geodist(array([*sat, 0, 0, 0]), site, ray)
        rtk.satazel(place, ray, angles)
        factor = rtk.ionppp(place, angles, 6378.1363, 350, pierce)
        rows.append([angles[1], angles[0], pierce[0], pierce[1], factor])
    theirs = np.array(rows)
    position_m = sbaskit.read_observations(data / observations).positions_m[0][1]
    exact = _core.sights(position_m, sats)
    stored = table[["elevation_deg", "azimuth_deg", "ipp_lat_deg", "ipp_lon_deg"]].to_numpy()
    assert np.abs((exact - np.degrees(theirs[:, :4]) + 180) % 360 - 180).max() < 1e-6
    np.testing.assert_allclose(stored, exact, rtol=2**-24 * 1.001, atol=1e-12)
    np.testing.assert_allclose(_core.obliquity(exact[:, 0]), theirs[:, 4], rtol=1e-9)


def test_every_real_file_is_read(data):
    paths = sorted(data.glob("formats/*/*"))
    assert len(paths) > 80
    assert all(sbaskit.inspect_file(path)["kind"] for path in paths)
