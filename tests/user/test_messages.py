import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sbaskit
from sbaskit import _core
from tests.user.grids import START, band, crc, delays, ems, make_grid, mask, region

Status = _core.Status


def decode(tmp_path, *lines, **options):
    (tmp_path / "log").write_text("".join(lines))
    return sbaskit.decode_messages(tmp_path / "log", **options)


def by_place(grid):
    return grid.set_index(igp=["lat", "lon"]).sortby("igp")


def test_the_bands():
    assert [len(_core.band_points(number)) for number in range(11)] == [201] * 8 + [200, 192, 192]
    known = {
        (0, 28): (85, -180), (1, 1): (-85, -140), (2, 65): (5, -90), (4, 128): (85, 0),
        (8, 200): (55, 175), (7, 70): (30, 110), (9, 73): (65, -180), (9, 192): (85, 150),
        (10, 181): (-85, -170),
    }  # fmt: skip
    for (number, igp), place in known.items():
        assert _core.band_points(number)[igp - 1].item() == place
    assert crc("".join(f"{byte:08b}" for byte in b"123456789")) == 0xCDE703


@pytest.mark.parametrize("name", ["a.ems", "a.24b", "a.ems.gz"])
@pytest.mark.parametrize("bands", [range(11), range(9)])
def test_every_band_comes_back(tmp_path, name, bands):
    grid = make_grid(band(*bands), epochs=3, unusable=0.2)
    sbaskit.encode_messages(grid, tmp_path / name, prn=158, iodi=2)
    sent, back = by_place(grid), by_place(sbaskit.decode_messages(tmp_path / name))
    assert (back.time.values == sent.time.values + np.timedelta64(300, "s")).all()
    for variable in ("delay_m", "givei", "sigma_give_m"):
        np.testing.assert_array_equal(back[variable], sent[variable])
    np.testing.assert_array_equal(
        back.status, sent.status.where(sent.status != 1, Status.not_monitored)
    )
    assert back.c_iono_step_m.values == pytest.approx(0.871)
    assert back.simulated == name.endswith("b")


