from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from sbaskit import InputError, RealTime, RiskModel, StormDetector, _core
from tests.reference import risk as reference

RULES = [StormDetector(), RealTime(), RealTime(exact=True), RealTime(threshold=30.0)]


def correlated(points, seed=0):
    """Unequal noise with shared biases, a correlated field, and weights that are not the best."""
    random = np.random.default_rng(seed)
    places = np.vstack([random.uniform(-1, 1, (points, 2)), [0, 0]])
    field = 0.2 * np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 0.7)
    field += 0.02 * np.eye(points + 1)
    station = np.arange(points) % 3
    design = np.column_stack([np.ones(points), places[:-1]])
    return {
        "design": design,
        "process": field[:-1, :-1],
        "noise": np.diag(random.uniform(0.05, 0.6, points) ** 2)
        + 0.03 * (station[:, None] == station),
        "weights": np.linalg.pinv(design)[0],
        "to_target": field[-1, :-1],
        "target_variance": field[-1, -1],
    }


@pytest.mark.parametrize(
    ("noise", "storm", "peak", "peak_u", "real_time", "limit"),
    [
        (0, "2.368604e-10", "2.5365e-10", "2.85", "1.841374e-09", "1.8414e-09"),
        (0.35, "5.394605e-08", "6.2307e-08", "3.23", "3.540298e-07", "8.3489e-07"),
    ],
)
def test_the_closed_forms_to_their_printed_digits(noise, storm, peak, peak_u, real_time, limit):
    model = RiskModel.textbook(30, 0.35, noise)
    np.testing.assert_allclose(model.weights, 1 / 30)
    u, worst = model.worst(StormDetector())
    assert f"{model.phmi(StormDetector(), 3):.6e}" == storm
    # The printed maxima are good to a unit in their last place; SciPy gives more digits.
    assert abs(worst - float(peak)) < float("0.0001" + peak[-4:])
    assert abs(u - float(peak_u)) < 0.01
    threshold, lower, share = (
        stats.chi2.isf(1e-3, 27),
        stats.chi2.ppf(1e-3, 27),
        (noise / 0.35) ** 2,
    )
    storms = np.linspace(2.5, 3.5, 100_001)
    sigmas = 5.33 * np.sqrt(threshold / lower * (31 + share) / (31 * storms**2 + share))
    unseen = stats.chi2.cdf(threshold * (1 + share) / (storms**2 + share), 27)
    assert worst == pytest.approx(max(2 * stats.norm.sf(sigmas) * unseen), rel=1e-8, abs=0)
    for rule in (RealTime(), RealTime(exact=True)):
        assert f"{model.phmi(rule, 3):.6e}" == real_time
        assert f"{model.phmi(rule, np.inf):.4e}" == f"{model.worst(rule)[1]:.4e}" == limit


@pytest.mark.parametrize("dof", [1, 2, 3, 10, 27, 300, 5000])
def test_equal_weights_give_chi_square_in_both_tails(dof):
    for p in (1e-100, 1e-15, 1e-3, 0.5, 0.999, 1 - 1e-12):
        x = stats.chi2.ppf(p, dof) * 0.7
        if x > 1e-90:
            assert _core.weighted_chi_square_cdf(np.full(dof, 0.7), x) == pytest.approx(
                p, rel=1e-10, abs=0
            )
    assert _core.weighted_chi_square_cdf(np.full(dof, 0.7), 1e9) == pytest.approx(
        1, rel=1e-10, abs=0
    )


@pytest.mark.parametrize("seed", range(6))
def test_weights_that_span_decades_agree_with_the_series(seed):
    random = np.random.default_rng(seed)
    weights = 10 ** random.uniform(0, 1 + seed, (2, 40, 5, 25, 1, 12)[seed])
    for x in weights.min() * np.array([1e-6, 0.1, 5, 80]):
        expected = float(reference.cdf(weights, x))
        assert _core.weighted_chi_square_cdf(weights, x) == pytest.approx(
            expected, rel=1e-10, abs=0
        )


