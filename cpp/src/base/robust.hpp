// Medians, for estimates that must survive wild values.
#pragma once

#include <algorithm>
#include <span>

namespace sbaskit::detail {

/// The median absolute value of a unit Gaussian is 1 over this.
inline constexpr double kMadToSigma = 1.4826;

/// Reorders `values`, which must not be empty.
inline double median(std::span<double> values) {
  const auto middle = values.begin() + (std::ssize(values) / 2);
  std::ranges::nth_element(values, middle);
  if (values.size() % 2 == 1) return *middle;
  return (*middle + *std::max_element(values.begin(), middle)) / 2;
}

constexpr double square(double x) { return x * x; }

}  // namespace sbaskit::detail