@pytest.mark.parametrize("interval_s", [1, 30, 110, 300, 450, 907, 3600])
@pytest.mark.parametrize(
    "places", [region(30, 60, 0, 30), band(*range(11))], ids=["small", "whole"]
)
def test_the_schedule_is_valid(tmp_path, interval_s, places):
    grid = make_grid(places, epochs=2 + 900 // interval_s, interval_s=interval_s)
    sbaskit.encode_messages(grid, tmp_path / "a.ems", prn=120, iodi=3)
    sent = {}
    for line in (tmp_path / "a.ems").read_text().splitlines():
        second = (pd.to_datetime(line[4:21], format="%y %m %d %H %M %S") - START).seconds
        bits = f"{int(line[-64:], 16):0256b}"
        number = int(bits[8:14], 2)
        assert line + "\n" == ems(second, number, [(int(bits[14:226], 2), 212)], prn=120)
        assert {18: bits[22:24], 26: bits[217:219], 10: "11"}[number] == "11"
        sent.setdefault((number, bits[14:22] if number != 10 else ""), []).append(second)
    seconds = np.concatenate(list(sent.values()))
    assert len(set(seconds)) == len(seconds)
    for (number, _), times in sent.items():
        assert np.diff([0, *times, seconds.max()]).max() <= (120 if number == 10 else 300)


def test_an_old_grid_is_not_sent_as_a_fresh_one(tmp_path):
    grid = make_grid(region(40, 50, 0, 10), interval_s=900)
    sbaskit.encode_messages(grid, tmp_path / "a.ems", prn=120)
    fresh, older, oldest, following = sbaskit.decode_messages(tmp_path / "a.ems").sigma_give_m
    assert (older >= fresh + 0.871).all()
    assert np.isinf(oldest).all()
    assert np.isfinite(following).all()


def test_a_log_never_bounds_less_than_its_grid(tmp_path):
    for interval_s in (400, 1000):
        grid = make_grid(region(40, 50, 0, 10), epochs=1)
        grid = xr.concat(
            [grid, grid.assign_coords(time=grid.time + pd.Timedelta(seconds=interval_s))], "time"
        )
        sbaskit.encode_messages(grid, tmp_path / "a.ems", prn=120)
        # Away from the seconds in which a message is on its way.
        times = START + pd.to_timedelta(np.arange(40, interval_s, 50), "s")
        points = pd.DataFrame({"time": times, "ipp_lat_deg": 42, "ipp_lon_deg": 3})
        heard = sbaskit.decode_messages(tmp_path / "a.ems", interval_s=10)
        sent, held = (sbaskit.interpolate_grid(each, points).sigma_m for each in (heard, grid))
        assert (sent >= held).all()


def test_rounding_never_shrinks_a_bound(tmp_path):
    grid = make_grid(band(3, 4), epochs=1)
    random = np.random.default_rng(1)
    grid["delay_m"][:] = random.uniform(-3, 66, grid.delay_m.shape)
    grid["delay_m"][0, :60] = random.uniform(-3, 0, 60)
    grid["sigma_give_m"][:] = 10 ** random.uniform(-1.5, 1.3, grid.delay_m.shape)
    grid["givei"][:] = 0
    sbaskit.encode_messages(grid, tmp_path / "a.ems", prn=120)
    sent, back = (
        by_place(each).isel(time=0) for each in (grid, sbaskit.decode_messages(tmp_path / "a.ems"))
    )
    refused = (
        (sent.delay_m > 63.8125)
        | (sent.sigma_give_m > 13.678)
        | (sent.delay_m < -3.29 * sent.sigma_give_m - 0.07)
    )
    assert (back.status[refused.values] == Status.do_not_use).all()
    assert (back.sigma_give_m.values >= sent.sigma_give_m.values).all()
    slack = 3.29 * (back.sigma_give_m.values - sent.sigma_give_m.values) + 0.0625
    assert (np.abs(back.delay_m.values - sent.delay_m.values) <= slack)[back.status == 0].all()
    assert 0.5 < (back.status == 0).mean() < 0.95


def test_the_degradation_rounds_toward_caution(tmp_path):
    given = sbaskit.Degradation(
        c_iono_step_m=0.2281, i_iono_s=99.9, c_iono_ramp_m_per_s=6e-6, rss_iono=True
    )
    sbaskit.encode_messages(make_grid(band(4)), tmp_path / "a.ems", prn=120, degradation=given)
    first = (tmp_path / "a.ems").read_text().splitlines(keepends=True)[0]
    assert first == ems(1, 10, [(0, 93), (229, 10), (99, 9), (2, 10), (0, 1), (1, 1)], prn=120)


def test_time_outs(tmp_path):
    lines = [
        mask(1, [1, 2, 3]),
        delays(2, [(8, 3), (511, 3), (9, 15)]),
        ems(3, 10, [(0, 93), (5, 10)]),
    ]
    grid = decode(tmp_path, *lines, mask(900, [1], band=5), mask(1300, [1], band=5), interval_s=1)
    grid = grid.assign_coords(time=np.arange(1, 1301)).isel(igp=(grid.lon < 0).values)
    assert grid.status.sel(time=1).values.tolist() == [Status.not_received] * 3
    assert grid.status.sel(time=602).values.tolist() == [
        Status.ok,
        Status.do_not_use,
        Status.not_monitored,
    ]
    np.testing.assert_array_equal(grid.delay_m.sel(time=602), [1, np.nan, np.nan])
    late = grid.sel(time=603)
    assert (late.status == Status.timed_out).all() & (late.givei == 15).all()
    np.testing.assert_array_equal(grid.i_iono_s.sel(time=[2, 3, 243, 244]), [np.nan, 1, 1, np.nan])

    stale = decode(tmp_path, lines[0], delays(1201, [(8, 3)]), delays(1202, [(8, 3)]), interval_s=0)
    assert stale.status[1:, 0].values.tolist() == [Status.ok, Status.timed_out]


def test_delays_follow_their_place_through_a_change_of_mask(tmp_path):
    grid = decode(
        tmp_path,
        mask(1, [10, 11]),
        delays(2, [(8, 1), (16, 2)]),
        mask(3, [9, 11], iodi=1),
        delays(4, [(80, 1), (80, 2)]),
        delays(5, [(24, 1), (32, 2)], iodi=1),
        delays(6, [(80, 1)], band=12),
        interval_s=1,
    )
    assert grid.status[2].values.tolist() == [Status.not_received, Status.ok, Status.ok]
    np.testing.assert_array_equal(grid.delay_m[2:5], [[np.nan, 1, 2], [np.nan, 10, 10], [3, 10, 4]])
    counts = json.loads(grid.messages)
    assert (counts["without_mask"], counts["invalid"]) == (0, 1)


def test_an_alert_under_the_old_mask_is_obeyed_until_that_times_out(tmp_path):
    grid = decode(
        tmp_path,
        mask(1, [10, 11]),
        delays(2, [(8, 1), (16, 2)]),
        mask(3, [9, 11], iodi=1),
        delays(4, [(8, 1), (511, 14)]),
        delays(1202, [(8, 1), (16, 2)]),
        interval_s=0,
    )
    assert grid.status[3].values.tolist() == [Status.not_received, Status.ok, Status.do_not_use]
    assert grid.status[4].values.tolist()[1:] == [Status.not_in_mask, Status.timed_out]
    assert json.loads(grid.messages)["without_mask"] == 1


def test_what_is_not_used_is_counted(tmp_path, caplog):
    wrong = [(80, 0)]
    flipped = delays(3, wrong)
    l5 = delays(5, wrong).replace(" 26 ", ".000000 L1 0040 26 ").replace("L1", "L5")
    lines = [
        mask(1, [1]),
        delays(2, [(8, 3)]).replace(" 26 ", ".120000 L1 0040 9 "),
        flipped[:50] + "8" + flipped[51:],
        ems(4, 45, []),
        l5,
        mask(1, [1]),
        delays(6, wrong),
        delays(6, [(81, 0)]),
        delays(7, wrong)[:70] + "\n",
    ]
    grid = decode(tmp_path, *lines)
    assert grid.delay_m.item() == 1
    assert json.loads(grid.messages)["frames"] == {
        "good": 2, "malformed": 1, "bad_crc": 1, "bad_preamble": 0, "l5": 1,
        "unknown_type": 1, "repeated": 1, "conflicting": 2,
    }  # fmt: skip
    assert "log: line 3: a bad CRC" in caplog.text
    assert "1 of L5, 1 of unknown type, 1 repeated" in caplog.text
    with pytest.raises(sbaskit.InputError, match="line 9: no message"):
        decode(tmp_path, *lines, strict=True)


def test_other_spellings_of_a_log(tmp_path):
    lines = [mask(1, [1, 2]), delays(2, [(8, 3), (9, 4)])]
    expected = decode(tmp_path, *lines)
    text = "".join(lines)
    for other in (
        text.lower(),
        text.replace(" ", " \t"),
        "\ufeff# a note\n\n" + text,
        lines[1] + lines[0].strip(),
    ):
        xr.testing.assert_equal(decode(tmp_path, other), expected)
    rinex = f"{'     2.10           B SBAS DATA':60}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"
    for second, line in enumerate(lines):
        pairs = bytes.fromhex(line.split()[-1] + "ABCD").hex(" ").upper()
        rinex += f"123 24 03 20 00 00  {second}.1\r\n"
        rinex += f" {line.split()[7]}    {pairs[:54]}\r\n       {pairs[54:]}\r\n"
    xr.testing.assert_equal(decode(tmp_path, rinex), expected)


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ([mask(1, [1]), ems(1, 63, [], prn=137)], {}, "PRNs 123, 137; choose one with --prn"),
        ([mask(1, [1])], {"prn": 120}, "no good L1 frame of PRN 120; it holds 123"),
        ([mask(1, [1])], {}, "sends no MT26"),
        ([mask(1, [1]).replace("0000", "0100")] * 2, {}, "none of its 2 frames"),
        (["station,lat_deg\n"], {}, "not a log of SBAS messages"),
        ([], {}, "empty"),
    ],
)
def test_a_log_without_a_grid_says_why(tmp_path, lines, options, message):
    with pytest.raises(sbaskit.InputError, match=message):
        decode(tmp_path, *lines, **options)


def test_a_grid_that_no_band_holds_is_refused(tmp_path):
    grid = make_grid(region(40, 50, 0, 10))
    for moved, message in (
        (grid.lat + 1, "5 degree lattice"),
        (grid.lat + 30, "standard's bands"),
        (grid.lat * 0, "twice"),
    ):
        with pytest.raises(sbaskit.InputError, match=message):
            sbaskit.encode_messages(grid.assign_coords(lat=moved), tmp_path / "a.ems", prn=120)
    assert not list(tmp_path.iterdir())
