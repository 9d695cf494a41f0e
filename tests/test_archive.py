"""Archives, with a real scheduler and workers on loopback."""

import json
import shutil
import subprocess
import sys
import time

import pandas as pd
import pytest

import sbaskit
from sbaskit.workflows.archive import cluster
from sbaskit.workflows.archive import day as task

MERGED = ("validation.json", "threats.json", "bounding.json", "days.csv", "biases.csv")
USERS = "U00?"


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    """Five storms as tables, one as RINEX, and a day without orbits."""
    folder = tmp_path_factory.mktemp("days")
    for seed in range(6):
        kind, hours = ("table", 8) if seed else ("hatanaka", 2)
        options = sbaskit.SimulationOptions(
            format=kind, ionosphere="storm", seed=seed, hours=hours, sampling_s=150
        )
        sbaskit.simulate_network("msas", folder / f"day{seed}", options)
    (folder / "bad").mkdir()
    shutil.copy(folder / "day0/KOBE.crx.gz", folder / "bad")
    return [folder / "bad", folder / "day0", *sorted(folder.glob("day[1-9]/delays.parquet"))]


@pytest.fixture(scope="module")
def serial(days, tmp_path_factory):
    return sbaskit.archive(days, tmp_path_factory.mktemp("serial"), users=USERS, serial=True)


def assert_same_files(folder, serial):
    for name in MERGED:
        assert (folder / name).read_text() == (serial.output / name).read_text(), name
    assert not list(folder.glob("**/.sbaskit*"))


def test_a_bad_day_is_reported_and_the_rest_go_on(serial):
    assert list(serial.days.status).count("done") == 6
    assert "no GPS orbits" in serial.days.error[serial.days.status == "failed"].item()
    assert "1 FAILED" in str(serial)
    assert len(serial.summary["failed_days"]) == 1


def test_merged_days_equal_one_study_of_them_all(days, tmp_path):
    tables = days[2:5]
    found = sbaskit.archive(tables, tmp_path, users=USERS, serial=True)
    for name, study, keys in (
        ("threats", sbaskit.calibrate_threats, ["sigma_undersampled_m", "sigma_temporal_m"]),
        ("bounding", sbaskit.calibrate_adaptive, ["rules"]),
    ):
        merged, wanted = (
            json.loads((tmp_path / f"{name}.json").read_text()),
            study(tables, users=USERS),
        )
        assert [merged[key] for key in keys] == [wanted.summary[key] for key in keys]
    rows = pd.concat(sbaskit.validate(table, users=USERS).residuals for table in tables)
    good = rows[rows.status == "ok"]
    assert found.summary["samples"] == len(rows)
    assert found.summary["rms_residual_m"] == pytest.approx((good.residual_m**2).mean() ** 0.5)
    assert found.summary["max_normalized_residual"] == (good.residual_m / good.sigma_m).abs().max()
    sbaskit.Planar(threats=tmp_path / "threats.json")


def test_a_rerun_redoes_only_what_changed(days, tmp_path):
    tables = [shutil.copy(day, tmp_path / f"{i}.parquet") for i, day in enumerate(days[2:5])]

    def statuses(**options):
        found = sbaskit.archive(
            tables, tmp_path / "out", users=USERS, serial=True, calibrate=False, **options
        )
        return list(found.days.status)

    assert statuses() == ["done"] * 3
    assert statuses() == ["skipped"] * 3
    shutil.copy(days[5], tables[0])
    (tmp_path / "out/days/2.parquet/grid.nc").unlink()
    assert statuses() == ["done", "skipped", "done"]
    assert statuses(method=sbaskit.Planar(p_fa=1e-4)) == ["done"] * 3


def test_a_local_cluster_is_the_default(days, serial, tmp_path):
    shutil.copytree(serial.output / "days", tmp_path / "days")
    shutil.rmtree(sorted((tmp_path / "days").iterdir())[0])
    command = [sys.executable, "-m", "sbaskit", "archive", *days, "-o", tmp_path, "--users", USERS]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "1 done, 5 skipped" in done.stdout
    assert_same_files(tmp_path, serial)


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_killed_worker_and_a_killed_client_lose_nothing(days, serial, tmp_path):
    out, address, started = tmp_path / "out", tmp_path / "scheduler.json", []

    def start(*words):
        started.append(subprocess.Popen([sys.executable, "-m", *map(str, words)], cwd=tmp_path))
        return started[-1]

    def finished():
        return len(list(out.glob("days/[!.]*/day.json")))

    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet += ["--scheduler-file", address]
    worker = ["dask", "worker", *quiet, "--nthreads", 1, "--no-nanny"]
    try:
        start("dask", "scheduler", *quiet, "--port", 0)
        first = start(*worker)
        wait_for(lambda: address.exists() and address.read_text().rstrip().endswith("}"))
        client = ["sbaskit", "archive", *days, "-o", out, "--users", USERS, "--scheduler"]
        client.append(json.loads(address.read_text())["address"])
        running = start(*client)
        wait_for(lambda: finished() >= 1 and list(out.glob("days/.sbaskit-partial-*")))
        first.kill()
        first.wait()
        before = finished()
        start(*worker)
        wait_for(lambda: finished() > before)
        running.kill()
        assert finished() < 6
        assert not (out / "validation.json").exists()
        assert start(*client).wait(180) == 0
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert_same_files(out, serial)


