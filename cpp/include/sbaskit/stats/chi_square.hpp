// Quantiles of the chi-square distribution.
#pragma once

namespace sbaskit {

/// The x with P(chi2 <= x) = p. Throws std::invalid_argument unless 0 < p < 1 and dof >= 1.
double chi_square_quantile(double p, double dof);

/// The x with P(chi2 > x) = p, without the rounding of 1 - p.
double chi_square_upper_quantile(double p, double dof);

}  // namespace sbaskit
