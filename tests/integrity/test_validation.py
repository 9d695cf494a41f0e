import numpy as np
import pytest
import xarray as xr

import sbaskit
from tests.reference import fits
from tests.simulated import scattered


@pytest.mark.parametrize("choice", [{"users": "S001,s002"}, {"leave_one_out": True}])
def test_agrees_with_numpy(vector_path, choice):
    table = scattered(7, noise=0.55)
    users = table.station.isin(["S001", "S002"]) if "users" in choice else None
    rows = []
    for index, row in (table if users is None else table[users]).iterrows():
        others = table.drop(index) if users is None else table[~users]
        fit = fits.planar(others[others.time == row.time], row.ipp_lat_deg, row.ipp_lon_deg)
        residual = row.slant_delay_m / fits.obliquity(row.elevation_deg) - fit["delay_m"]
        rows.append((residual, fit["sigma_m"], fit["chi2"] <= fit["chi2_threshold"]))
    residual, sigma, available = map(np.array, zip(*rows, strict=True))
    assert 0 < available.mean() < 1
    expected = {
        "samples": len(rows),
        "availability": available.mean(),
        "rms_residual_m": np.sqrt(np.mean(residual[available] ** 2)),
        "rms_sigma_m": np.sqrt(np.mean(sigma[available] ** 2)),
        "max_normalized_residual": np.abs(residual / sigma)[available].max(),
        "exceedances": 0,
    }
    summary = sbaskit.validate(table, **choice).summary
    assert {name: summary[name] for name in expected} == pytest.approx(expected, rel=1e-9)


def test_a_held_out_station_enters_no_fit():
    table = scattered(7, noise=0.1)
    spoilt = table.assign(slant_delay_m=table.slant_delay_m + 100 * (table.station == "S003"))
    xr.testing.assert_identical(
        *(sbaskit.estimate_grid(t, users=["S003"]) for t in (table, spoilt))
    )
    good, bad = (sbaskit.validate(t, users=["S003"]) for t in (table, spoilt))
    assert good.residuals.delay_m.equals(bad.residuals.delay_m)
    assert (good.summary["exceedances"], bad.summary["exceedances"]) == (0, 27)


def test_nothing_available_gives_no_figures():
    summary = sbaskit.validate(scattered(1), leave_one_out=True).summary
    assert (summary["availability"], summary["rms_residual_m"]) == (0, None)


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({}, "choose one"),
        ({"users": "S000", "leave_one_out": True}, "choose one"),
        ({"users": "S0O1"}, "did you mean S001"),
        ({"users": "S000,S001"}, "every station"),
        ({"users": "S000", "interval_s": 1237}, "no epoch falls"),
        ({"users": "S000", "interval_s": -1}, "interval"),
    ],
)
def test_refusals(choice, message):
    with pytest.raises(sbaskit.InputError, match=message):
        sbaskit.validate(scattered(2), **choice)
