"""Real broadcasts and our own files against RTKLIB, and the cases in which it is wrong."""

import gzip
import json

import numpy as np
import pandas as pd
import pyrtklib as rtk
import pytest

import sbaskit
from sbaskit import _core
from tests.formats.test_peers import array
from tests.reference import user as reference
from tests.user.grids import START, band, make_grid, region

Status = _core.Status


@pytest.fixture(scope="module")
def egnos(data):
    return sbaskit.decode_messages(data / "broadcast/egnos-2015-03-24.ems")


def gtime(time):
    return rtk.epoch2time(array(pd.Timestamp(time).timetuple()[:6]))


def replay(path, prn, times):
    """RTKLIB's state at each time."""
    log, navigation = rtk.sbs_t(), rtk.nav_t()
    rtk.sbsreadmsg(str(path), prn, log)
    i = 0
    for time in times:
        seconds = (pd.Timestamp(time) - pd.Timestamp("1980-01-06")).total_seconds()
        while i < log.n and log.msgs[i].week * 604800 + log.msgs[i].tow <= seconds:
            if log.msgs[i].msg[0] in (0x53, 0x9A, 0xC6) and log.msgs[i].msg[1] >> 2 in (18, 26):
                rtk.sbsupdatecorr(log.msgs[i], navigation)
            i += 1
        yield navigation


def points_of(navigation):
    bands = [navigation.sbsion[number] for number in range(11)]
    igps = [each.igp[i] for each in bands for i in range(each.nigp)]
    return {(igp.lat, igp.lon): (igp.delay, igp.give - 1) for igp in igps if igp.give}


@pytest.mark.parametrize(
    ("name", "prn", "points"),
    [("egnos-2015-03-24.ems", 120, 287)]
    + [
        ("asia-2025-08-21.sbs", prn, points)
        for prn, points in {
            137: 139,
            129: 139,
            134: 86,
            142: 86,
            130: 117,
            143: 117,
            144: 117,
            122: 320,
        }.items()
    ],
)
def test_real_broadcasts_decode_to_rtklibs_values(data, name, prn, points):
    path = data / "broadcast" / name
    grid = sbaskit.decode_messages(path, prn=prn)
    assert grid.sizes["igp"] == points
    places = list(zip(grid.lat.values, grid.lon.values, strict=True))
    delay, givei, status = grid.delay_m.values, grid.givei.values, grid.status.values
    assert (status == Status.ok).mean() > 0.2
    for i, navigation in enumerate(replay(path, prn, grid.time.values)):
        theirs = points_of(navigation)
        for j in np.flatnonzero(status[i] == Status.do_not_use):
            assert theirs.pop(places[j], (0,))[0] == 0
        assert theirs == {
            places[j]: (delay[i, j], givei[i, j]) for j in np.flatnonzero(status[i] == Status.ok)
        }


