import json

import numpy as np
import pandas as pd
import pytest

import sbaskit
from sbaskit.integrity.geometry import Campaign, _by_metric
from sbaskit.integrity.threat_tables import _non_decreasing
from tests.reference import fits
from tests.simulated import scattered


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("storm")
    options = sbaskit.SimulationOptions(format="table", ionosphere="storm", sampling_s=300, seed=1)
    sbaskit.simulate_network("msas", folder, options)
    return sbaskit.read_delays(folder / "delays.parquet")


def test_the_msas_geometry_has_the_papers_condition_numbers(data, tmp_path):
    # The 28 satellites of the paper's own storm.
    options = sbaskit.SimulationOptions(format="table", sampling_s=300, start="2003-10-30")
    orbits = data / "networks" / "storm-2003" / "brdc3030.03n.gz"
    sbaskit.simulate_network("msas", tmp_path, options, orbits=orbits)
    campaign = Campaign(tmp_path / "delays.parquet", "U*", 300, None, None)
    (found,) = _by_metric(campaign, sbaskit.Adaptive(), [("quadratic", "cnm")])
    shares = [(found.metric < limit).mean() for limit in (55, 180, 250)]
    assert shares == pytest.approx([0.28, 0.77, 0.83], abs=0.08)


def test_compare_scores_all_and_common_samples(storm):
    table = (
        sbaskit.compare(storm, "planar,adaptive", users="U*")
        .tables["compare"]
        .set_index(["set", "method"])
    )
    planar, adaptive = (
        sbaskit.validate(storm, name, users="U*") for name in ("planar", "adaptive")
    )
    both = (planar.residuals.status == "ok") & (adaptive.residuals.status == "ok")
    assert table.loc["all", "planar"].to_dict().items() <= planar.summary.items()
    assert (table.loc["common"].availability == both.mean()).all()
    expected = np.sqrt((adaptive.residuals.residual_m[both] ** 2).mean())
    assert table.rms_residual_m["common", "adaptive"] == pytest.approx(expected)


def test_histograms_follow_theory_when_the_model_holds():
    table = scattered(5, epochs=300, noise=0.35).assign(sigma_m=0.0)
    tables = sbaskit.study_residuals(table, sbaskit.Planar(sigma_sat_m=0, sigma_station_m=0)).tables
    chi2 = tables["chi2_histogram"]
    assert tables["residuals"].rms.tolist() == pytest.approx([1, 1, 0.4], abs=0.03)
    assert (
        tables["residual_histograms"].iloc[:, 2:].sum().to_numpy() == tables["residuals"].samples
    ).all()
    assert (chi2.observed.cumsum() - chi2.expected.cumsum()).abs().max() < 0.06 * len(table)


def test_coverage_curves_end_at_the_whole(storm):
    curves = sbaskit.study_metrics(storm, users="U001").tables["coverage"]
    method = sbaskit.Zeroth(min_radius_km=0, deweight_km=500)
    residual = sbaskit.validate(storm, method, users="U001").residuals.residual_m
    last = curves.query("metric == 'dcm'").iloc[-1]
    assert (last.rms_residual_m, last.max_residual_m) == pytest.approx(
        (np.sqrt((residual**2).mean()), residual.abs().max())
    )


def test_decorrelation_recovers_white_noise_about_a_plane():
    study = sbaskit.study_decorrelation(scattered(10, epochs=60, noise=0.5))
    zeroth = study.tables["decorrelation"].query("order == 0").rms_m
    assert study.summary["sigma_decorr_m"] == pytest.approx(0.5, rel=0.04)
    assert zeroth.iloc[-1] > 1.5 * zeroth.iloc[0]
    assert study.tables["change_with_time"].lag_s.tolist() == [300, 600, 900]


def test_decorrelation_recovers_a_known_covariance():
    table = scattered(20, epochs=80, noise=0).assign(elevation_deg=90.0)
    random = np.random.default_rng(0)
    for _, epoch in table.groupby("time"):
        places = fits.on_shell(epoch.ipp_lat_deg, epoch.ipp_lon_deg)
        covariance = np.exp(
            -np.linalg.norm(places[:, None] - places, axis=2) / 200
        ) + 0.25 * np.eye(180)
        table.loc[epoch.index, "slant_delay_m"] = 9 + np.linalg.cholesky(
            covariance
        ) @ random.normal(size=180)
    found = sbaskit.study_decorrelation(table).summary
    fitted = [found[name] for name in ("sigma_nominal_m", "sigma_total_m", "decorrelation_km")]
    assert fitted == pytest.approx([0.5, 1.25**0.5, 200], rel=0.25)


