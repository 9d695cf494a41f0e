"""Calibrations on days that they have not seen. The days are simulated."""

import numpy as np
import pytest
from scipy import stats

import sbaskit
from sbaskit.integrity.margin import Margin
from tests.grid.test_dynamic import storm_day


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    return [storm_day(folder, seed, sampling_s=300) for seed in range(1, 13)]


def test_many_days_give_gumbels_quantile():
    law = stats.gumbel_r(0.1, 0.3)
    needed = law.ppf((np.arange(300) + 0.5) / 300)
    assert Margin(needed, 0.3).chosen == pytest.approx(law.ppf(0.999), rel=0.02)


def test_a_bounding_table_holds_on_the_next_days(days, tmp_path):
    def exceedances(**options):
        study = sbaskit.calibrate_adaptive(days[:6], users="U*", **options)
        sbaskit.write_study(study, tmp_path)
        method = sbaskit.Adaptive(table=tmp_path / "bounding.json")
        return study.summary, sbaskit.compare(days[6:], [method], users="U*").tables["compare"]

    (chosen, held), (bare, failed) = exceedances(), exceedances(margin=1)
    assert (held.exceedances[0], failed.exceedances[0] > 0) == (0, True)
    tested = chosen["out_of_sample"]
    assert chosen["margin"] > max(tested["needed_margins"]) > 1
    assert bare["out_of_sample"]["days_failed"] == tested["days_failed_without_margin"] > 0


def test_a_days_needed_margin_is_its_worst_residual(days, tmp_path):
    needed = sbaskit.calibrate_adaptive(days[:3], users="U*").summary["out_of_sample"]
    sbaskit.write_study(sbaskit.calibrate_adaptive(days[1:3], users="U*", margin=1), tmp_path)
    method = sbaskit.Adaptive(table=tmp_path / "bounding.json")
    worst = sbaskit.validate(days[0], method, users="U*").summary["max_normalized_residual"]
    assert needed["needed_margins"][0] == pytest.approx(worst / 5.33, abs=1e-3)


def test_a_threat_model_holds_on_the_next_days(days, tmp_path, caplog):
    study = sbaskit.calibrate_threats(days[:4], users="U*")
    assert (study.summary["out_of_sample"]["days"], caplog.text) == (4, "")
    sbaskit.write_study(study, tmp_path)
    methods = ["planar", sbaskit.Planar(threats=tmp_path / "threats.json")]
    scores = sbaskit.compare(days[4:], methods, users="U*").tables["compare"]
    assert scores.exceedances[0] > scores.exceedances[1] == 0


def test_too_few_days_are_said_to_be(days, caplog):
    assert sbaskit.calibrate_adaptive(days[0], users="U*").summary["margin"] == 1
    assert "0 days left out, too few" in caplog.text
