"""Files through the live station. All data are simulated, unless a test says otherwise."""

import json
import shutil
import socket
import threading

import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit.workflows.live import loop, serving
from tests.live.streams import delays, free_port, messages, simulate, status
from tests.simulated import KEY, Network


def errors_m(table, folder):
    truth = pd.read_parquet(folder / "truth.parquet").astype({"station": str, "sat": str})
    both = table.merge(truth, on=KEY)
    return both.assign(error_m=both["slant_delay_m"] - both["true_slant_delay_m"])


def test_the_files_of_a_replay(recorded):
    out = recorded.out
    assert len(recorded.messages) == len(set(recorded.messages)) == 5400 - 151
    assert [file.name for file in sorted(out.glob("*-2024*"))] == [
        "delays-20240320-00.parquet",
        "delays-20240320-01.parquet",
        "grid-20240320-00.nc",
        "grid-20240320-01.nc",
    ]
    now = status(out)
    assert now["simulated"]
    assert not now["running"]
    assert [(own["name"], own["epochs"], own["reconnects"]) for own in now["sources"]] == [
        (name, 180, 0) for name in recorded.data
    ]
    ours = sbaskit.read_grid(out / "grid-20240320-01.nc")
    again = sbaskit.estimate_grid(out / "delays-20240320-01.parquet")
    ours, again = (own.set_index(igp=["lat", "lon"]) for own in (ours, again))
    for name in ("delay_m", "sigma_give_m"):
        np.testing.assert_allclose(ours[name].sel(igp=again["igp"]), again[name], rtol=1e-9)


def test_its_messages_are_those_that_broadcast_makes_from_its_delays(recorded, tmp_path):
    sbaskit.broadcast(delays(recorded.out), tmp_path / "broadcast.ems")
    assert messages(tmp_path) == recorded.messages


def test_rinex_gives_the_same_delays(recorded, listed, tmp_path):
    simulate(tmp_path / "in", listed, hours=1.5, format="rinex")
    sbaskit.live(tmp_path / "in", tmp_path / "out")
    ours, theirs = delays(recorded.out), delays(tmp_path / "out")
    assert ours[KEY].equals(theirs[KEY])
    assert (ours["slant_delay_m"] - theirs["slant_delay_m"]).abs().max() < 0.01


def test_a_cold_start_has_honest_sigmas_that_narrow(recorded):
    table = errors_m(delays(recorded.out), recorded.folder)
    assert (table["error_m"].abs() < 3 * np.hypot(table["sigma_m"], 0.36)).all()
    sigma_m = table.groupby("time")["sigma_m"].median()
    assert sigma_m.iloc[0] > 3 * sigma_m.iloc[-1]


def test_the_biases_end_at_the_truth_and_at_the_batch_solution(network, tmp_path):
    sbaskit.live(network.folder, tmp_path)
    hatch = sbaskit.DelayOptions(smoothing="hatch")
    batch = sbaskit.compute_delays(network.folder, hatch).biases.set_index("id")
    ours = pd.read_csv(tmp_path / "biases.csv").set_index("id").reindex(batch.index).dropna()
    assert len(ours) >= len(batch) - 1
    assert ((ours["dcb_ns"] - batch["dcb_ns"]).abs() / ours["sigma_ns"]).max() < 1
    assert (ours["sigma_ns"] / batch["sigma_ns"]).median() == pytest.approx(1, abs=0.15)
    errors_ns = (ours["dcb_ns"] - pd.Series(network.dcb_ns)).dropna()
    datum_ns = errors_ns[ours["kind"] == "satellite"].mean()
    errors_ns -= np.where(ours["kind"][errors_ns.index] == "satellite", datum_ns, -datum_ns)
    assert (errors_ns.abs() / ours["sigma_ns"]).max() < 3


