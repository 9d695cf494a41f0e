import itertools

import numpy as np
import pytest

import sbaskit
from sbaskit import _core
from sbaskit.base.running import Log
from sbaskit.formats.delay_table import load_delays
from sbaskit.grid.estimation import Estimation
from sbaskit.grid.methods import Variant
from sbaskit.store.source import DelaySource, columns_of
from tests.reference import fits
from tests.simulated import scattered

TRIALS = 300_000


def one_fit(method):
    """Eighteen points around 45 N 10 E, and the covariance that the method assumes of them."""
    epoch = scattered(2, epochs=1, spread=7)
    near = fits.neighbourhood(epoch, 45, 10)
    places = np.vstack([near.places, fits.on_shell(45, 10)])
    if isinstance(method, sbaskit.Kriging):
        apart = np.linalg.norm(places[:, None] - places, axis=2)
        field = 0.91 * np.exp(-apart / method.decorrelation_km) + 0.09 * np.eye(19)
    else:
        field = 0.35**2 * np.eye(19)
    design = np.column_stack([np.ones(18), *fits.offsets(45, 10, near.places)])
    weights = None
    if getattr(method, "deweight_km", 0):
        fade = np.exp(-near.distance / (2 * method.deweight_km))
        weighted = design.T @ (np.linalg.inv(field[:18, :18] + near.noise) * np.outer(fade, fade))
        weights = np.linalg.solve(weighted @ design, weighted)[0]
    model = sbaskit.RiskModel(
        design,
        field[:18, :18],
        near.noise,
        weights=weights,
        to_target=field[18, :18],
        inflate_noise=not isinstance(method, sbaskit.Kriging),
    )
    return near, field, model


def run(method, near, vertical):
    """The real estimator, on each row of vertical delays."""
    points, count = near.points, len(vertical)
    table = points.take(np.tile(np.arange(18), count)).assign(
        time=np.repeat(np.arange(count), 18).astype("datetime64[ns]"),
        slant_delay_m=(vertical * fits.obliquity(points.elevation_deg.to_numpy())).ravel(),
    )
    table = table.astype({"station": "category", "sat": "category"})
    source = DelaySource.of(table.sort_values(["time", "station", "sat"]))
    target = np.zeros(1, _core.TARGET)
    target["place"], target["withheld"] = (45, 10), -1
    return Estimation(method, [], 0, 2).estimates(source, np.arange(count), target)


def count_events(method, u, k, trials=TRIALS):
    near, field, model = one_fit(method)
    truth = np.random.default_rng(3).multivariate_normal(
        np.full(19, 9.0), u**2 * field + np.pad(near.noise, (0, 1)), trials
    )
    found = run(method, near, truth[:, :18])
    misleads = np.abs(found["delay_m"] - truth[:, 18]) > k * found["sigma_m"]
    return np.mean(misleads & (found["status"] == _core.Status.ok)), found, model


@pytest.mark.parametrize("kind", [sbaskit.Planar, sbaskit.Kriging])
@pytest.mark.parametrize("rule", ["storm_detector", "real_time_exact", "real_time_threshold"])
def test_the_real_estimator_misleads_as_often_as_computed(kind, rule):
    method = kind(real_time=rule != "storm_detector", detector=rule != "real_time_exact")
    share, found, model = count_events(method, 2, 0.9)
    rules = {
        "storm_detector": sbaskit.StormDetector(k=0.9),
        "real_time_exact": sbaskit.RealTime(k=0.9, exact=True),
        "real_time_threshold": sbaskit.RealTime(k=0.9, threshold=found["chi2_threshold"][0]),
    }
    risk = model.phmi(rules[rule], 2)
    assert share * TRIALS > 1000
    assert share == pytest.approx(risk, abs=4 * np.sqrt(risk / TRIALS))


def test_with_poor_weights_only_the_exact_risk_is_right():
    method = sbaskit.Planar(real_time=True, detector=False, deweight_km=120)
    share, found, model = count_events(method, 2, 0.8)
    # A deweighted fit states a wider sigma than its weights have.
    k = (
        0.8
        * found["sigma_formal_m"][0]
        / np.hypot(model.sigma_process_m, model.sigma_measurement_m)
    )
    exact, independent = (
        model.phmi(sbaskit.RealTime(k=k, exact=flag), 2) for flag in (True, False)
    )
    assert abs(share - exact) < 4 * np.sqrt(exact / TRIALS) < abs(share - independent)


