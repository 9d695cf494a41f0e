from pathlib import Path

import pandas as pd


def test_the_demo(shell):
    assert "ZAU2 wild" in shell("sqm", "demo", "-o", "demo").out
    alarms = pd.read_csv("demo/alarms.csv")
    assert alarms.columns[:5].tolist() == ["sat", "start", "end", "metric", "peak_ratio"]
    assert alarms.sat.tolist() == ["G08", "G13", "G21"]
    assert all(
        Path("demo", name).stat().st_size > 10_000 for name in ("alarms.png", "signal_threats.png")
    )


def test_the_line_by_its_commands(shell):
    Path("c.toml").write_text("receivers = 3\nsteps = 2\n[sqm.calibrate]\nsmoothing_s = 20\n")
    shell("sqm", "simulate", "-o", "clean.csv", "--hours", 0.2, "--config", "c.toml")
    assert (
        "10 metrics and 3 receivers"
        in shell("sqm", "calibrate", "clean.csv", "-o", "t.json", "--config", "c.toml").out
    )
    assert '"smoothing_s": 20' in Path("t.json").read_text()
    assert (
        "alpha2"
        in shell("sqm", "design", "t.json", "-o", "m.json", "--count", 2, "--config", "c.toml").out
    )
    assert "The monitor" in shell("sqm", "threats", "t.json", "--config", "c.toml").out
    flags = ["--thresholds", "t.json", "-o", "a.csv"]
    done = shell(
        "sqm", "monitor", "clean.csv", *flags, "--series", "s.parquet", "--save-state", "s.npz"
    )
    assert "SIMULATED" in done.out
    assert pd.read_csv("a.csv").empty
    assert pd.read_parquet("s.parquet").ratio.max() < 1
    assert (
        "which the monitor has seen"
        in shell("sqm", "monitor", "clean.csv", *flags, "--state", "s.npz").error
    )