def test_given_biases_serve_at_once_and_a_wrong_one_is_found_out(network, tmp_path):
    given = tmp_path / "given.csv"
    network.write_biases(given)
    sbaskit.live(network.folder, tmp_path / "right", biases=given)
    right = delays(tmp_path / "right")
    assert right["station_bias_sigma_m"].max() < 0.4
    table = pd.read_csv(given)
    table.loc[table["id"] == "AAAA", "dcb_ns"] += 15
    table.to_csv(given, index=False)
    sbaskit.live(network.folder, tmp_path / "wrong", biases=given)
    both = delays(tmp_path / "wrong").merge(right, on=KEY).query("station == 'AAAA'")
    late = both[both["time"] >= "2024-03-20 15:00"]
    assert len(late) > 500
    assert (late["slant_delay_m_x"] - late["slant_delay_m_y"]).abs().max() < 0.5


def test_a_new_receiver_gets_a_new_bias(tmp_path):
    (folder := tmp_path / "in").mkdir()
    made = Network(hours=3)
    whole = made.made["AAAA"]
    whole.values[whole.time >= np.datetime64("2024-03-20T13:30"), 0] += 6
    made.write(folder)
    head, body = (folder / "AAAA.rnx").read_text().split("END OF HEADER\n")
    cut = body.index("> 2024 03 20 13 30")
    (folder / "AAAA.rnx").write_text(f"{head}END OF HEADER\n{body[:cut]}")
    other = head.replace(f"{'':20}SBASKIT", f"{'2':20}SBASKIT")
    (folder / "AAAA2.rnx").write_text(f"{other}END OF HEADER\n{body[cut:]}")
    result = sbaskit.live(folder, tmp_path / "out")
    assert any("AAAA" in text and "13:30" in text for text in result.warnings)
    table = delays(tmp_path / "out").query("station == 'AAAA'")
    truth = made.made["AAAA"]
    true_m = pd.Series(truth.true_delay_m, [truth.time, [f"G{sat % 100:02}" for sat in truth.sat]])
    error_m = (
        table["slant_delay_m"]
        - true_m[list(zip(table["time"], table["sat"], strict=True))].to_numpy()
    )
    assert (error_m.abs() < 3 * np.hypot(table["sigma_m"], 0.36)).all()
    assert table["time"].max() > pd.Timestamp("2024-03-20 14:55")


def test_a_method_that_does_not_widen_gets_no_doubtful_rows(recorded, tmp_path):
    sbaskit.live(recorded.files, tmp_path, "adaptive")
    table = delays(tmp_path)
    known = table["time"][table["station_bias_sigma_m"] <= 0.6]
    assert not len(messages(tmp_path)) or known.min() > table["time"].min() + pd.Timedelta("20min")
    assert len(messages(tmp_path)) < len(recorded.messages) - 1200


def test_a_wrongly_clocked_file_is_left_out(recorded, listed, tmp_path):
    simulate(tmp_path / "in", listed, hours=1.5, format="rinex")
    file = tmp_path / "in/EEEE.rnx"
    file.write_text(
        file.read_text()
        .replace("> 2024 03 20 01", "> 2024 03 20 02")
        .replace("> 2024 03 20 00", "> 2024 03 20 01")
    )
    result = sbaskit.live(tmp_path / "in", tmp_path / "out")
    assert set(delays(tmp_path / "out")["station"]) == set(recorded.data) - {"EEEE"}
    assert any("EEEE: its pseudoranges do not fit" in text for text in result.warnings)
    assert result.status["time"] == "2024-03-20T01:29:30"


@pytest.mark.parametrize("method", ["planar", "dynamic"])
def test_a_stopped_replay_goes_on_to_the_same_files(recorded, tmp_path, monkeypatch, method):
    sbaskit.live(recorded.files, tmp_path / "whole", method)
    monkeypatch.setattr(loop, "_SLICE_S", 0)
    monkeypatch.setattr(loop, "_STATUS_S", 0)
    monkeypatch.setattr(loop, "_SPARE", 0)
    for until in ("00:01:00", "00:20:00", "01:00:00", "99"):
        stop = threading.Event()

        def watch(now, stop=stop, until=until):
            if (now["time"] or "")[11:] >= until:
                stop.set()

        sbaskit.live(recorded.files, tmp_path / "cut", method, stop=stop, watch=watch)
    assert messages(tmp_path / "cut") == messages(tmp_path / "whole")
    assert delays(tmp_path / "cut").equals(delays(tmp_path / "whole"))
    for name in ("broadcast-events.csv", "biases.csv"):
        assert (tmp_path / "cut" / name).read_text() == (tmp_path / "whole" / name).read_text()
    for name in ("grid-20240320-00.nc", "grid-20240320-01.nc"):
        assert sbaskit.read_grid(tmp_path / "cut" / name).equals(
            sbaskit.read_grid(tmp_path / "whole" / name)
        )


