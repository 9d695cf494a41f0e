"""RTCM 3, against pyrtcm and RTKLIB."""

import gzip
import io
import os
import shutil

import numpy as np
import pandas as pd
import pyrtcm
import pyrtklib as rtk
import pytest
from pyrtcm.rtcmtypes_core import RTCM_DATA_FIELDS
from pyrtcm.rtcmtypes_get import RTCM_PAYLOADS_GET

import sbaskit
from tests.formats.rtcm_frames import frame, msm4, random_ephemeris, random_msm
from tests.formats.test_peers import array
from tests.simulated import KEY

LIGHT = 299_792_458
SYSTEMS = {107: "G", 109: "E", 111: "J", 112: "C"}
MHZ = {"1": 1575.42, "2": 1227.6, "5": 1176.45, "6": 1278.75, "7": 1207.14, "8": 1191.795}
MHZ |= {"C2": 1561.098, "C6": 1268.52}
SUNDAY = pd.Timestamp("1980-01-06") + pd.Timedelta(weeks=2300)
RECORDINGS = {
    "week-rollover-STR24.rtcm3": "2018-07-14",
    "GMSD7_20121014.rtcm3": "2012-10-14",
    "testglo.rtcm3": "2009-12-18",
}


def cells_of(message):
    """Each cell's satellite, RINEX code, and its code, phase, rate and strength in metres."""
    kind, get = int(message.identity), lambda name, i: getattr(message, f"{name}_{i:02d}", np.nan)
    if kind == 1004:
        for i in range(1, message.DF006 + 1):
            first, sat = get("DF011", i) + get("DF014", i) * LIGHT / 1000, f"G{get('DF009', i):02d}"
            second = [get("DF017", i), get("DF018", i)]
            second = np.where(np.isclose(second, [-163.84, -262.144]), np.nan, second) + first
            if get("DF009", i) <= 32:
                yield sat, "1" + "CP"[get("DF010", i)], first, first + get("DF012", i), np.nan
                yield sat, "2" + "XPDW"[get("DF016", i)], *second, np.nan
        return
    code, phase = ("DF405", "DF406") if kind % 10 >= 6 else ("DF400", "DF401")
    order = [get("PRN", i + 1) for i in range(message.NSat)]
    for i in range(1, message.NCell + 1):
        j = order.index(prn := get("CELLPRN", i)) + 1
        rough = np.nan if get("DF397", j) == 255 else get("DF397", j) + get("DF398", j)
        fine = np.array([get(code, i), get(phase, i)])
        metres = (rough + np.where(fine == [-(2**-10), -(2**-8)], np.nan, fine)) * LIGHT / 1000
        rates = np.array([get("DF399", j), get("DF404", i)])
        rate = np.where(np.abs(rates - [-8192, -1.6384]) < 1e-8, np.nan, rates).sum()
        sat = f"{SYSTEMS[kind // 10]}{int(prn) % 192:02d}"
        if get("CELLSIG", i) not in ("N/A", "/"):  # pyrtcm's names for a reserved signal
            yield sat, get("CELLSIG", i), *metres, rate