def test_the_whitening_and_the_split():
    case = correlated(14)
    model, weights = RiskModel(**case), case["weights"]
    gamma = model.whitening
    np.testing.assert_allclose(gamma @ case["design"], 0, atol=1e-12)
    np.testing.assert_allclose(model.residual_covariance(1), np.eye(11), atol=1e-12)
    for u in (0, 1, 3):
        expected = gamma @ (u**2 * case["process"] + case["noise"]) @ gamma.T
        np.testing.assert_allclose(model.residual_covariance(u), expected, atol=1e-11)
    process = case["target_variance"] + weights @ (
        case["process"] @ weights - 2 * case["to_target"]
    )
    assert model.sigma_process_m**2 == pytest.approx(process)
    assert model.sigma_measurement_m**2 == pytest.approx(weights @ case["noise"] @ weights)
    best = RiskModel(**case | {"weights": None})
    assert np.hypot(best.sigma_process_m, best.sigma_measurement_m) < np.sqrt(
        process + model.sigma_measurement_m**2
    )


@pytest.mark.parametrize(
    ("points", "u", "k"),
    [(4, 2, 5.33), (9, 0.7, 2), (14, 1, 5.33), (14, 4, 5.33), (20, 1.5, 7.5), (20, 30, 9)],
)
def test_unequal_noise_and_a_correlated_field_agree_with_mpmath(points, u, k):
    case = correlated(points, seed=points)
    model, exact = RiskModel(**case), reference.Case(**case)
    threshold, scale = stats.chi2.isf(1e-3, points - 3), 1 / stats.chi2.ppf(1e-3, points - 3)
    pairs = [
        (StormDetector(r_irreg2=2.5, k=k), exact.storm_detector(u, 2.5, threshold, k)),
        (RealTime(k=k), exact.real_time(u, scale, k)),
        (RealTime(k=k, exact=True), exact.real_time_exact(u, scale, k)),
        (RealTime(k=k, threshold=threshold), exact.real_time_threshold(u, scale, threshold, k)),
    ]
    for rule, expected in pairs:
        assert model.phmi(rule, u) == pytest.approx(float(expected), rel=1e-8, abs=0), rule
    assert points < 20 or min(expected for _, expected in pairs) < 1e-15


def test_without_noise_the_real_time_risk_is_flat_and_the_identity_is_best():
    case = correlated(20) | {"noise": np.zeros((20, 20)), "weights": None}
    model = RiskModel(**case)
    flat = model.phmi(RealTime(), [0.01, 1, 7, 1e6, np.inf])
    np.testing.assert_allclose(flat, flat[0], rtol=1e-12)
    assert model.phmi(RealTime(matrix=np.eye(17)), 2) == pytest.approx(flat[0], rel=1e-10, abs=0)
    random = np.random.default_rng(1)
    for spread in (0.01, 0.1, 1, 10):
        root = np.eye(17) + spread * random.normal(size=(17, 17))
        other = model.phmi(RealTime(matrix=17 * root @ root.T / (root**2).sum()), [1, 5])
        assert other[0] > flat[0] * 1.001
        assert other[1] == pytest.approx(other[0], rel=1e-9, abs=0)


def test_a_matrix_and_an_uninflated_noise_agree_with_counting():
    case = correlated(8)
    model = RiskModel(**case, inflate_noise=False)
    random = np.random.default_rng(2)
    matrix = np.cov(random.normal(size=(5, 9)))
    joint = np.block(
        [
            [case["process"], case["to_target"][:, None]],
            [case["to_target"], case["target_variance"]],
        ]
    )
    truth = random.multivariate_normal(
        np.zeros(9), 9 * joint + np.pad(case["noise"], (0, 1)), 10**6
    )
    y, error = truth[:, :8] @ model.whitening.T, truth[:, :8] @ model.weights - truth[:, 8]
    bound = (
        0.4 * ((y @ matrix) * y).sum(1) * model.sigma_process_m**2 + model.sigma_measurement_m**2
    )
    risk = model.phmi(RealTime(scale=0.4, matrix=matrix, k=1.5, exact=True), 3)
    assert np.mean(error**2 > 1.5**2 * bound) == pytest.approx(risk, abs=4 * np.sqrt(risk / 10**6))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("points", [6, 15, 60])
