"""A 200-point real-time PHMI curve for 30 measurements, against SciPy's quadrature.

Both sides start from the covariances. The peers are held to 1e-6, and sbaskit gives 1e-8.
"""

from functools import partial
from pathlib import Path

import numpy as np
from scipy import integrate, linalg
from scipy.stats import chi2

import sbaskit
from bench.benchmarks import generated
from bench.fitting import Array
from bench.timing import best_seconds, report

STORMS = np.linspace(0.05, 10, 200)
SCALE = 1 / chi2.ppf(1e-3, 27)


def _parts(design: Array, process: Array, noise: Array) -> tuple[Array, Array]:
    """N', and the factor of S(u) in the determinant for each u."""
    weighted = np.linalg.solve(process + noise, design)
    weights = np.linalg.solve(design.T @ weighted, weighted.T)[0]
    blind = linalg.null_space(design.T).T
    gamma = np.linalg.solve(np.linalg.cholesky(blind @ (process + noise) @ blind.T), blind)
    of_field, of_noise = process[0, 0] + weights @ process @ weights, weights @ noise @ weights
    factors = 5.33**2 * SCALE * (of_field + of_noise) / (STORMS**2 * of_field + of_noise)
    return gamma @ noise @ gamma.T, factors


def _over_determinant(*model: Array) -> Array:
    noise, factors = _parts(*model)
    identity = np.eye(len(noise))

    def integrand(phi: float, matrix: Array) -> float:
        return float(np.linalg.det(identity + matrix / np.sin(phi) ** 2) ** -0.5)

    matrices = (
        f * (u * u * (identity - noise) + noise) for u, f in zip(STORMS, factors, strict=True)
    )
    quad = partial(integrate.quad, integrand, 0, np.pi / 2, epsabs=0, epsrel=1e-6)
    return 2 / np.pi * np.array([quad(args=(matrix,))[0] for matrix in matrices])


def _over_eigenvalues(*model: Array) -> Array:
    noise, factors = _parts(*model)
    shares = np.linalg.eigvalsh(noise)
    weights = factors[:, None] * (STORMS[:, None] ** 2 * (1 - shares) + shares)

    def integrand(phi: Array) -> Array:
        return np.prod(1 + weights[..., None] / np.sin(phi) ** 2, axis=1) ** -0.5

    return 2 / np.pi * integrate.fixed_quad(integrand, 0, np.pi / 2, n=16)[0]


def main(data: Path) -> None:
    model = generated.risk_covariances(30)

    def ours() -> Array:
        return sbaskit.RiskModel(*model).phmi(sbaskit.RealTime(), STORMS)

    for title, peer, target in (
        ("quad over the determinant", _over_determinant, 50),
        ("eigenvalues and fixed_quad", _over_eigenvalues, None),
    ):
        np.testing.assert_allclose(ours(), peer(*model), rtol=1e-6)
        report(f"PHMI curve, {title}", {"sbaskit": ours}, {"SciPy": partial(peer, *model)}, target)
    _grid(data)


def _grid(data: Path) -> None:
    table = sbaskit.compute_delays(data / "networks/europe-2018").table
    for method in (sbaskit.Planar, sbaskit.Kriging):
        plain, bounded = (
            partial(sbaskit.estimate_grid, table, method(phmi_target=target), threads=1)
            for target in (None, 1e-7)
        )
        seconds = best_seconds({"plain": plain, "bounded": bounded}, 2)
        print(
            f"A day's {method.name} grid with a PHMI target: {seconds['bounded']:.1f} s, "
            f"{seconds['bounded'] / seconds['plain']:.1f} times as long as without (target 4)"
        )
