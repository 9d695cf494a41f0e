// The chi-square distribution.
#pragma once

#include <span>

namespace sbaskit {

/// The x with P(chi2 <= x) = p. Throws std::invalid_argument unless 0 < p < 1 and dof >= 1.
double chi_square_quantile(double p, double dof);

/// The x with P(chi2 > x) = p, without the rounding of 1 - p.
double chi_square_upper_quantile(double p, double dof);

/// P(sum of weights[i] z[i]^2 <= x) for independent unit Gaussians z, to a relative 1e-10 however
/// small it is. The weights must not be negative.
double weighted_chi_square_cdf(std::span<const double> weights, double x);

}  // namespace sbaskit
