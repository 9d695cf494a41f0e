"""When epochs close and messages leave, on a simulated clock. All data are simulated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit import _core
from sbaskit.base.running import Log
from sbaskit.delays.given_biases import read_given_biases
from sbaskit.files.compression import Source
from sbaskit.formats.kinds import Kind
from tests.live.streams import DATE, simulate, write_biases
from tests.simulated import PLACES

START_NS = pd.Timestamp(DATE).value
STEP_S = 330


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fast")


@pytest.fixture(scope="module")
def fast(folder, listed):
    return list(simulate(folder, listed, (STEP_S, 5), hours=0.1, sampling_s=1).values())


class Run:
    """`when(station, second)` is the time at which that epoch arrives, or None."""

    def __init__(self, streams, when, until_s, biases=None):
        options = sbaskit.LiveOptions(warmup_s=20)
        method = sbaskit.Planar()
        self.station = station = _core.LiveStation(
            [(name, None, False, False) for name in PLACES],
            method._estimator(),
            START_NS,
            biases or _core.GivenBiases(0, 0, "G"),
            options._for(method, sbaskit.MasterOptions(), 0, Path()),
        )
        waiting = sorted(
            (arrival, second, at)
            for at, own in enumerate(streams)
            for second in range(len(own))
            if (arrival := when(at, second)) is not None
        )[::-1]
        self.closed, self.sent, self.events, self.rows = {}, {}, [], []
        for at, own in enumerate(streams):  # its position and the ephemerides
            station.receive(at, own[0][: own[0].rindex(b"\xd3\x00\x3d\x3f") + 67], 0)
        for now in np.arange(0, until_s, 0.25):
            while waiting and waiting[-1][0] <= now:
                _, second, at = waiting.pop()
                station.receive(at, streams[at][second], now)
            while station.advance(now):
                self.closed.setdefault((station.status().time - START_NS) // 10**9, now)
            output = station.take()
            self.sent |= dict.fromkeys(
                ((output.messages["time"] - START_NS) // 10**9).tolist(), now
            )
            self.events += list(output.events[0])
            self.rows.append(output.delays)
        self.sources = station.status().sources

    def waits_s(self, first, last):
        return np.array([self.closed[second] - second for second in range(first, last)])


def test_an_epoch_closes_with_its_last_station(fast):
    run = Run(fast, lambda at, second: second + 0.25 * (at % 3), 100)
    assert (run.waits_s(2, 99) == 0.5).all()
    assert all(run.sent[second + 1] == second + 0.5 for second in range(30, 99))
    assert not run.sources["late"].any()


@pytest.mark.parametrize("silent", [1, 3])
def test_silent_stations_cost_one_time_out_and_come_back(fast, silent):
    run = Run(fast, lambda at, second: None if at < silent and 40 <= second < 70 else second, 100)
    assert run.waits_s(10, 99).max() <= 2.25
    assert run.waits_s(43, 99).max() == 0
    assert list(run.sources["used"]) == [69] * silent + [99] * (5 - silent)


@pytest.mark.parametrize("late_s", [5, 18])
def test_a_late_station_stalls_no_other(fast, late_s):
    run = Run(fast, lambda at, second: second + late_s * (at == 2), 100)
    assert run.waits_s(8, 99).max() == 0
    assert run.sources["late"][2] >= 99 - late_s
    assert run.sources["lag_s"][2] == pytest.approx(late_s)


def test_a_slow_station_is_waited_for_again_after_a_stall(fast):
    run = Run(
        fast, lambda at, second: second if at else 50 if 40 <= second < 49 else second + 1.25, 100
    )
    assert (run.waits_s(55, 95) == 1.25).all()
    assert run.sources["late"][0] <= 11


@pytest.mark.parametrize("first", [False, True])
def test_an_early_station_drags_no_other(fast, first):
    """Even if it is alone at first, the others' time is the one that counts in the end."""
    run = Run(
        fast,
        lambda at, second: (
            (second if second >= 10 * first else None)
            if at
            else second - 40
            if second >= 40
            else None
        ),
        150,
    )
    assert run.waits_s(70, 149).max() == 0
    assert run.sources["used"][1:].min() >= 90
    assert run.sources["early"][0] > 50


def test_a_stray_time_harms_nothing(fast):
    streams = [[*fast[0][:50], fast[0][300], *fast[0][51:]], *fast[1:]]
    run = Run(streams, lambda at, second: second, 100)
    assert run.waits_s(2, 99).max() <= 2.25
    assert (run.sources["early"][0], run.sources["used"][0]) == (1, 98)


def test_fast_streams_lose_nothing_however_they_differ(fast):
    run = Run(fast, lambda at, second: second / (200 if at else 10), 40)
    assert list(run.sources["used"]) == [359] * 5


def test_without_data_the_bounds_age_and_the_points_are_given_up(fast):
    run = Run(fast, lambda at, second: second if second < 100 else None, 760)
    assert sorted(run.sent) == list(range(min(run.sent), max(run.sent) + 1))
    assert max(run.sent[second] - second for second in run.sent) <= 3
    times = {
        _core.EventKind(own["kind"]).name: (own["time"] - START_NS) / 1e9 for own in run.events
    }
    assert times["data_late"] <= 103
    assert times["data_lost"] == pytest.approx(700, abs=5)
    assert run.station.status().points > 20
    assert run.station.status().monitored == 0


def test_a_step_is_alerted_in_time(fast, folder):
    write_biases(folder, folder / "true.csv")
    files = [(Source(folder / "true.csv"), Kind.BIAS_TABLE)]
    given = read_given_biases(files, (START_NS, START_NS), "G", Log())[0]
    run = Run(fast, lambda at, second: second, 360, given)
    alerts = [own for own in run.events if own["kind"] == _core.EventKind.alert]
    seconds = [(own["time"] - START_NS) // 10**9 for own in alerts]
    assert min(run.sent[second] for second in seconds if second > STEP_S) == STEP_S
    rows = np.concatenate(run.rows)
    truth = pd.read_parquet(folder / "truth.parquet")
    keys = [truth["time"].astype("int64"), truth["station"].map(list(PLACES).index)]
    true_m = truth.set_index([*keys, truth["sat"].str[1:].astype(int)])["true_slant_delay_m"]
    wanted = pd.MultiIndex.from_arrays([rows["time"], rows["station"], rows["sat"] % 100])
    assert (abs(rows["slant_delay_m"] - true_m[wanted].to_numpy()) < 4 * rows["sigma_m"]).all()


def test_the_jitter_of_a_dense_network_leaves_the_channel_free(tmp_path):
    simulate(tmp_path, "geonet", stations=200, hours=0.05, sampling_s=1, format="table")
    summary = sbaskit.broadcast(tmp_path / "delays.parquet", tmp_path / "a.ems").validation.summary
    assert 4 * summary["alerts"] < 180 / 5
    assert (summary["longest_alert_wait_s"] or 0) < 10