def test_another_run_is_not_resumed_or_overwritten(recorded, tmp_path):
    out = shutil.copytree(recorded.out, tmp_path / "out")
    assert "no epoch was later" in sbaskit.live(recorded.files, out).warnings[-1]
    with pytest.raises(sbaskit.InputError, match=r"station.npz.*another method.*another output"):
        sbaskit.live(recorded.files, out, "kriging")
    with pytest.raises(sbaskit.InputError, match="other stations"):
        sbaskit.live(recorded.files[1:], out)
    (out / "state/station.npz").write_bytes(b"PK")
    with pytest.raises(sbaskit.InputError, match="damaged"):
        sbaskit.live(recorded.files, out)
    shutil.rmtree(out / "state")
    with pytest.raises(sbaskit.InputError, match="state is gone"):
        sbaskit.live(recorded.files, out)
    assert messages(out) == recorded.messages
    (tmp_path / "status.json").write_text("mine")
    with pytest.raises(sbaskit.InputError, match="would overwrite"):
        sbaskit.live(recorded.files, tmp_path)


def test_it_says_why_there_is_no_grid(recorded, network, tmp_path):
    result = sbaskit.live(recorded.files[0], tmp_path / "few", sbaskit.Planar(min_points=20))
    assert "too few stations" in result.status["condition"]
    assert any("too few stations" in text for text in result.warnings)
    result = sbaskit.live(sorted(network.folder.glob("*.rnx")), tmp_path / "none")
    assert "no orbits yet for 2024-03-20" in result.warnings[-1]
    assert not messages(tmp_path / "none")


def test_clients_get_the_messages_and_a_slow_one_is_dropped(recorded, tmp_path, monkeypatch):
    monkeypatch.setattr(serving, "MOST_UNSENT_BYTES", 2**15)
    monkeypatch.setattr(loop, "_SLICE_S", 0)
    port, got, slow = free_port(), [], socket.socket()
    slow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)

    def read(client):
        with client, client.makefile() as lines:
            got.extend(line.rstrip() for line in lines)

    def connect(stage, done, total):
        if stage == "Reading stations" and done == total:
            slow.connect(("127.0.0.1", port))
            readers.append(
                threading.Thread(target=read, args=[socket.create_connection(("127.0.0.1", port))])
            )
            readers[0].start()

    readers = []
    with slow:
        result = sbaskit.live(recorded.files, tmp_path, serve=port, progress=connect)
    readers[0].join()
    assert got == recorded.messages
    assert result.status["served"]["dropped"] == 1
    with serving.listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"
        with pytest.raises(sbaskit.InputError, match=r"cannot serve on 127.0.0.1"):
            serving.listen(listener.getsockname()[1])


@pytest.mark.parametrize(
    ("name", "user"), [("iberia-2008", "TLSE"), ("solar-maximum-2025", "IGM2")]
)
def test_a_cold_start_on_a_real_day(data, tmp_path, name, user):
    folder = data / "networks" / name
    own = sbaskit.live(folder, tmp_path, users=user).status["validation"]
    batch = sbaskit.audit(
        sbaskit.compute_delays(folder).table, tmp_path / "broadcast.ems", users=user
    )
    for summary in (own, batch.summary):
        assert summary["exceedances"] == 0
        assert summary["availability"] > 0.95
    assert json.loads((tmp_path / "status.json").read_text())["validation"] == own
