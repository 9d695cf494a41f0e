"""Blanch et al. (2003) in 50 digits, by series and by Imhof's integral."""

from functools import reduce

import mpmath as mp
import numpy as np

mp.mp.dps = 50


def density_series(weights, x):
    """c, such that the density of the weighted chi-square is the sum of c[k] q^(n/2 + k - 1)."""
    rates = [1 / (2 * mp.mpf(weight)) for weight in weights]
    terms = int(3 * x * max(rates)) + 60
    sums = [mp.fsum((-rate) ** k for rate in rates) / 2 for k in range(terms)]
    series = [mp.sqrt(mp.fprod(rates))]
    for k in range(1, terms):
        series.append(mp.fdot(sums[1 : k + 1], series[::-1]) / k)
    return [value / mp.gamma(mp.mpf(len(rates)) / 2 + k) for k, value in enumerate(series)]


def cdf(weights, x):
    with mp.workdps(40 + int(x / min(weights) / 2)):
        half = mp.mpf(len(weights)) / 2
        series = density_series(weights, x)
        return mp.fsum(c * mp.mpf(x) ** (half + k) / (half + k) for k, c in enumerate(series))


def eigenvalues(matrix):
    return list(mp.eigsy((matrix + matrix.T) / 2, eigvals_only=True))


class Case:
    def __init__(self, design, process, noise, weights, to_target, target_variance):
        n, terms = design.shape
        field = np.block([[process, to_target[:, None]], [to_target, target_variance]])
        self.field, self.noise = mp.matrix(field), mp.matrix(np.pad(noise, (0, 1)))
        blind = mp.qr(mp.matrix(design))[0][:, terms:].T
        gamma = mp.cholesky(blind * mp.matrix(process + noise) * blind.T) ** -1 * blind
        # From the measurements and the target's field, to the residuals and the error.
        self.rows = mp.zeros(n - terms + 1, n + 1)
        self.rows[: n - terms, :n] = gamma
        self.rows[n - terms, :] = mp.matrix([*weights, -1]).T
        self.dof = n - terms
        self.nominal = self.joint(1)[self.dof, self.dof]

    def joint(self, u):
        return self.rows * (mp.mpf(u) ** 2 * self.field + self.noise) * self.rows.T

    def _parts(self, u, k):
        joint = self.joint(u)
        return eigenvalues(joint[: self.dof, : self.dof]), k**2 * self.nominal / joint[
            self.dof, self.dof
        ]

    def storm_detector(self, u, r_irreg2, threshold, k):
        variances, ratio = self._parts(u, k)
        return mp.erfc(mp.sqrt(ratio * r_irreg2 / 2)) * cdf(variances, threshold)

    def real_time(self, u, scale, k):
        variances, ratio = self._parts(u, k)

        def integrand(phi):
            return mp.fprod(1 + ratio * scale * s / mp.sin(phi) ** 2 for s in variances) ** -0.5

        return 2 / mp.pi * mp.quad(integrand, mp.linspace(0, mp.pi / 2, 5))

    def real_time_threshold(self, u, scale, threshold, k):
        variances, ratio = self._parts(u, k)
        series = density_series(variances, threshold)

        def integrand(root):
            density = (
                2
                * root ** (self.dof - 1)
                * reduce(lambda total, c: total * root**2 + c, series[::-1])
            )
            return density * mp.erfc(root * mp.sqrt(ratio * scale / 2))

        width = 1 / mp.sqrt(ratio * scale)
        edges = sorted(min(mp.sqrt(threshold), width * 2**i) for i in range(7))
        return mp.quad(integrand, [0, *edges, mp.sqrt(threshold)], method="gauss-legendre")

    def real_time_exact(self, u, scale, k):
        root = mp.cholesky(self.joint(u))
        form = eigenvalues(
            root.T * mp.diag([-(k**2) * scale * self.nominal] * self.dof + [1]) * root
        )

        def integrand(t):
            phase = mp.fsum(mp.atan(value * t) for value in form) / 2
            return mp.sin(phase) / t / mp.fprod(1 + (value * t) ** 2 for value in form) ** 0.25

        edges = [0, *(mp.mpf(4) ** i / -min(form) for i in range(-2, 8)), mp.inf]
        with mp.workdps(30):
            return 0.5 + mp.quad(integrand, edges) / mp.pi
