// Medians, for estimates that must survive wild values.
#pragma once

#include <algorithm>
#include <span>

namespace sbaskit::detail {

/// The median absolute value of a unit Gaussian is 1 over this.
inline constexpr double kMadToSigma = 1.4826;

/// The value that sorting would put at `rank`. It moves it there, with none greater before it.
double order_statistic(std::span<double> values, std::size_t rank);
/// Reorders `values`, which must not be empty.
double median(std::span<double> values);

constexpr double square(double x) { return x * x; }

}  // namespace sbaskit::detail
