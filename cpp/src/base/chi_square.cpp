#include "sbaskit/stats/chi_square.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <unsupported/Eigen/SpecialFunctions>

namespace sbaskit {
namespace {

// Eigen's incomplete gamma stops after 2,000 terms, too few past this.
constexpr double kLargestIterated = 1e5;

// Cornish-Fisher series. Past kLargestIterated its relative error is under 1e-12.
double asymptotic(double z, double dof) {
  const double root = std::sqrt(2 * dof);
  const double z2 = z * z;
  return dof + (z * root) + (2 * (z2 - 1) / 3) + (z * (z2 - 7) / (9 * root)) -
         (((6 * z2 * z2) + (14 * z2) - 32) / (405 * dof)) +
         (z * ((9 * z2 * z2) + (256 * z2) - 433) / (4860 * dof * root));
}

double quantile(double p, double dof, bool upper) {
  if (!(p > 0 && p < 1)) throw std::invalid_argument("a probability must lie between 0 and 1");
  if (!(dof >= 1 && std::isfinite(dof))) {
    throw std::invalid_argument("the degrees of freedom must be 1 or more");
  }
  if (p > 0.5) {
    p = 1 - p;
    upper = !upper;
  }
  const double z = upper ? -Eigen::numext::ndtri(p) : Eigen::numext::ndtri(p);
  if (dof > kLargestIterated) return asymptotic(z, dof);

  const double a = dof / 2;
  const double log_gamma = Eigen::numext::lgamma(a);
  // Start from Wilson-Hilferty, or from the first term of the series where that fails.
  const double cube_root = 1 - (1 / (9 * a)) + (z / (3 * std::sqrt(a)));
  double x = a * cube_root * cube_root * cube_root;
  if (!upper) x = std::max(x, std::exp((std::log(p * a) + log_gamma) / a));
  if (x < std::numeric_limits<double>::min()) return 0;

  // Newton's method on log(tail) against log(x). That curve is concave, so it converges.
  for (int i = 0; i < 100; ++i) {
    const double tail = upper ? Eigen::numext::igammac(a, x) : Eigen::numext::igamma(a, x);
    if (tail <= 0) {
      x = std::sqrt(x * a);
      continue;
    }
    const double slope = std::exp((a * std::log(x)) - x - log_gamma) / tail;
    const double step = std::log(tail / p) / slope;
    x *= std::exp(upper ? step : -step);
    if (std::abs(step) < 1e-10) break;
  }
  return 2 * x;
}

}  // namespace

double chi_square_quantile(double p, double dof) { return quantile(p, dof, false); }
double chi_square_upper_quantile(double p, double dof) { return quantile(p, dof, true); }

}  // namespace sbaskit