def test_the_worst_case_and_its_inverse(rule, points):
    model = RiskModel(**correlated(points))
    u, worst = model.worst(rule)
    curve = model.phmi(rule, np.r_[0, np.geomspace(1e-3, 1e4, 700)])
    assert worst == pytest.approx(model.phmi(rule, u), rel=1e-9, abs=0)
    assert worst * 0.99 < curve.max() <= worst * (1 + 1e-9)

    least = model.least_inflation(rule, 1e-7, max_sigma_m=np.inf)
    name = "r_irreg2" if isinstance(rule, StormDetector) else "scale"
    met, missed = (model.worst(replace(rule, **{name: least * f}))[1] for f in (1, 1 - 1e-5))
    assert met <= 1e-7 < missed


def test_a_prior_as_probabilities_or_a_density():
    model, rule = RiskModel.textbook(30, 0.35, 0.35), StormDetector()
    assert model.integrate(rule, {1: 0.75, 3: 0.25}) == pytest.approx(
        0.25 * 5.394605e-8, rel=1e-6, abs=0
    )
    u = np.linspace(1.3, 4.1, 2001)
    expected = np.trapezoid(model.phmi(rule, u), u) / 2.8
    assert model.integrate(rule, stats.uniform(1.3, 2.8).pdf) == pytest.approx(
        expected, rel=1e-6, abs=0
    )
    for prior in ({1: 0.5}, {1: 2, 2: -1}, lambda u: 2 * np.exp(-u)):
        with pytest.raises(InputError, match="add up to 1"):
            model.integrate(rule, prior)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"noise": np.diag([1.0] * 9 + [-0.01])}, "noise covariance is not positive definite"),
        (
            {"process": np.ones((10, 10)) - 0.5 * np.eye(10)},
            "process covariance is not positive definite",
        ),
        ({"process": np.ones((10, 10)), "noise": np.zeros((10, 10))}, "not positive definite"),
        ({"to_target": np.ones(10)}, "target and the points is not positive definite"),
        ({"noise": np.triu(np.ones((10, 10)))}, "symmetric"),
        ({"noise": np.full((10, 10), np.nan)}, "finite"),
        ({"design": np.ones((10, 3))}, "in line"),
        ({"weights": np.full(10, 0.2)}, "reproduce the trend"),
        ({"weights": np.ones(4)}, "each point"),
        (correlated(3), "fewer than 4 points"),
    ],
)
def test_a_bad_model_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        RiskModel(**correlated(10) | change)


@pytest.mark.parametrize("rule", RULES)
def test_a_target_that_cannot_be_met_says_so(rule):
    # The field is one level under the points, so the residuals never see it.
    unseen = correlated(10) | {"process": np.full((10, 10), 0.2), "to_target": None}
    for model in (RiskModel(**unseen), RiskModel.textbook(4, 0.35, 0.1)):
        with pytest.raises(InputError, match="cannot be met"):
            model.least_inflation(rule, 1e-7)
    assert RiskModel(**unseen).worst(rule)[1] > 0.99
    for target in (0, 1, np.nan):
        with pytest.raises(InputError, match="between 0 and 1"):
            RiskModel.textbook().least_inflation(rule, target)


def test_a_detector_that_never_trips_meets_no_target():
    with pytest.raises(InputError, match="cannot be met"):
        RiskModel.textbook().least_inflation(StormDetector(threshold=np.inf), 1e-3)


def test_without_a_field_the_exact_risk_is_students_t():
    worst = RiskModel.textbook(30, 0, 0.3).worst(RealTime(exact=True))[1]
    assert worst == pytest.approx(1.841374e-9, rel=1e-6, abs=0)
