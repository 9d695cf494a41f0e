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
    """The rule of a constant R_irreg, behind a detector that trips when χ² passes a threshold.

    Parameters
    ----------
    r_irreg2 : float, optional
        The factor on the variance. By default it is the threshold over the `p_md` quantile of χ².
    threshold : float, optional
        By default it is the χ² that is exceeded with probability `p_fa`.
    p_fa : float
        The detector's probability of false alarm.
    p_md : float
        Its probability of missed detection.
    k : float
        An error over this many sigmas misleads.

    Examples
    --------
    >>> import sbaskit
    >>> u, risk = sbaskit.RiskModel.textbook(30).worst(sbaskit.StormDetector())
    >>> f"{risk:.0e}"
    '3e-10'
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
    """The rule R²_irreg = `scale` · yᵀy, with y the fit's own whitened residuals.

    Parameters
    ----------
    scale : float, optional
        By default it is 1 over the `p_md` quantile of χ².
    threshold : float
        The bound is withdrawn when yᵀy passes this.
    matrix : array_like, optional
        M, for R²_irreg = `scale` · yᵀMy.
    exact : bool
        Drop the paper's assumption that the error is independent of y. With a threshold, the result
        is then an upper bound.
    p_md : float
        Its probability of missed detection.
    k : float
        An error over this many sigmas misleads.

    Examples
    --------
    >>> import sbaskit
    >>> u, risk = sbaskit.RiskModel.textbook(30).worst(sbaskit.RealTime())
    >>> f"{risk:.0e}"
    '2e-09'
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

    The bound is σ² = R²_irreg (σ²_process + σ²_measurement).

    Parameters
    ----------
    design : array_like
        G, with a row such as (1, east, north) about the target for each measurement.
    process, noise : array_like
        The covariances C and N of the measurements, in m².
    weights : array_like, optional
        What each measurement counts. The default is the best for the nominal covariance.
    to_target : array_like, optional
        The field's covariance between the target and each measurement, in m². The default is none.
    target_variance : float, optional
        The field's variance at the target, in m². The default is the measurements', if they agree.
    target_terms : array_like, optional
        The target's row of G, by default (1, 0, ...).
    inflate_noise : bool
        Without it, R_irreg multiplies σ²_process only, as in `Kriging`.

    Examples
    --------
    >>> import numpy as np
    >>> import sbaskit
    >>> mean = sbaskit.RiskModel(np.ones((4, 1)), 0.1 * np.eye(4), 0.04 * np.eye(4))
    >>> mean.weights.round(2).tolist()
    [0.25, 0.25, 0.25, 0.25]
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

        Parameters
        ----------
        points : int
            The number of measurements.
        sigma_decorr_m : float
            The nominal ionosphere's scatter about the plane, in metres.
        sigma_meas_m : float or array_like
            The measurements' noise in metres: one value, or one for each point.

        Returns
        -------
        RiskModel
            The model.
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
        """The covariance of the residuals y, S(u) = u²C' + N'.

        Parameters
        ----------
        u : float
            The ionosphere's true sigma over its nominal one.

        Returns
        -------
        ndarray
            The matrix, which this choice of Γ makes diagonal.
        """
        return np.diag(self._model.residual_variances(u))

    def phmi(self, rule: Rule, u: ArrayLike) -> Any:
        """The probability that a bound is sent and the error passes it, P(HMI | u).

        Parameters
        ----------
        rule : StormDetector or RealTime
            How the bound is inflated, and when it is withdrawn.
        u : float or array_like
            The ionosphere's true sigma over its nominal one. It may be infinite.

        Returns
        -------
        float or ndarray
            In the shape of `u`.
        """
        with _checked():
            storms = np.asarray(u, float)
            risks = self._model.phmi(self._error, rule._to_core(self._dof), storms.ravel())
        return risks.reshape(storms.shape)[()]

    def worst(self, rule: Rule) -> tuple[float, float]:
        """Find the ionosphere that is most likely to mislead.

        Parameters
        ----------
        rule : StormDetector or RealTime
            How the bound is inflated, and when it is withdrawn.

        Returns
        -------
        u, probability : float
            The u of the largest P(HMI | u), and that probability.
        """
        with _checked():
            return self._model.worst(self._error, rule._to_core(self._dof))

    def integrate(self, rule: Rule, prior: Prior) -> float:
        """Average P(HMI | u) over the ionospheres that may come.

        Parameters
        ----------
        rule : StormDetector or RealTime
            How the bound is inflated, and when it is withdrawn.
        prior : mapping or callable
            Probabilities by u, or a density such as SciPy's `pdf`.

        Returns
        -------
        float
            The PHMI.
        """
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
        """Find the least inflation that keeps P(HMI | u) within a target at every u.

        Parameters
        ----------
        rule : StormDetector or RealTime
            How the bound is inflated, and when it is withdrawn.
        target : float
            The probability.
        max_sigma_m : float
            It is an error if σ would then pass this many metres in a quiet ionosphere. The default
            is the largest that a message can carry.

        Returns
        -------
        float
            The `r_irreg2` of a `StormDetector`, or the `scale` of `RealTime`.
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