def test_stray_files_and_links_do_not_change_the_days(days, tmp_path):
    folder = tmp_path / "days"
    shutil.copytree(days[1], folder / "first")
    shutil.copytree(days[1], folder / "second")
    (folder / "a-link").symlink_to("second")
    (folder / "README").write_text("notes")
    found = sbaskit.archive(folder, tmp_path / "out", users=USERS, serial=True, calibrate=False)
    assert list(found.days.day) == ["first", "second"]
    assert "not used: README" in found.warnings[0]
    assert "a-link: not used, as it is the same day" in found.warnings[1]


def test_a_rerun_repeats_the_warnings_and_names_what_is_outdated(days, tmp_path):
    table = sbaskit.read_delays(days[2])
    later = table.assign(time=table.time + pd.Timedelta(days=1))
    sbaskit.write_delays(pd.concat([table, later]), tmp_path / "long.parquet")
    tables = [tmp_path / "long.parquet", tmp_path / "short.parquet"]
    shutil.copy(days[3], tables[1])
    sbaskit.archive(tables, tmp_path / "out", users=USERS, serial=True)
    tables[1].write_text("damaged")
    found = sbaskit.archive(tables, tmp_path / "out", users=USERS, serial=True)
    assert list(found.days.status) == ["skipped", "failed"]
    assert "spans 32 hours" in found.warnings[0]
    assert any("short.parquet is from an earlier run" in text for text in found.warnings)
    found = sbaskit.archive(tables, tmp_path / "out", users=USERS, serial=True, calibrate=False)
    assert "threats.json" not in str(found)


def test_the_bounding_table_is_for_the_given_method(days, tmp_path):
    method = sbaskit.Adaptive(min_radius_km=1500, target_points=60)
    sbaskit.archive(days[2], tmp_path, method, users=USERS, serial=True)
    wanted = sbaskit.calibrate_adaptive(days[2], method, users=USERS).summary["rules"]
    assert json.loads((tmp_path / "bounding.json").read_text())["rules"] == wanted


def test_a_bounding_table_from_a_sample_says_so(days, tmp_path, monkeypatch):
    monkeypatch.setattr("sbaskit.store.source.LARGE_ROWS", 1000)
    monkeypatch.setattr("sbaskit.workflows.run._MOST_SAMPLES", 2000)
    found = sbaskit.archive(days[2], tmp_path, interval_s=150, serial=True)
    share = found.summary["samples"] / len(sbaskit.read_delays(days[2]))
    assert found.summary["options"]["share_tested"] == pytest.approx(share, rel=0.05)
    assert any("bounds may be too small" in text for text in found.warnings)


def test_a_day_that_loses_its_scratch_folder_fails(days, tmp_path, monkeypatch):
    fit = task.fit_and_score

    def after_a_cleanup(*arguments):
        found = fit(*arguments)
        task.remove_leftovers(tmp_path / "days")
        return found

    monkeypatch.setattr(task, "fit_and_score", after_a_cleanup)
    with pytest.raises(sbaskit.InputError, match="removed its scratch folder"):
        sbaskit.archive(days[1], tmp_path, users=USERS, serial=True, calibrate=False)


def test_a_local_cluster_without_workers_gets_a_new_one(days, tmp_path, monkeypatch):
    start = cluster._local_cluster
    monkeypatch.setattr(cluster, "_local_cluster", lambda distributed, _: start(distributed, 0))
    monkeypatch.setattr(cluster, "_PATIENCE_S", 0.1)
    found = sbaskit.archive(days[2], tmp_path, users="U001", calibrate=False, interval_s=3600)
    assert found.days.status.tolist() == ["done"]


def test_a_day_that_kills_its_workers_takes_no_other_with_it(days, tmp_path):
    (tmp_path / "script.py").write_text(
        f"""
import os, sbaskit
from sbaskit.workflows.archive import day

compute = day._compute
day._compute = lambda own, *rest: os._exit(1) if "day1" in str(own.source) else compute(own, *rest)
if __name__ == "__main__":
    days = {[str(path) for path in days[2:5]]}
    found = sbaskit.archive(days, "out", users="U001", calibrate=False, workers=1, interval_s=3600)
    print(*found.days.status)
"""
    )
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=400
    )
    assert done.stdout.split() == ["failed", "done", "done"]