@pytest.mark.parametrize("name", ["egnos-2015-03-24.ems", "asia-2025-08-21.sbs"])
def test_real_messages_encode_to_the_same_bits(data, name):
    logged = _core.parse_message_log((data / "broadcast" / name).read_bytes())
    frames = logged["frame"][
        (logged["verdict"] == 0) & np.isin(logged["frame"]["bits"][:, 1] >> 2, (10, 18, 26))
    ]
    size = 256 if logged["has_crc"].all() else 232  # the Asian log has six bits of each CRC
    assert len(frames) > 2000
    again = _core.recode(np.ascontiguousarray(frames))
    np.testing.assert_array_equal(again["bits"][:, : size // 8], frames["bits"][:, : size // 8])


def test_l5_and_repeated_lines_are_told_from_the_rest(data):
    for prn, expected in {122: (3600, 0), 134: (0, 3600), 137: (0, 0)}.items():
        grid = sbaskit.decode_messages(data / "broadcast/asia-2025-08-21.sbs", prn=prn)
        counts = json.loads(grid.messages)["frames"]
        assert (counts["good"], counts["l5"], counts["repeated"]) == (3600, *expected)
    assert np.nanmax(grid.c_iono_step_m) == 0.871


@pytest.mark.parametrize("prn", [122, 130, 134, 137])
def test_cssrlibs_layout(data, tmp_path, prn):
    path, lines = data / "broadcast/asia-2023-11-04.txt", []
    for week, second, own, signal, _, bits in map(str.split, path.read_text().splitlines()):
        if (own, signal) == (str(prn), "0"):
            lines.append(f"{week} {float(second):.0f} {prn} 0 : {bits[:58]}\n")
    (tmp_path / "same.sbs").write_text("".join(lines))
    grid = sbaskit.decode_messages(path, prn=prn, interval_s=60)
    counts = json.loads(grid.messages)["frames"]
    assert (counts["good"], counts["l5"]) == (len(lines), 0 if prn == 137 else 462)
    *_, navigation = replay(tmp_path / "same.sbs", prn, grid.time.values)
    last, theirs = grid.isel(time=-1, igp=grid.status[-1] == Status.ok), points_of(navigation)
    places = zip(last.lat.values, last.lon.values, strict=True)
    assert last.sizes["igp"] > 30
    assert [theirs[place][0] for place in places] == last.delay_m.values.tolist()


def test_dont_use_is_not_a_delay_of_zero(data):
    path, time = data / "broadcast/egnos-2015-03-24.ems", "2015-03-24 06:03:50"
    grid = sbaskit.decode_messages(path, interval_s=10).sel(time=time)
    point = grid.isel(igp=((grid.lat == 20) & (grid.lon == -20)).values.argmax())
    assert (point.status, point.givei, point.delay_code) == (Status.do_not_use, 15, 511)
    assert np.isnan(point.delay_m)
    near = pd.DataFrame({"time": [pd.Timestamp(time)], "ipp_lat_deg": 24.9, "ipp_lon_deg": -15.1})
    assert sbaskit.interpolate_grid(grid, near).reason.item() == "do_not_use"


def slant_of(function, time, navigation, lat, lon, elevation, azimuth, *option):
    delay = array([0])
    place, sight = array([*np.radians([lat, lon]), 0]), array(np.radians([azimuth, elevation]))
    return (
        delay[0]
        if function(gtime(time), navigation, place, sight, *option, delay, array([0]))
        else np.nan
    )


def test_from_55_degrees_the_5_degree_cell_serves(data, egnos):
    epoch = egnos.isel(time=150)
    here = pd.DataFrame({"time": [epoch.time.values], "ipp_lat_deg": 57.5, "ipp_lon_deg": 2.5})
    corners = epoch.delay_m[(epoch.lat.isin([55, 60]) & epoch.lon.isin([0, 5])).values]
    ours = sbaskit.interpolate_grid(egnos, here).delay_m.item()
    assert ours == corners.mean(skipna=False)
    (navigation,) = replay(data / "broadcast/egnos-2015-03-24.ems", 120, [epoch.time.values])
    assert (
        abs(slant_of(rtk.sbsioncorr, epoch.time.values, navigation, 57.5, 2.5, 90, 0) - ours) > 0.01
    )


def sights(count=300):
    """RTKLIB does not wrap a pierce point west of 180 degrees."""
    random = np.random.default_rng(0)
    return np.column_stack(
        [random.uniform(*limits, count) for limits in ((-38, 38), (-160, 180), (5, 90), (0, 360))]
    )


def our_slants(grid, time):
    lat, lon = np.transpose([reference.pierce(*sight) for sight in sights()])
    points = pd.DataFrame(
        {"time": time, "ipp_lat_deg": lat, "ipp_lon_deg": lon, "elevation_deg": sights()[:, 2]}
    )
    return sbaskit.interpolate_grid(grid, points).slant_delay_m


def test_rtklib_reads_our_messages(tmp_path):
    grid, time = make_grid(band(*range(11)), epochs=1), START + pd.Timedelta(seconds=290)
    sbaskit.encode_messages(grid, tmp_path / "ours.ems", prn=123)
    (navigation,) = replay(tmp_path / "ours.ems", 123, [time])
    assert len(points_of(navigation)) == grid.sizes["igp"]
    theirs = [slant_of(rtk.sbsioncorr, time, navigation, *sight) for sight in sights()]
    np.testing.assert_allclose(theirs, our_slants(grid, time), rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    "places", [band(*range(11)), region(-55, 55, -120, -20)], ids=["whole", "region"]
)
def test_rtklib_reads_our_ionex(tmp_path, places):
    grid, navigation = make_grid(places, epochs=3), rtk.nav_t()
    sbaskit.write_ionex(grid, tmp_path / "ours.24i")
    rtk.readtec(str(tmp_path / "ours.24i"), navigation, 0)
    time = grid.time.values[1]
    ours = our_slants(grid, time)
    theirs = np.array([slant_of(rtk.iontec, time, navigation, *sight, 0) for sight in sights()])
    assert ours.count() > 50
    np.testing.assert_allclose(theirs[ours.notna()], ours.dropna(), rtol=0, atol=1e-3)


def test_a_global_map_is_read_as_rtklib_reads_it(data, tmp_path):
    path, navigation = tmp_path / "jplg0010.17i", rtk.nav_t()
    path.write_bytes(gzip.decompress((data / "formats/ionex/jplg0010.17i.gz").read_bytes()))
    rtk.readtec(str(path), navigation, 0)
    grid = sbaskit.read_ionex(path, interval_s=2400).isel(time=[3, 4], igp=slice(20, -20, 17))
    for time, row in zip(grid.time.values, grid.delay_m.values, strict=True):
        theirs = [
            slant_of(rtk.iontec, time, navigation, *place, 90, 0, 1)
            for place in zip(grid.lat.values, grid.lon.values, strict=True)
        ]
        np.testing.assert_allclose(row, theirs, rtol=0, atol=1e-6)
    assert (grid.status == Status.not_monitored).all()
