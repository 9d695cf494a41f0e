"""Storm detectors and their threat tables, fitted to simulated storms."""

import json

import numpy as np
import pytest

import sbaskit


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    folder = tmp_path_factory.mktemp("storm")
    options = sbaskit.SimulationOptions(format="table", ionosphere="storm", sampling_s=150, seed=1)
    sbaskit.simulate_network("msas", folder, options)
    sbaskit.write_study(sbaskit.calibrate_threats(folder / "delays.parquet", users="U*"), folder)
    return folder


def test_the_quiet_table_lowers_the_bounds_and_still_holds(storm, tmp_path):
    model = json.loads((storm / "threats.json").read_text())
    quiet, always = np.array([model["sigma_quiet_m"], model["sigma_undersampled_m"]])
    assert (quiet <= always).all()
    assert model["moderate_detector"]["onset"] <= model["extreme_detector"]["onset"]
    del model["sigma_quiet_m"]
    (tmp_path / "one.json").write_text(json.dumps(model))
    both, one = (
        sbaskit.broadcast(
            storm / "delays.parquet", tmp_path / "a.ems", sbaskit.Planar(threats=path), users="U*"
        )
        for path in (storm / "threats.json", tmp_path / "one.json")
    )
    assert both.validation.summary["exceedances"] == 0
    assert both.validation.residuals.sigma_m.median() < one.validation.residuals.sigma_m.median()
    states = both.events[both.events.event == "moderate_storm"].cause.str.split(":").str[0]
    assert set(states) == {"quiet", "onset", "storm", "recovery"}
    assert not both.events.cause[both.events.event == "extreme_storm"].str.match("storm").any()


def test_a_laxer_detector_than_the_tables_is_refused(storm):
    method = sbaskit.Planar(threats=storm / "threats.json")
    sbaskit.MasterStation(method, sbaskit.MasterOptions(moderate_onset=0.9, moderate_onset_s=0))
    for options in ({"moderate_onset": 999}, {"moderate_recovery_s": 10}):
        with pytest.raises(sbaskit.InputError, match="would not be safe"):
            sbaskit.MasterStation(method, sbaskit.MasterOptions(**options))


def test_an_archive_fits_the_same(storm, tmp_path):
    sbaskit.archive([storm / "delays.parquet"], tmp_path, users="U*", workers=1)
    found, wanted = (json.loads((each / "threats.json").read_text()) for each in (tmp_path, storm))
    for key in ("sigma_quiet_m", "moderate_detector", "extreme_detector"):
        assert found[key] == wanted[key]
