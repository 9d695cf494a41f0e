"""The probability of hazardously misleading information (Blanch, Walter and Enge, 2003)."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sbaskit import _core
from sbaskit.base.errors import InputError

Floats = NDArray[np.float64]
Prior = Mapping[float, float] | Callable[[float], float]

_LARGEST_SIGMA_M = _core.GIVE_VARIANCE[-1] ** 0.5
_MOST_POINTS = 2000


@contextmanager
def _checked() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


def _array(values: ArrayLike, name: str, dimensions: int) -> Floats:
    with _checked():
        array = np.asarray(values, float)
    if array.ndim != dimensions:
        raise InputError(f"{name} must be a {'matrix' if dimensions == 2 else 'vector'}")
    return array


@dataclass(frozen=True, kw_only=True)
class StormDetector:
    """A constant R_irreg, behind a detector that trips when yᵀy passes `threshold`.

    The threshold defaults to the χ² that is exceeded with probability `p_fa`, and `r_irreg2` to the
    threshold over the `p_md` quantile. An error over `k` sigmas misleads.
    """

    r_irreg2: float | None = None
    threshold: float | None = None
    p_fa: float = 1e-3
    p_md: float = 1e-3
    k: float = _core.BOUND_SIGMAS

    def _to_core(self, dof: int) -> _core.Inflation:
        threshold, scale = self.threshold, self.r_irreg2
        if threshold is None:
            threshold = _core.chi_square_upper_quantile(self.p_fa, dof)
        if scale is None:
            limit = threshold
            if limit == np.inf:
                limit = _core.chi_square_upper_quantile(self.p_fa, dof)
            scale = limit / _core.chi_square_quantile(self.p_md, dof)
        kind = _core.InflationKind.storm_detector
        return _core.Inflation(kind, scale, threshold, self.k, 0, np.empty((0, 0)))


@dataclass(frozen=True, kw_only=True, eq=False)
class RealTime:
    """R²_irreg = `scale` · yᵀy, or `scale` · yᵀ `matrix` y.

    The scale defaults to 1 over the `p_md` quantile of χ². The bound is withdrawn when yᵀy passes
    `threshold`. `exact` drops the paper's assumption that the error is independent of y; with a
    threshold it gives an upper bound.
    """

    scale: float | None = None
    threshold: float = np.inf
    matrix: ArrayLike | None = None
    exact: bool = False
    p_md: float = 1e-3
    k: float = _core.BOUND_SIGMAS

    def _to_core(self, dof: int) -> _core.Inflation:
        scale = 1 / _core.chi_square_quantile(self.p_md, dof) if self.scale is None else self.scale
        shape = np.empty((0, 0)) if self.matrix is None else _array(self.matrix, "matrix", 2)
        kind = _core.InflationKind.real_time_exact if self.exact else _core.InflationKind.real_time
        return _core.Inflation(kind, scale, self.threshold, self.k, 0, shape)


Rule = StormDetector | RealTime


class RiskModel:
    """One linear estimate of the ionosphere, whose true covariance is u² times the nominal one.

    `design` is G, such as rows (1, east, north) about the target. `process` and `noise` are the
    covariances C and N of the measurements, in m². `to_target` is the field's covariance between
    the target and each measurement (none by default), and `target_variance` its variance there (by
    default the measurements', if they agree). `target_terms` is the target's row of G, by default
    (1, 0, ...). `weights` default to the best for the nominal covariance.

    The bound is σ² = R²_irreg (σ²_process + σ²_measurement). Without `inflate_noise`, R_irreg
    multiplies the first term only, as in `Kriging`.
    """

    def __init__(
        self,
        design: ArrayLike,
        process: ArrayLike,
        noise: ArrayLike,
        *,
        weights: ArrayLike | None = None,
        to_target: ArrayLike | None = None,
        target_variance: float | None = None,
        target_terms: ArrayLike | None = None,
        inflate_noise: bool = True,
    ) -> None:
        rows, field = _array(design, "design", 2), _array(process, "process", 2)
        points, terms = rows.shape
        shared = np.zeros(points) if to_target is None else _array(to_target, "to_target", 1)
        own = np.eye(1, terms).ravel() if target_terms is None else target_terms
        own = _array(own, "target_terms", 1)
        with _checked():
            self._model = _core.RiskModel(rows, field, _array(noise, "noise", 2))
            if target_variance is None:
                target_variance = float(field.diagonal().max())
                if not np.allclose(field.diagonal(), target_variance, rtol=1e-6, atol=0):
                    raise InputError("the field's variance differs by point; give target_variance")
            best = self._model.best_weights(own, shared)
            self._weights = best if weights is None else _array(weights, "weights", 1).copy()
            self._error = self._model.budget(self._weights, shared, target_variance)
        if not (np.abs(self._weights @ rows - own) <= 1e-6 * np.abs(rows).max(axis=0)).all():
            raise InputError("the weights do not reproduce the trend, so their error has no bound")
        if not inflate_noise:
            self._error.fixed_m2 = self._error.measurement_m2
            self._error.inflated_m2 = self._error.process_m2
        self._dof = points - terms

    @classmethod
    def textbook(
        cls, points: int = 30, sigma_decorr_m: float = 0.35, sigma_meas_m: ArrayLike = 0.0
    ) -> Self:
        """A plane through a ring of points around the target, in an uncorrelated field.

        `sigma_meas_m` is one value, or one for each point.
        """
        if points < 4:
            raise InputError(f"a plane cannot be checked with fewer than 4 points, here {points}")
        if points > _MOST_POINTS:
            raise InputError(f"points must be at most {_MOST_POINTS}, not {points}")
        with _checked():
            sigmas = np.r_[sigma_decorr_m, np.broadcast_to(np.asarray(sigma_meas_m, float), points)]
        if not ((sigmas >= 0) & (sigmas < 1e6)).all():
            raise InputError("a sigma must be finite, and not negative")
        angle = np.linspace(0, 2 * np.pi, points, endpoint=False)
        design = np.column_stack([np.ones(points), np.cos(angle), np.sin(angle)])
        return cls(design, sigma_decorr_m**2 * np.eye(points), np.diag(sigmas[1:] ** 2))

    @property
    def weights(self) -> Floats:
        """What each measurement counts in the estimate."""
        return self._weights.copy()

    @property
    def whitening(self) -> Floats:
        """Γ, with ΓG = 0 and Γ(C + N)Γᵀ = I. The residuals y are Γ times the measurements."""
        return self._model.whitening

    @property
    def sigma_process_m(self) -> float:
        """The estimate's error from the nominal ionosphere."""
        return float(np.sqrt(self._error.process_m2))

    @property
    def sigma_measurement_m(self) -> float:
        """The estimate's error from the noise."""
        return float(np.sqrt(self._error.measurement_m2))

    def residual_covariance(self, u: float) -> Floats:
        """S(u) = u²C' + N', which this choice of Γ makes diagonal."""
        return np.diag(self._model.residual_variances(u))

    def phmi(self, rule: Rule, u: ArrayLike) -> Any:
        """P(HMI | u), in the shape of `u`, which may be infinite."""
        with _checked():
            storms = np.asarray(u, float)
            risks = self._model.phmi(self._error, rule._to_core(self._dof), storms.ravel())
        return risks.reshape(storms.shape)[()]

    def worst(self, rule: Rule) -> tuple[float, float]:
        """The u of the largest P(HMI | u), and that probability."""
        with _checked():
            return self._model.worst(self._error, rule._to_core(self._dof))

    def integrate(self, rule: Rule, prior: Prior) -> float:
        """The PHMI under a prior on u: probabilities by u, or a density such as SciPy's `pdf`."""
        if isinstance(prior, Mapping):
            chances = np.array(list(prior.values()), float)
            _check_mass(float(chances.sum()) if (chances >= 0).all() else np.nan)
            return float(self.phmi(rule, list(prior)) @ chances / chances.sum())

        from scipy.integrate import quad

        def over_u(function: Callable[[float], float]) -> float:
            edges = np.r_[0, 2 ** np.arange(-8, 16, 0.25), np.inf]
            return float(
                sum(
                    quad(function, low, high, epsabs=1e-300, epsrel=1e-9, full_output=True)[0]
                    for low, high in pairwise(edges)
                )
            )

        _check_mass(over_u(prior))
        return over_u(lambda u: prior(u) * self.phmi(rule, u))

    def least_inflation(
        self, rule: Rule, target: float, *, max_sigma_m: float = _LARGEST_SIGMA_M
    ) -> float:
        """The least `r_irreg2`, or real-time `scale`, that keeps P(HMI | u) ≤ `target` at every u.

        It is an error if the bound would then pass `max_sigma_m` in a quiet ionosphere. That
        defaults to the largest that a message can carry.
        """
        with _checked():
            scale = self._model.least_scale(self._error, rule._to_core(self._dof), target)
        if scale == np.inf:
            raise InputError(f"the target {target:g} cannot be met: some storm passes unseen")
        quiet = scale * (self._dof if isinstance(rule, RealTime) else 1)
        sigma_m = np.sqrt(self._error.fixed_m2 + quiet * self._error.inflated_m2)
        if sigma_m > max_sigma_m:
            raise InputError(
                f"the target {target:g} cannot be met: it takes a sigma of {sigma_m:.3g} m, "
                f"and the limit is {max_sigma_m:.3g} m"
            )
        return scale


def _check_mass(mass: float) -> None:
    if not abs(mass - 1) <= 1e-6:
        raise InputError(f"the prior must not be negative, and must add up to 1, not {mass:.7g}")
