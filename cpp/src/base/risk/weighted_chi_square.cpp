// Inverts the Laplace transform along a hyperbola through its saddle point. The integrand is
// largest there and falls all the way out, so nothing cancels however small the probability is.
#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <vector>

#include "base/require.hpp"
#include "sbaskit/stats/chi_square.hpp"

namespace sbaskit {
namespace {

// The hyperbola leans by half the angle within which the integrand falls, which leaves the
// trapezoid rule an error of about exp(-2 pi kLean / kStep).
constexpr double kLean = std::numbers::pi / 8;
constexpr double kStep = 0.085;

// The t > 0 at which exp(t) / (t prod sqrt(1 + t / b)) is least. Newton's method on the reciprocal
// of its log's slope, which is concave and all but straight.
double saddle(const std::vector<double>& branches) {
  double t = 1;
  for (int i = 0; i < 100; ++i) {
    double slope = 1 / t;
    double bend = slope * slope;
    for (const double branch : branches) {
      const double near = 1 / (t + branch);
      slope += near / 2;
      bend += near * near / 2;
    }
    const double step = (slope - 1) * slope / bend;
    t += step;
    if (step < 1e-4 * t) break;
  }
  return t;
}

// The log of prod (1 + shift * near), with its phase unwound. Each factor turns it by under pi.
std::complex<double> log_product(const std::vector<double>& nears, std::complex<double> shift) {
  double real = 1;
  double imag = 0;
  int rescaled = 0;
  unsigned turns = 0;
  for (std::size_t first = 0; first < nears.size(); first += 16) {
    for (std::size_t i = first; i < std::min(first + 16, nears.size()); ++i) {
      const double x = 1 + (shift.real() * nears[i]);
      const double y = shift.imag() * nears[i];
      const double next = (real * y) + (imag * x);
      turns += static_cast<unsigned>(imag >= 0) & static_cast<unsigned>(next < 0) &
               static_cast<unsigned>(y > 0);
      real = (real * x) - (imag * y);
      imag = next;
    }
    const double size = std::abs(real) + std::abs(imag);
    if (size > 1e-50 && size < 1e50) continue;
    const int exponent = std::ilogb(size);
    real = std::ldexp(real, -exponent);
    imag = std::ldexp(imag, -exponent);
    rescaled += exponent;
  }
  return {(std::log((real * real) + (imag * imag)) / 2) + (rescaled * std::numbers::ln2),
          std::atan2(imag, real) + (2 * std::numbers::pi * turns)};
}

}  // namespace

double weighted_chi_square_cdf(std::span<const double> weights, double x) {
  detail::require(!std::isnan(x), "the limit of a chi-square sum must be a number");
  std::vector<double> values;
  values.reserve(weights.size());
  for (const double weight : weights) {
    detail::require(weight >= 0 && std::isfinite(weight),
                    "chi-square weights must not be negative");
    if (weight > 1e-100 * x) values.push_back(x / (2 * weight));
  }
  if (x <= 0) return x == 0 && values.empty() ? 1 : 0;
  if (values.empty()) return 1;

  const double t = saddle(values);
  double log_peak = t - std::log(t);
  double bend = 1 / (t * t);
  for (double& value : values) {
    log_peak -= std::log1p(t / value) / 2;
    value = 1 / (t + value);
    bend += value * value / 2;
  }
  const double width = 1 / std::sqrt(bend);
  const double up = width * std::cos(kLean);
  const double back = width * std::sin(kLean);
  double sum = up / 2;
  double growth = 1;
  for (int node = 1; node < 200; ++node) {
    growth *= std::exp(kStep);
    const double cosh = (growth + (1 / growth)) / 2;
    const double sinh = growth - cosh;
    const std::complex shift(back * (1 - cosh), up * sinh);
    const std::complex term = std::exp(shift - (log_product(values, shift) / 2.0)) *
                              std::complex(-back * sinh, up * cosh) * std::conj(t + shift) *
                              (t / std::norm(t + shift));
    sum += term.imag();
    if (std::norm(term) < 1e-26 * sum * sum) break;
  }
  return std::min(std::exp(log_peak) * sum * kStep / std::numbers::pi, 1.0);
}

}  // namespace sbaskit