@pytest.mark.parametrize("kind", [sbaskit.Planar, sbaskit.Kriging])
@pytest.mark.parametrize("real_time", [False, True])
def test_a_fit_takes_the_inflation_that_its_model_needs(kind, real_time):
    method = kind(phmi_target=1e-7, real_time=real_time, detector=not real_time)
    near, _, model = one_fit(method)
    rule = sbaskit.RealTime(exact=True) if real_time else sbaskit.StormDetector()
    reporting = Variant(base=method, changes={"report_phmi": True})
    (found,) = run(reporting, near, near.vertical[None])
    least = model.least_inflation(rule, 1e-7) * (found["chi2"] if real_time else 1)
    assert found["r_irreg2"] == pytest.approx(least, rel=1e-6, abs=0)
    assert 0.9999e-7 < found["phmi"] <= 1e-7


@pytest.mark.parametrize(
    "method",
    [
        sbaskit.Planar,
        sbaskit.Zeroth,
        sbaskit.Quadratic,
        sbaskit.Kriging,
        lambda **options: sbaskit.Planar(deweight_km=500, **options),
    ],
)
def test_noise_raises_the_risk_and_a_target_holds_it(method):
    table = scattered(5, epochs=1)
    quiet, noisy = (table.assign(sigma_m=sigma) for sigma in (0.05, 1.5))
    risks = [sbaskit.map_phmi(delays, method()).summary["median_phmi"] for delays in (quiet, noisy)]
    assert risks[1] > 10 * risks[0]

    held = sbaskit.map_phmi(noisy, method(phmi_target=1e-8)).tables["phmi_map"]
    assert held.worst_phmi.max() == pytest.approx(1e-8, rel=1e-4, abs=0)
    low, high = (
        sbaskit.estimate_grid(delays, method(phmi_target=1e-8)) for delays in (quiet, noisy)
    )
    assert (high.r_irreg2 > low.r_irreg2).where(low.r_irreg2.notnull(), True).all()


def sigmas_of(table, method):
    stream = _core.GridStream(
        method._estimator(), _core.grid_points_around(np.array([[45.0, 10], [52, 21]])), 0
    )
    return stream.push(0, columns_of(load_delays(table, Log())).rows())["sigma_m"]


@pytest.mark.parametrize("target", [1e-4, 1e-5, 1e-7, 1e-10])
@pytest.mark.parametrize(
    "kind", [sbaskit.Planar, sbaskit.Zeroth, sbaskit.Quadratic, sbaskit.Kriging]
)
def test_a_grids_bound_is_never_under_the_exact_one_for_its_target(kind, target):
    random, ratios = np.random.default_rng(1), []
    for stations, spread, noise_m in itertools.product((2, 3, 6, 14), (2, 9), (0.05, 0.4, 2)):
        table = scattered(stations, epochs=1, spread=spread)
        table["sigma_m"] = noise_m * random.lognormal(0, 0.7, len(table))
        method = kind(phmi_target=target, trip_threshold=random.choice([1, 1, 3]))
        exact = Variant(base=method, changes={"report_phmi": True})
        quick, slow = (sigmas_of(table, own) for own in (method, exact))
        ratios.extend(quick[np.isfinite(slow)] / slow[np.isfinite(slow)])
    assert len(ratios) > 100
    assert 1 - 1e-12 < min(ratios) <= max(ratios) < 1.001


def test_a_dense_fit_is_thinned_and_says_so(caplog):
    table = scattered(40, epochs=1, spread=1, lat=47.5, lon=12.5)
    assert sbaskit.estimate_grid(table, sbaskit.Planar(phmi_target=1e-7)).n_thinned.min() >= 60
    sbaskit.map_phmi(table, sbaskit.Planar(max_points=0))
    assert "thinned to 300" in caplog.text


def test_what_has_no_risk_or_meets_no_target_is_refused():
    table = scattered(4, epochs=1)
    with pytest.raises(sbaskit.InputError, match="cannot be met"):
        sbaskit.estimate_grid(table, sbaskit.Planar(phmi_target=1e-200))
    with pytest.raises(sbaskit.InputError, match="between 0 and 1"):
        sbaskit.Planar(phmi_target=0)
    with pytest.raises(sbaskit.InputError, match="no R_irreg"):
        sbaskit.map_phmi(table, "adaptive")
