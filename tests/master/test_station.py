"""The master station on simulated data. Its messages are read here without the engine."""

import itertools
import json
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit import _core
from tests.master.flares import with_flare
from tests.simulated import START
from tests.test_streaming import delay_stream, folder, observations_of  # noqa: F401
from tests.user.test_rtklib import points_of, replay

SECOND = pd.Timedelta(seconds=1)


@pytest.fixture(scope="module")
def table(network):
    first = network.table().query("time.dt.hour < 14")
    return with_flare(first, START + pd.Timedelta("50min 10s"), 5, 120)


@pytest.fixture(scope="module")
def sent(table, tmp_path_factory):
    return sbaskit.broadcast(table, tmp_path_factory.mktemp("sent") / "a.ems", users="AAAA")


def read_log(path):
    """Each message's time, type and bits after the type."""
    for line in path.read_text().splitlines():
        _, *clock, _, digits = line.split()
        bits = f"{int(digits, 16):0256b}"
        time = pd.Timestamp(2000 + int(clock[0]), *map(int, clock[1:]))
        yield time, int(bits[8:14], 2), bits[14:226]


def read_blocks(path):
    """Each MT26's time and bits, and the delay code and GIVEI of each of its places."""
    masks = {}
    for time, kind, bits in read_log(path):
        if kind == 18:
            places = _core.band_points(band := int(bits[4:8], 2)).tolist()
            masks[band, bits[8:10]] = list(itertools.compress(places, map(int, bits[10:211])))
        if kind == 26:
            places = masks[int(bits[:4], 2), bits[203:205]][15 * int(bits[4:8], 2) :]
            words = [
                (int(bits[i : i + 9], 2), int(bits[i + 9 : i + 13], 2)) for i in range(8, 203, 13)
            ]
            yield time, bits, dict(zip(places, words, strict=False))


def streamed(station, table, after_s=0):
    for time, epoch in table.groupby("time"):
        station.push(time, epoch)
        yield station.take_messages(time + after_s * SECOND)


