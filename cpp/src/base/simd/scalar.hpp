// The vector type of one lane, for any CPU.
#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

namespace sbaskit::detail {

struct Scalar {
  using Vector = double;

  static double root(double x) { return std::sqrt(x); }
  static double inverse_root(double x) { return 1 / std::sqrt(x); }
  static double inverse(double x) { return 1 / x; }
  static double power_of_two(double x) {
    return std::bit_cast<double>(std::bit_cast<std::uint64_t>(x) << 52U);
  }
  static void load_rows(const double* const* rows, double* columns) {
    std::copy_n(rows[0], 8, columns);
  }
  static double least(double a, double b) { return std::min(a, b); }
  static double most(double a, double b) { return std::max(a, b); }
  static bool any(double x) { return x > 0; }
};

}  // namespace sbaskit::detail
