"""What the master station must reach on real networks."""

import pandas as pd
import pytest

import sbaskit
from tests.master.flares import with_flare

USERS = "GRAZ,LEIJ,REDU,IENG,PENC"
HALF_HOUR = pd.Timedelta("30min")


@pytest.fixture(scope="module")
def europe(data):
    return sbaskit.compute_delays(data / "networks/europe-2018").table


def test_the_quiet_day(europe, tmp_path):
    summary = sbaskit.broadcast(europe, tmp_path / "a.ems", users=USERS).validation.summary
    assert summary["verdict"] == "held"
    assert summary["median_sigma_m"] <= 0.85
    assert summary["share_under_2m"] >= 0.99


@pytest.mark.parametrize(
    "method",
    ["planar", sbaskit.Kriging(real_time=True), "dynamic"],
    ids=["planar", "kriging", "dynamic"],
)
@pytest.mark.parametrize(
    ("start", "metres", "seconds"),
    [("11:00:30", 3.5, 180), ("08:12:01", 5, 120), ("14:40:59", 5, 300), ("19:03:17", 2, 120)],
)
def test_flares(europe, tmp_path, method, start, metres, seconds):
    start = pd.Timestamp(f"2018-11-04 {start}")
    hour = europe[europe.time.between(start - HALF_HOUR, start + HALF_HOUR)]
    table = with_flare(hour, start, metres, seconds)
    summary = sbaskit.broadcast(table, tmp_path / "a.ems", method, users=USERS).validation.summary
    assert summary["exceedances"] == 0
    assert summary["share_under_2m"] >= 0.6


def test_dynamic_on_the_quiet_day(europe, tmp_path):
    ours, theirs = (
        sbaskit.broadcast(europe, tmp_path / "a.ems", method, users=USERS).validation.summary
        for method in ("dynamic", "kriging")
    )
    assert ours["verdict"] == "held"
    assert ours["median_sigma_m"] <= 0.5
    assert ours["share_under_2m"] >= 0.99
    assert ours["rms_residual_m"] <= theirs["rms_residual_m"]


def test_dynamic_at_solar_maximum(data, tmp_path):
    options = sbaskit.DelayOptions(systems="GE")
    table = sbaskit.compute_delays(data / "networks/solar-maximum-2025", options).table
    summary = sbaskit.validate(table, "dynamic", leave_one_out=True).summary
    assert summary["exceedances"] == 0
    assert summary["availability"] >= 0.97
    for user, most_m in (("ILDX", 0.65), ("ISTA", 0.65), ("IZAN", 2)):
        sent = sbaskit.broadcast(table, tmp_path / "a.ems", "dynamic", users=user).validation
        assert sent.summary["median_sigma_m"] <= most_m
        assert sent.summary["exceedances"] == 0
        assert sbaskit.validate(table, "dynamic", users=user).summary["exceedances"] == 0


@pytest.mark.parametrize("name", ["storm-2003", "flare-2003"])
def test_dynamic_in_the_storms_of_2003(data, tmp_path, name):
    result = sbaskit.run(data / "networks" / name, tmp_path, "dynamic")
    assert result.validation.summary["verdict"] == "held"
    assert result.broadcast.validation.summary["verdict"] == "held"


def test_thin_evidence_is_inconclusive(data, tmp_path):
    text = str(sbaskit.run(data / "networks/storm-2003", tmp_path, users="GARL"))
    assert "held" not in text
    assert "Bounds      inconclusive" in text
    assert "can exclude a rate" in text