def test_there_is_a_message_each_second_and_each_comes_in_time(sent, table):
    log = pd.DataFrame(read_log(sent.output), columns=["time", "kind", "bits"])
    assert log.time.tolist() == list(
        pd.date_range(START + SECOND, table.time.max() + 29 * SECOND, freq="s")
    )
    assert set(log.kind) == {10, 18, 26, 63}
    for kind, head, most_s in ((10, 0, 120), (18, 8, 300), (26, 8, 120)):
        own = log[log.kind == kind]
        assert own.groupby(own.bits.str[head // 2 * (kind == 18) : head]).time.diff().max() <= (
            most_s * SECOND
        )


def test_no_value_that_a_receiver_may_hold_stays_unsafe(sent, table):
    grid = sbaskit.estimate_grid(table, users="AAAA", interval_s=0)
    places = list(zip(grid.lat.values, grid.lon.values, strict=True))
    blocks, active, checked = list(read_blocks(sent.output)), defaultdict(list), 0
    bursts = {
        i
        for i in range(len(blocks) - 3)
        if len({bits for _, bits, _ in blocks[i : i + 4]}) == 1
        and blocks[i + 3][0] - blocks[i][0] == 3 * SECOND
    }
    alerts = sent.events.query("event == 'alert'")
    assert set(alerts.time) <= {blocks[i][0] for i in bursts}
    assert alerts.cause.str.startswith("the delay moved").sum() >= 5

    # By the time that every block can have been alerted, nothing that failed the check is left.
    heard, wait = 0, (alerts.wait_s.max() + 4) * SECOND
    for epoch, time in enumerate(grid.time.values):
        while heard < len(blocks) and blocks[heard][0] <= time + wait:
            for place, word in blocks[heard][2].items():
                kept = [] if heard in bursts else active[place][-30:]
                active[place] = [*kept, (blocks[heard][0], *word)]
            heard += 1
        now = (grid[name].values[epoch] for name in ("delay_m", "sigma_give_m", "status"))
        for place, delay_m, sigma_m, status in zip(places, *now, strict=True):
            for then, code, givei in active[place]:
                age_s = (time - then) / SECOND + 1
                if 0 < age_s <= 601 and code < 511 and givei < 14:
                    degraded = _core.GIVE_VARIANCE[givei] ** 0.5 + 0.394 * (age_s // 70)
                    assert status == 0
                    assert abs(code / 8 - delay_m) + 5.33 * sigma_m <= 5.33 * degraded
                    checked += 1
    assert checked > 20_000
    assert wait < 60 * SECOND


def test_the_score_is_that_of_a_receiver_6_s_later(sent, table):
    rows = table.query("station == 'AAAA'").reset_index(drop=True)
    grid = sbaskit.decode_messages(sent.output, interval_s=6)
    wanted = sbaskit.interpolate_grid(grid, rows.assign(time=rows.time + 6 * SECOND))
    found, summary = sent.validation.residuals, sent.validation.summary
    np.testing.assert_allclose(found[["delay_m", "sigma_m"]], wanted[["delay_m", "sigma_m"]])
    usable = wanted.sigma_m[wanted.reason == "ok"]
    assert summary["median_sigma_m"] == pytest.approx(usable.median(), abs=0.002)
    assert summary["share_under_2m"] == pytest.approx((usable < 2).sum() / len(rows))
    assert summary["excluded_rate"] == pytest.approx(3 / (usable < 4.56).sum(), rel=0.01)
    assert (summary["verdict"], summary["options"]["in_sample"]) == ("held", False)


def test_rtklib_decodes_it_alerts_included(sent):
    times = [*(sent.events.query("event == 'alert'").time), START + pd.Timedelta("119min")]
    grid = sbaskit.decode_messages(sent.output, interval_s=0)
    compared = 0
    for time, navigation in zip(times, replay(sent.output, 120, times), strict=True):
        ours, theirs = grid.sel(time=time, method="ffill"), points_of(navigation)
        # RTKLIB keeps delays by their rank in the mask, so after a change only new ones are right.
        mask = sent.events.time[(sent.events.event == "mask") & (sent.events.time < time)].max()
        fresh = ours.isel(igp=(ours.status == 0) & (ours.age_s < (time - mask) / SECOND - 30))
        for lat, lon, *word in zip(
            *(fresh[name].values for name in ("lat", "lon", "delay_m", "givei")), strict=True
        ):
            assert theirs[lat, lon] == tuple(word)
            compared += 1
    assert compared > 500


@pytest.mark.parametrize("method", ["planar", "kriging", "dynamic", "reference"])
def test_cutting_the_input_changes_no_earlier_message(table, tmp_path, method):
    def lines(rows):
        result = sbaskit.broadcast(rows, tmp_path / "a.ems", method)
        return result.output.read_text().splitlines()

    # Later data bring a new station far away, and another rhythm.
    late = table.time > START + pd.Timedelta("70min")
    far = table[late & (table.station == "BBBB")].assign(station="0FAR", ipp_lon_deg=100.0)
    whole = pd.concat([table[~late | (table.time.dt.second == 0)], far])
    wanted = lines(whole)
    for cut_s in (0, 30, 1290, 3060, 3090, 4200, 5000):
        found = lines(whole[whole.time <= START + cut_s * SECOND])
        assert found[: cut_s + 1] == wanted[: cut_s + 1]


def test_the_mask_grows_under_a_new_iodi(sent):
    masks = sent.events.query("event == 'mask'")
    assert len(masks) > 4
    assert masks.iodi.tolist() == [i % 4 for i in range(len(masks))]
    assert masks.time.diff().min() > 400 * SECOND
    heard, issues = defaultdict(int), {}
    for _, kind, bits in read_log(sent.output):
        if kind == 18:
            heard[bits[4:8], bits[8:10]] += 1
            if issues.setdefault(bits[4:10], bits) != bits:
                heard[bits[4:8], bits[8:10]], issues[bits[4:10]] = 1, bits
        if kind == 26 and len(issues) > int(next(iter(issues.values()))[:4], 2):
            assert heard[bits[:4], bits[203:205]] >= 4 or bits[203:205] == "00"


def test_a_given_cover_is_the_whole_mask(table, tmp_path):
    options = sbaskit.MasterOptions(cover="30,40,130,140")
    result = sbaskit.broadcast(table, tmp_path / "a.ems.gz", options=options, prn=137)
    grid = sbaskit.decode_messages(result.output, prn=137)
    assert (grid.sizes["igp"], (result.events.event == "mask").sum()) == (9, 1)
    assert len(pd.read_csv(tmp_path / "a-events.csv")) == len(result.events)
    assert "in-sample" in str(result)


@pytest.mark.parametrize("method", ["planar", "dynamic", "reference"])
def test_a_stream_sends_what_the_batch_does_even_if_restored(table, tmp_path, method):
    part = table[table.time.between(START + pd.Timedelta("40min"), START + pd.Timedelta("56min"))]
    batch = sbaskit.broadcast(part, tmp_path / "a.ems", method, threads=2)
    station, lines, events = sbaskit.MasterStation(method), [], []
    for _, piece in part.groupby(part.time.dt.floor("150s")):
        for messages in streamed(station, piece, after_s=2):
            lines += messages.ems.tolist()
        station.save(tmp_path / "state")
        station = sbaskit.MasterStation(method, state=tmp_path / "state")
    lines += station.take_messages(part.time.max() + 29 * SECOND).ems.tolist()
    assert lines == batch.output.read_text().splitlines()
    events = station.take_events()
    pd.testing.assert_frame_equal(events, batch.events)
    assert (events.event == "alert").any()


def test_observations_give_the_messages_of_their_delays(folder, tmp_path):  # noqa: F811
    delays = sbaskit.compute_delays(folder, sbaskit.DelayOptions(smoothing="hatch")).table
    wanted = sbaskit.broadcast(delays, tmp_path / "a.ems").output.read_text().splitlines()
    orbits, state, lines = sbaskit.read_orbits(folder / "orbits.nav"), tmp_path / "state", []
    station = sbaskit.MasterStation(delays=delay_stream(folder))
    for count, (time, epoch) in enumerate(observations_of(folder).groupby("time")):
        station.push(time, epoch, orbits)
        lines += station.take_messages(time + 29 * SECOND).ems.tolist()
        if count % 17 == 0:
            station.save(state)
            station = sbaskit.MasterStation(delays=delay_stream(folder), state=state)
    assert lines == wanted
    with pytest.raises(sbaskit.InputError, match="only one of"):
        sbaskit.MasterStation(state=state)
    with pytest.raises(sbaskit.InputError, match="need both"):
        station.push(time + SECOND, epoch)


def test_a_state_opens_only_as_it_was_saved(table, tmp_path):
    station, state = sbaskit.MasterStation(), tmp_path / "state"
    list(streamed(station, table[:200]))
    station.save(state)
    with pytest.raises(sbaskit.InputError, match=r"state: .*another sigma_decorr_m"):
        sbaskit.MasterStation(sbaskit.Planar(sigma_decorr_m=0.4), state=state)
    with pytest.raises(sbaskit.InputError, match="another trip_hold_s"):
        sbaskit.MasterStation("planar", sbaskit.MasterOptions(trip_hold_s=5), state=state)
    with pytest.raises(sbaskit.InputError, match="later than the one before"):
        sbaskit.MasterStation(state=state).push(START, table[table.time == START])
    state.write_bytes(state.read_bytes()[:-100])
    with pytest.raises(sbaskit.InputError, match="state: not a saved state"):
        sbaskit.MasterStation(state=state)


def test_without_data_the_bounds_grow_and_then_end(table, tmp_path):
    # The flare falls in the gap.
    last = START + pd.Timedelta("49min")
    gap = table.time.between(last, last + 900 * SECOND, "neither") & (table.station != "AAAA")
    result = sbaskit.broadcast(table[~gap], tmp_path / "a.ems", users="AAAA")
    rows = result.validation.residuals
    age_s = (rows.time - last) / SECOND
    assert result.validation.summary["exceedances"] == 0
    assert rows.sigma_m[age_s.between(150, 570)].min() > 5 / 5.33
    assert (rows.status[age_s.between(660, 870)] != "ok").all()
    assert (rows.status[age_s > 960] == "ok").mean() > 0.9
    data = result.events[result.events.event.str.startswith("data")]
    assert ((data.time - last) / SECOND).tolist() == [32, 602, 900]


def test_a_station_that_samples_faster_does_not_upset_the_grid(table, tmp_path, caplog):
    slow = table[(table.time.dt.second == 0) | (table.station == "BBBB")]
    found, wanted = (
        sbaskit.broadcast(rows, tmp_path / name).output.read_text()
        for rows, name in ((slow, "a.ems"), (table[table.time.dt.second == 0], "b.ems"))
    )
    assert found.startswith(wanted)
    assert "passed over 120 epochs" in caplog.text


@pytest.mark.parametrize("interval_s", [30, 300])
def test_a_run_broadcasts_its_delays(network, tmp_path, interval_s):
    result = sbaskit.run(network.folder, tmp_path, users="AAAA", interval_s=interval_s)
    alone = sbaskit.broadcast(tmp_path / "delays.parquet", tmp_path / "a.ems", users="AAAA")
    assert (tmp_path / "broadcast.ems").read_bytes() == alone.output.read_bytes()
    written = json.loads((tmp_path / "validation.json").read_text())
    assert written["broadcast"] == alone.validation.summary
    assert written["samples"] == result.validation.summary["samples"]
    assert str(alone) in str(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"update_s": 0}, "update_s"),
        ({"temporal_rate_m_per_s": np.nan}, "temporal_rate"),
        ({"trip_hold_s": "long"}, "numbers"),
        ({"moderate_recovery": 11}, "recovery threshold"),
        ({"cover": "1,2,3"}, "south, north"),
        ({"cover": "Japan"}, "south, north"),
    ],
)
def test_bad_options_say_why(options, message):
    with pytest.raises(sbaskit.InputError, match=message):
        sbaskit.MasterOptions(**options)