def assert_equals_pyrtcm(data, read):
    """Returns the number of values. Satellite by satellite, they must come in the same order."""
    wanted = {}
    for _, message in pyrtcm.RTCMReader(io.BytesIO(data), quitonerror=0):
        kind = int(message.identity.split("_")[0])
        if kind != 1004 and (kind // 10 not in SYSTEMS or kind % 10 < 4):
            continue
        for sat, code, code_m, phase_m, rate in cells_of(message):
            per_m = 1e6 * MHZ.get(sat[0] + code[0], MHZ.get(code[0], np.nan)) / LIGHT
            for letter, value in zip("CLD", (code_m, phase_m * per_m, -rate * per_m), strict=True):
                if np.isfinite(value):
                    wanted.setdefault((sat, letter + code), []).append(value)
    found = {
        (sat, code): own[code].dropna().to_numpy()
        for sat, own in read.to_frame().groupby("sat")
        for code in read.values
        if code[0] != "S" and own[code].notna().any()
    }
    assert set(found) == set(wanted)
    for key, values in wanted.items():
        np.testing.assert_allclose(found[key], values, rtol=0, atol=1e-6, err_msg=str(key))
    return sum(map(len, wanted.values()))


def rtklib_decodes(data, date):
    """Its state after each message that ends an epoch (1) or brings an ephemeris (2)."""
    state = rtk.rtcm_t()
    rtk.init_rtcm(state)
    state.time = rtk.epoch2time(array(pd.Timestamp(date).timetuple()[:6]))
    for byte in data:
        if (result := rtk.input_rtcm3(state, byte)) in (1, 2):
            yield result, state


def read(tmp_path, *frames, systems="GEJC", name="a.rtcm3", date=SUNDAY):
    (tmp_path / name).write_bytes(b"".join(frames))
    return sbaskit.read_observations(tmp_path / name, systems, date=date)


@pytest.mark.parametrize("name", RECORDINGS)
def test_real_recordings_equal_pyrtcm(data, name):
    path = data / "streams" / name
    found = sbaskit.read_observations(path, "GEJC", date=RECORDINGS[name])
    assert assert_equals_pyrtcm(path.read_bytes(), found) > 5000
    assert (np.diff(found.epochs) == np.timedelta64(1, "s")).all()


def test_a_recording_goes_on_across_the_end_of_a_week(data):
    path = data / "streams/week-rollover-STR24.rtcm3"
    found = sbaskit.inspect_file(path)  # its GPS ephemerides name the week before their time
    assert (found["start"][:10], found["end"][:10]) == ("2018-07-14", "2018-07-15")
    assert (len(sbaskit.read_observations(path).epochs), found["records"]["G"]) == (1133, 14_480)
    assert np.isfinite(sbaskit.read_orbits(path).position("G10", "2018-07-15")).all()


@pytest.mark.parametrize("name", ["week-rollover-STR24.rtcm3", "testglo.rtcm3"])
def test_gps_equals_rtklib(data, name):
    path, count = data / "streams" / name, 0
    ours = sbaskit.read_observations(path, date=RECORDINGS[name])
    table = ours.to_frame().assign(lli=ours.lli["L1C"]).set_index(["time", "sat"])
    rows = dict(zip(table.index, table[["C1C", "L1C", "lli"]].to_numpy(), strict=True))
    for result, state in rtklib_decodes(path.read_bytes(), RECORDINGS[name]):
        for own in (state.obs.data[i] for i in range(state.obs.n if result == 1 else 0)):
            if own.sat <= 32 and own.L[0]:
                code_m, phase, lli = rows[pd.Timestamp(own.time.time, unit="s"), f"G{own.sat:02d}"]
                assert (code_m, phase) == pytest.approx((own.P[0], own.L[0]), rel=0, abs=1e-5)
                assert int(lli) & 1 >= own.LLI[0] & 1
                count += 1
    assert count > 0.99 * table.L1C.count()


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("msm", [4, 5, 6, 7])
def test_every_msm_equals_pyrtcm(tmp_path, system, msm):
    data = random_msm(10 * system + msm, np.random.default_rng(msm))
    assert assert_equals_pyrtcm(data, read(tmp_path, data)) > 15


@pytest.mark.parametrize(
    ("kind", "sat"), [(1019, "G09"), (1042, "C09"), (1044, "J09"), (1045, "E09"), (1046, "E09")]
)
def test_ephemerides_give_rtklibs_orbit(tmp_path, kind, sat):
    widths = {name: own[1:] for name, own in RTCM_DATA_FIELDS.items()}
    widths["DF084"] = (*widths["DF084"][:2], "other")
    for name in ("DF081", "DF093"):
        widths[name] = (*widths[name][:2], "toe")
    data = random_ephemeris(kind, np.random.default_rng(1), RTCM_PAYLOADS_GET[str(kind)], widths)
    (path := tmp_path / "2024-02-05.rtcm3").write_bytes(data)
    time = SUNDAY + pd.Timedelta("25h")
    ((_, state),) = rtklib_decodes(data, time)
    own = state.nav.eph[state.ephsat - 1 + rtk.MAXSAT * state.ephset]
    position, unused = array([0] * 3), array([0])
    rtk.eph2pos(rtk.timeadd(own.toe, 3600 - 14 * (kind == 1042)), own, position, unused, unused)
    found = sbaskit.read_orbits(path).position(sat, time)
    np.testing.assert_allclose(found, [position[i] for i in range(3)], rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("locks", "slips"),
    [
        ({0: 10, 1: 10, 2: 11}, [0, 0, 0]),
        ({0: 0, 1: 6, 2: 7}, [1, 0, 0]),
        ({0: 10, 1: 9, 2: 9}, [0, 1, 0]),
        ({0: 8, 100: 11}, [0, 1]),  # 33 s of lock, after a gap of 100 s
        ({0: 8, 100: 13}, [0, 0]),
        ({0: 6, 1.024: 6}, [0, 1]),
    ],
)
def test_lock_times_become_slips(tmp_path, locks, slips):
    found = read(tmp_path, *(msm4(second, lock) for second, lock in locks.items()))
    assert found.lli["L1C"].tolist() == slips


def test_a_slip_beside_a_missing_phase_is_kept(tmp_path):
    found = read(tmp_path, msm4(0, 12), msm4(1, 0, phase=-(2**21)), msm4(2, 6))
    assert found.lli["L1C"].tolist() == [0, 0, 1]


def test_the_phase_of_1004_is_unwrapped(tmp_path):
    def legacy(second, ahead_cycles):
        ahead = round(ahead_cycles * LIGHT / 1575.42e6 / 0.0005)
        first = (5, 6), (0, 1), (1000, 24), (ahead, 20), (127, 7), (70, 8), (160, 8)
        other = (3, 2), (-8192, 14), (-(2**19), 20), (0, 15)
        return frame((1004, 12), (0, 12), (1000 * second, 30), (1, 6), (0, 4), *first, *other)

    found = read(tmp_path, legacy(0, 745), legacy(1, -748), legacy(2, -740))
    np.testing.assert_allclose(np.diff(found.values["L1C"]), [7, 8], atol=0.01)
    assert "C2W" not in found.values


def test_beidou_keeps_its_own_time(tmp_path):
    found = read(tmp_path, msm4(20, 9, more=1), msm4(6, 9, kind=1124), msm4(7, 9, kind=1124))
    assert (pd.Index(found.time) - SUNDAY).seconds.tolist() == [20, 20, 21]


def test_damage_costs_one_frame(tmp_path, caplog):
    frames = [msm4(second, 12) for second in range(6)]
    flipped = frames[2][:20] + b"\xff" + frames[2][21:]
    # The cut frame claims the bytes of the next, and the text would pass for a no-break space.
    parts = [b"ICY 200 OK\r\xc2\xa0", *frames[:2], flipped, frame((4094, 12)), frames[3][:9]]
    found = read(tmp_path, *parts, *frames[4:], b"\xd3\x03\xff", frames[0][:-1])
    assert (pd.Index(found.epochs) - SUNDAY).seconds.tolist() == [0, 1, 4, 5]
    summary = sbaskit.inspect_file(tmp_path / "a.rtcm3")
    assert (summary["bad_frames"], summary["not_decoded"]) == (3, {"4094": 1})
    assert "a.rtcm3: near byte" in caplog.text
    with pytest.raises(sbaskit.InputError, match="damaged"):
        sbaskit.read_observations(tmp_path / "a.rtcm3", strict=True)


@pytest.mark.parametrize(
    ("name", "origin", "station"),
    [
        ("GMSD7_20240206.rtcm3", "its name", "GMSD7"),
        ("ABCD00FRA_R_20240370000_01D.rtcm3", "its name", "ABCD"),
        ("abcd037a.24b", "its name", "ABCD"),
        ("station12.bin", "the file's time", "STATION12"),
    ],
)
def test_the_assumed_date_is_named(tmp_path, caplog, name, origin, station):
    (path := tmp_path / name).write_bytes(gzip.compress(msm4(0, 9) + msm4(1, 9)))
    if origin != "its name":
        os.utime(path, (SUNDAY.timestamp() + 9e4,) * 2)
    found = sbaskit.read_observations(path)
    assert (found.epochs[0], found.station) == (SUNDAY, station)
    assert f"by {origin}, a recording is taken to begin on 2024-02-04" in caplog.text
    with pytest.raises(sbaskit.InputError, match="like 2024-03-20"):
        sbaskit.read_observations(path, date="04.02.2024")


def test_a_simulated_network_gives_the_delays_of_its_rinex(tmp_path, caplog):
    def delays(format):
        options = sbaskit.SimulationOptions(
            format=format, hours=3, slips_per_hour=1, gaps_per_hour=1
        )
        for _ in range(2):  # its own files are no obstacle
            sbaskit.simulate_network("geonet", tmp_path / format, options, stations=6)
        return sbaskit.compute_delays(tmp_path / format)

    wanted, found = delays("rinex"), delays("rtcm")
    assert "by its ephemerides, a recording is taken to begin on 2024-03-20" in caplog.text
    assert found.table.attrs["sbaskit"]["simulated"]
    pd.testing.assert_frame_equal(found.table[KEY], wanted.table[KEY])
    np.testing.assert_allclose(found.table.slant_delay_m, wanted.table.slant_delay_m, atol=0.01)

    shutil.move(tmp_path / "rtcm/orbits.txt", tmp_path)
    alone = sbaskit.compute_delays(tmp_path / "rtcm", date="2024-03-20").table
    np.testing.assert_allclose(alone.ipp_lat_deg, found.table.ipp_lat_deg, atol=1e-4)
    path = tmp_path / "rtcm/0001.rtcm3"
    assert assert_equals_pyrtcm(path.read_bytes(), sbaskit.read_observations(path)) > 5000