def test_the_detector_takes_the_storm_out_of_the_decorrelation(storm):
    everywhere, untripped = (
        sbaskit.study_decorrelation(storm, untripped=only).summary for only in (False, True)
    )
    assert untripped["sigma_decorr_m"] < everywhere["sigma_decorr_m"]


def test_a_fitted_table_just_bounds_its_own_storm(storm, tmp_path):
    sbaskit.write_study(sbaskit.calibrate_adaptive(storm, users="U*"), tmp_path)
    summary = sbaskit.validate(
        storm, sbaskit.Adaptive(table=tmp_path / "bounding.json"), users="U*"
    ).summary
    assert 5.25 < summary["max_normalized_residual"] <= 5.33
    assert summary["options"]["table"]["rules"][0]["model"] == "quadratic"


@pytest.mark.parametrize("method", [sbaskit.Planar, sbaskit.Kriging])
def test_the_threat_model_bounds_what_only_a_user_saw(tmp_path, method):
    table = scattered(6, epochs=20, noise=0.1).assign(elevation_deg=90.0, slant_delay_m=5.0)
    table.loc[table.index[table.station == "S005"][40], "slant_delay_m"] = 25
    study = sbaskit.calibrate_threats(table, method(), users="S005")
    sbaskit.write_study(study, tmp_path)
    sigma = np.array(study.summary["sigma_undersampled_m"])
    assert 3 < sigma.max() < 20 / 5.33
    assert (np.diff(sigma, axis=0) >= 0).all()
    assert (np.diff(sigma, axis=1) >= 0).all()

    plain, widened = (
        sbaskit.estimate_grid(table, method(threats=path), users="S005")
        for path in (None, tmp_path / "threats.json")
    )
    rows = np.searchsorted(study.summary["radius_edges_km"], plain.fit_radius_km)
    added = sigma[rows, np.searchsorted(study.summary["rcm_edges"], plain.rcm)] ** 2
    np.testing.assert_allclose(
        widened.sigma_give_m**2,
        plain.sigma_give_m**2 + added + study.summary["sigma_temporal_m"] ** 2,
    )


def test_a_floor_hides_no_threat_and_no_bin_is_left_empty():
    table = scattered(6, epochs=20, noise=0.1).assign(elevation_deg=90.0, slant_delay_m=5.0)
    table.loc[table.index[table.station == "S005"][40], "slant_delay_m"] = 11
    bare, floored = (
        sbaskit.calibrate_threats(table, sbaskit.Kriging(give_floor_m=floor), users="S005").summary
        for floor in (0, 3)
    )
    assert np.max(bare["sigma_undersampled_m"]) > 0.5
    assert floored["sigma_undersampled_m"] == bare["sigma_undersampled_m"]

    unseen = -np.inf
    filled = _non_decreasing(
        np.array([[unseen, unseen, unseen], [unseen, 2, 1], [unseen, 3, unseen]])
    )
    assert filled.tolist() == [[2, 2, 2], [2, 2, 2], [3, 3, 3]]


def test_the_temporal_term_covers_a_change_between_grids():
    table = scattered(6, epochs=4).assign(elevation_deg=90.0)
    table["slant_delay_m"] = 5 + 12.0 * (table.time == table.time.max())
    found = sbaskit.calibrate_threats(table).summary
    least = sbaskit.estimate_grid(table).sigma_give_m.min().item()
    assert not np.any(found["sigma_undersampled_m"])
    assert found["sigma_temporal_m"] == pytest.approx(
        np.sqrt((12 / 5.33) ** 2 - least**2), abs=0.02
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma_temporal_m": -1}, "negative"),
        ({"rcm_edges": [1]}, "each RCM edge"),
        ({"format": "x"}, "not a threats file"),
    ],
)
def test_a_bad_calibration_file_is_refused(tmp_path, change, message):
    content = sbaskit.calibrate_threats(scattered(5)).summary | change
    (tmp_path / "t.json").write_text(json.dumps(content))
    with pytest.raises(sbaskit.InputError, match=f"t.json: .*{message}"):
        sbaskit.Planar(threats=tmp_path / "t.json")


def test_a_calibration_for_other_options_warns(tmp_path, caplog):
    sbaskit.write_study(sbaskit.calibrate_threats(scattered(5)), tmp_path)
    sbaskit.estimate_grid(scattered(5), sbaskit.Kriging(threats=tmp_path / "threats.json"))
    assert "calibrated with another method" in caplog.text
    assert len(pd.read_csv(tmp_path / "threats.csv")) == 8
