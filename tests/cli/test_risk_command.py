import json
from pathlib import Path

import pandas as pd
import pytest

import sbaskit
from tests.simulated import scattered

CASE = ["phmi", "--points", 30, "--sigma-decorr", 0.35, "--sigma-meas", 0.35]


def test_the_textbook_case(shell):
    Path("prior.csv").write_text("u;Probability\n1;0,5\n3;0,5\n")
    extra = ["--prior", "prior.csv", "--phmi-target", 1e-7, "--noise-levels", "0,1", "-o", "out"]
    found = json.loads(shell(*CASE, "--u", 3, "--json", *extra).out)
    assert (found["storm_detector"], found["real_time"]) == pytest.approx(
        (5.394605e-8, 3.540298e-7), rel=1e-6, abs=0
    )
    storm, real_time = (found["rules"][name] for name in ("storm_detector", "real_time"))
    assert storm["prior_phmi"] == pytest.approx(found["storm_detector"] / 2, rel=1e-6, abs=0)
    assert storm["least_inflation"] < storm["inflation"]
    assert real_time["least_inflation"] > real_time["inflation"]
    assert set(pd.read_csv("out/phmi_curves.csv").sigma_meas_m) == {0, 0.35, 1}
    assert Path("out/phmi.png").stat().st_size > 10_000
    assert "6.231e-08" in shell(*CASE).out


def test_the_map_and_the_grid(shell):
    scattered(4, epochs=2).to_parquet("d.parquet")
    found = json.loads(shell("phmi", "d.parquet", "--phmi-target", 1e-9, "--json", "-o", "out").out)
    assert found["storm_detector"] == pytest.approx(1e-9, rel=1e-4, abs=0)
    assert Path("out/phmi_map.png").stat().st_size > 10_000
    assert not shell("grid", "d.parquet", "--phmi-target", 1e-9, "-o", "g.nc").failed
    assert json.loads(sbaskit.read_grid("g.nc").options)["phmi_target"] == 1e-9


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--points", 3], "fewer than 4 points"),
        (["--sigma-decorr", 0], "not positive definite"),
        (["--sigma-meas", -1], "not negative"),
        (["--u", -1], "u must not be negative"),
        (["--u", "nan"], "u must not be negative"),
        (["--points", 5, "--phmi-target", 1e-12], "cannot be met"),
        (["--min-points", 12], "--min-points applies to a delay table"),
        (["d.parquet", "--u", 3], "--u applies to the textbook case"),
    ],
)
def test_bad_flags_say_why(shell, words, message):
    assert message in shell("phmi", *words).error
