// With v the eigenvalues of the noise over the field, chi-square is a sum of squares with the
// weights (u^2 + v) / (1 + v). Its cumulants at a saddle point are sums of powers of 1 / (x + v)
// for some x, and a tridiagonal matrix gives those without its eigenvalues. So the search runs over
// x, from which both the saddle point and u follow in closed form.
#include "base/risk/saddlepoint.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <unsupported/Eigen/SpecialFunctions>

#include "base/robust.hpp"

namespace sbaskit::detail {
namespace {

// On the variance. Up to that target, trials find the approximation good to a third of this.
constexpr double kSaddleMargin = 1.4e-3;
constexpr double kLargestSaddleTarget = 1e-5;

struct Determinant {
  double log = 0;
  std::array<double, 4> sums{};  // of the first four powers of 1 / (x + v)
};

// The recurrence of the leading minors, with their Taylor series in x.
Determinant determinant_at(std::span<const double> noise, double x) {
  std::array<double, 5> minor{1}, before{};
  double beside2 = 0, log = 0;
  for (std::size_t i = 0; i < noise.size(); i += 2) {
    const double diagonal = noise[i] + x;
    std::array<double, 5> next{};
#pragma GCC unroll 5
    for (std::size_t k = 0; k < 5; ++k)
      next[k] = (diagonal * minor[k]) + ((k > 0 ? minor[k - 1] : 0) - (beside2 * before[k]));
    before = minor;
    minor = next;
    beside2 = noise[i + 1];
    if (minor[0] < 1e200) continue;
    for (std::size_t k = 0; k < 5; ++k) {
      minor[k] *= 1e-200;
      before[k] *= 1e-200;
    }
    log += 200 * std::numbers::ln10;
  }
  const double scale = 1 / minor[0];
  const double a = minor[1] * scale, b = minor[2] * scale, c = minor[3] * scale;
  const double second = (a * a) - (2 * b), third = (a * second) - (b * a) + (3 * c);  // Newton's
  return {log + std::log(minor[0]),
          {a, second, third, (a * third) - (b * second) + (c * a) - (4 * minor[4] * scale)}};
}

struct StormDemand {
  double u2 = 0;
  double sigmas2 = 0;  // how many of its own sigmas the bound must give an error, squared
  bool sure = false;

  [[nodiscard]] double variance(const ErrorBudget& error) const {
    return sigmas2 * ((u2 * error.process_m2) + error.measurement_m2) /
           square(constants::kBoundSigmas);
  }
};

// Lugannani and Rice's formula, with the next term of its series.
StormDemand demand_at(std::span<const double> noise, double log_of_nominal, double threshold,
                      double target, double excess) {
  const auto dof = static_cast<double>(noise.size()) / 2;
  const auto [log, h] = determinant_at(noise, 1 + excess);
  const double gap = threshold - dof;
  const double s =
      2 * excess * h[0] / (gap + std::sqrt((gap * gap) + (4 * threshold * excess * h[0])));
  const double d = excess / s;
  const double second = dof + (d * ((2 * h[0]) + (d * h[1])));
  const double third = dof + (d * ((3 * h[0]) + (d * ((3 * h[1]) + (d * h[2])))));
  const double fourth =
      dof + (d * ((4 * h[0]) + (d * ((6 * h[1]) + (d * ((4 * h[2]) + (d * h[3])))))));
  const double spread = std::sqrt(2 * second);
  const double skew = 4 * third / (second * spread), kurtosis = 12 * fourth / (second * second);
  const double w2 = (dof * std::log1p(s)) + log - log_of_nominal - (s * threshold);
  const double over_w = -1 / std::sqrt(w2), over_v = -2 * (1 + s) / (s * spread);
  const double density = std::exp(-w2 / 2) * (std::numbers::inv_sqrtpi / std::numbers::sqrt2);
  const double next =
      (over_v * ((kurtosis / 8) - (5 * skew * skew / 24) - (over_v * (over_v + (skew / 2))))) +
      (over_w / w2);
  const double unseen = (std::erfc(std::sqrt(w2 / 2)) / 2) + (density * (over_w - over_v - next));
  const double sigmas2 = unseen > target ? square(Eigen::numext::ndtri(target / (2 * unseen))) : 0;
  return {1 + excess + d, sigmas2,
          w2 > 1e-2 && sigmas2 > 6 && std::abs(density * next) < 0.02 * unseen};
}

// Of the parabola through three even samples: where it peaks, in steps from the middle, and its
// top.
std::pair<double, double> vertex(double left, double middle, double right) {
  const double at = (right - left) / (2 * ((2 * middle) - left - right));
  return {at, middle + (at * (right - left) / 4)};
}

}  // namespace

std::optional<double> quick_least_scale(std::span<const double> noise,
                                        std::span<const ErrorBudget> errors, double threshold,
                                        double target) {
  constexpr double kCoarse = 0.5, kFine = 0.1;
  const auto dof = static_cast<double>(noise.size()) / 2;
  // An error that is mostly noise can have a second worst case, in a weaker storm.
  const auto is_plain = [](const ErrorBudget& error) {
    return error.measurement_m2 < 4 * error.process_m2 && error.inflated_m2 > 0;
  };
  double trace = 0;
  for (std::size_t i = 0; i < noise.size(); i += 2) trace += noise[i];
  if (dof < 6 || target > kLargestSaddleTarget || !(threshold > dof && trace < 1e8) ||
      !std::ranges::all_of(errors, is_plain))
    return std::nullopt;

  const double log_of_nominal = determinant_at(noise, 1).log;
  const auto demand = [&](double log_excess) {
    return demand_at(noise, log_of_nominal, threshold, target, std::exp(log_excess));
  };
  const auto first_error = [&](double at) { return demand(at).variance(errors[0]); };
  double at = std::log(40 * threshold / (dof * dof));
  std::array near{first_error(at - kCoarse), first_error(at), first_error(at + kCoarse)};
  for (int step = 0; !(near[1] > std::max(near[0], near[2])); ++step) {
    if (step == 12) return std::nullopt;
    const bool rising = near[2] > near[0];
    at += rising ? kCoarse : -kCoarse;
    near = rising ? std::array{near[1], near[2], first_error(at + kCoarse)}
                  : std::array{first_error(at - kCoarse), near[0], near[1]};
  }
  at += kCoarse * vertex(near[0], near[1], near[2]).first;

  const std::array storms{demand(at - kFine), demand(at), demand(at + kFine)};
  if (!std::ranges::all_of(storms, &StormDemand::sure)) return std::nullopt;
  double scale = 0;
  for (const ErrorBudget& error : errors) {
    const auto [offset, top] =
        vertex(storms[0].variance(error), storms[1].variance(error), storms[2].variance(error));
    if (!(std::abs(offset) < 2 && top >= storms[1].variance(error))) return std::nullopt;
    scale = std::max(scale, ((top * (1 + kSaddleMargin)) - error.fixed_m2) / error.inflated_m2);
  }
  return scale;
}

}  // namespace sbaskit::detail
