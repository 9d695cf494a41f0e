#include "base/risk/craig.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "sbaskit/stats/chi_square.hpp"

namespace sbaskit::detail {
namespace {

using Eigen::ArrayXd;

// det(I + diag(weights) * stretch)^(-1/2)
double root_determinant(const ArrayXd& weights, double stretch) {
  const auto factors = 1 + (weights * stretch);
  const double product = factors.prod();
  return product < 1e300 ? 1 / std::sqrt(product) : std::exp(-factors.log().sum() / 2);
}

// The integral over phi of Blanch et al. (2003), with 1 / sin(phi) = cosh(v). That moves every
// singularity to one distance from the axis, whatever the weights, so the trapezoid rule converges
// geometrically. `factor` multiplies the integrand, as a function of 1 / sin^2(phi).
template <class Factor>
double craig(const ArrayXd& weights, double offset, const Factor& factor) {
  const double curvature = 1 + offset + (weights / (1 + weights)).sum();
  const double step = std::min(0.16, 0.6 / std::sqrt(curvature));
  const double ratio = std::exp(step);
  double growth = 1;
  double sum = 0;
  for (int node = 0; node < 2000; ++node) {
    const double cosh = (growth + (1 / growth)) / 2;
    const double stretch = cosh * cosh;
    const double term = root_determinant(weights, stretch) * factor(stretch) *
                        (offset > 0 ? std::exp(-offset * stretch / 2) : 1) / cosh;
    sum += node == 0 ? term / 2 : term;
    if (term <= 1e-13 * sum) break;
    growth *= ratio;
  }
  return std::min(2 * std::numbers::inv_pi * step * sum, 1.0);
}

}  // namespace

// e^2 less the form has one positive eigenvalue, and so is again a square less an independent
// form. The determinant of that form needs only this eigenvalue, a root of the secular equation.
double exceeds_form(const ArrayXd& weights, double offset, const ArrayXd& overlap) {
  if (overlap.size() == 0) return craig(weights, offset, [](double) { return 1.0; });
  const ArrayXd pull = overlap * weights;
  double root = 1;
  for (int i = 0; i < 200; ++i) {
    const auto shares = pull / (root + weights);
    const double step = (root - 1 + shares.sum()) / (1 - (shares / (root + weights)).sum());
    if (!(step > 1e-15 * root)) break;
    root -= step;
    if (root < 1e-15) return 0;  // e is a mix of the z, and too small a one
  }
  const ArrayXd shares = pull / (root + weights);
  return craig(weights / root, offset / root, [&](double stretch) {
    const double left = 1 - (shares / ((root / stretch) + weights)).sum();
    return 1 / std::sqrt(std::max(left, 1e-16));
  });
}

// Craig's exponential narrows the Gaussians, and the threshold then applies to the narrowed ones.
double exceeds_form_unseen(const ArrayXd& weights, double offset, const ArrayXd& variances,
                           double threshold) {
  return craig(weights, offset, [&](double stretch) {
    const ArrayXd narrowed = variances / (1 + (weights * stretch));
    return weighted_chi_square_cdf({narrowed.data(), static_cast<std::size_t>(narrowed.size())},
                                   threshold);
  });
}

}  // namespace sbaskit::detail
