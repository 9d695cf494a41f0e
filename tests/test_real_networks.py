"""What sbaskit must reach on real networks."""

import numpy as np
import pytest

import sbaskit
from sbaskit import _core
from sbaskit.grid.methods import METHODS


@pytest.fixture(scope="module")
def iberia(data):
    return sbaskit.compute_delays(data / "networks/iberia-2008").table


@pytest.mark.parametrize("interval_s", [300, 0])
@pytest.mark.parametrize("user", ["MADR", "SCOA"])
def test_iberia(iberia, user, interval_s):
    summary = sbaskit.validate(iberia, users=user, interval_s=interval_s).summary
    assert summary["rms_residual_m"] <= 0.15
    assert summary["availability"] >= 0.99
    assert summary["exceedances"] == 0


def test_central_europe_biases_match_the_igs(data):
    folder = data / "networks/central-europe-2010"
    igs = {}
    for line in (folder / "igsg0040.10i").read_text("latin-1").splitlines():
        if "BIAS / RMS" in line and line[3] == "G":
            words = line[:60].split()
            igs[words[words[0] == "G"].upper()] = float(words[-2])
    biases = sbaskit.compute_delays(
        [path for path in folder.iterdir() if path.suffix != ".10i"]
    ).biases
    error = biases.dcb_ns - biases.id.map(igs)
    assert biases.kind.value_counts().to_dict() == {"satellite": 32, "receiver": 3}
    assert np.sqrt((error[biases.kind == "satellite"] ** 2).mean()) <= 0.5
    assert error[biases.kind == "receiver"].abs().max() <= 1.2

    given = sbaskit.compute_delays(folder).biases
    assert given.dcb_ns.tolist() == given.id.map(igs).tolist()


def test_europe_with_its_wild_rows(data):
    table = sbaskit.compute_delays(data / "networks/europe-2018").table
    summary = sbaskit.validate(table, users="GRAZ,LEIJ,REDU,IENG,PENC").summary
    assert len(table) > 0.998 * 664_101
    assert summary["rms_residual_m"] <= 0.13
    assert summary["availability"] >= 0.99

    study = sbaskit.compare(table, METHODS, users="GRAZ,LEIJ,REDU,IENG,PENC")
    scores = study.tables["compare"].query("set == 'all'").set_index("method")
    assert set(scores.index[scores.exceedances > 0]) == {"mmse", "reference"}
    assert (scores.rms_residual_m < 0.16).all()

    placed = sbaskit.validate_positions(table, users="GRAZ,LEIJ,REDU,IENG,PENC").summary["methods"][
        "planar"
    ]
    assert placed["epochs"] > 13_000
    assert (placed["solved_pct"], placed["misleading"]) == (100, 0)

    planar, kriging = (
        sbaskit.validate(table, name, leave_one_out=True, interval_s=7200).summary
        for name in ("planar", "kriging")
    )
    assert kriging["rms_residual_m"] <= planar["rms_residual_m"]


def test_the_halloween_storm_trips_the_detector(data):
    delays = sbaskit.compute_delays(data / "networks/storm-2003")
    grid = sbaskit.estimate_grid(delays.table)
    alone = [sbaskit.estimate_grid(delays.table, users=name) for name in ("AMC2", "GARL")]
    counts = [one.n_points.set_index(igp=["lat", "lon"]) for one in alone]
    grid = grid.set_index(igp=["lat", "lon"])
    both = grid.n_points >= 10
    for count in counts:
        both &= count.reindex_like(both, fill_value=0) > 0

    def tripped(first, last):
        chosen = both & (grid.time.dt.hour >= first) & (grid.time.dt.hour < last)
        return ((grid.status == 3) & chosen).sum() / chosen.sum()

    assert tripped(19, 23) > 0.75
    assert tripped(10, 15) < 0.01
    assert delays.table.groupby("station").size().min() > 20_000
    assert delays.quality.screened.sum() == 0


def test_published_biases_are_used_at_the_equator(data):
    delays = sbaskit.compute_delays(data / "networks/equator-2024")
    assert set(delays.biases.source) == {"given"}
    assert delays.table.slant_delay_m.min() > 0
    assert delays.quality.screened.sum() == 0


def twins(table, first, second):
    """The difference of two receivers on one site, less each system's median, over its sigma."""
    both = table[table.station == first].merge(table[table.station == second], on=["time", "sat"])
    apart = both.slant_delay_m_x - both.slant_delay_m_y
    apart -= apart.groupby(both.sat.astype(str).str[0]).transform("median")
    return apart / np.hypot(both.sigma_m_x, both.sigma_m_y)


@pytest.mark.parametrize("smoothing", ["level", "hatch"])
def test_solar_maximum_has_true_sigmas_and_keeps_its_scintillation(data, smoothing):
    options = sbaskit.DelayOptions(systems="GE", smoothing=smoothing)
    table = sbaskit.compute_delays(data / "networks/solar-maximum-2025", options).table
    normalized = twins(table, "IGMI", "IGM2")
    assert 0.5 < np.sqrt((normalized**2).mean()) < 1.1
    assert normalized.abs().max() < 5.33
    evening = table[(table.station == "IZAN") & table.time.dt.hour.between(20, 22)]
    assert evening.sat.astype(str).str.startswith("G").sum() > 0.95 * 2994  # those above the mask


def test_the_flare_is_kept_and_no_delay_is_absurd(data):
    table = sbaskit.compute_delays(data / "networks/flare-2003").table
    flare = table[table.time.between("2003-10-28 11:02:30", "2003-10-28 11:06:30")]
    assert (flare.station == "ANKR").sum() >= 0.9 * 57
    assert (flare.station == "KOUR").sum() >= 0.9 * 50
    assert (table.slant_delay_m / _core.obliquity(table.elevation_deg)).min() > -2


def test_a_cross_correlating_receiver_agrees_with_its_neighbours(iberia):
    assert sbaskit.validate(iberia, users="TLSE").summary["rms_residual_m"] < 0.14
