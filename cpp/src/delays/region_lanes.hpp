// The sums of a region's fit, for as many rows at once as a vector type has lanes. See
// simd/functions.hpp on what may be used here.
#pragma once

#include <cstddef>
#include <cstring>

namespace sbaskit::detail {

/// Columns, filled up with zero weights to a multiple of four rows.
struct RegionSums {
  std::size_t rows;
  const double *east, *north, *hours, *vertical_m, *weight;
  /// The weighted sums of east^i north^j hours^k, at 25 k + 5 j + i, for a degree of up to four;
  /// and of those of up to two, times the delay.
  double *moments, *right;
};

inline constexpr std::size_t kMomentSlots = 125;

// NOLINTBEGIN(*-avoid-c-arrays): the standard library's are inline functions
template <class Isa>
void sum_region(const RegionSums& task) {
  using Vector = Isa::Vector;
  constexpr std::size_t kLanes = sizeof(Vector) / 8;
  const auto load = [](const double* from) {
    Vector value;
    std::memcpy(&value, from, sizeof value);
    return value;
  };
  Vector sums[2][kMomentSlots] = {};
  for (std::size_t row = 0; row < task.rows; row += kLanes) {
    const Vector x = load(task.east + row), y = load(task.north + row), t = load(task.hours + row);
    const Vector delay = load(task.vertical_m + row);
    const Vector powers[5] = {Vector{} + 1, x, x * x, x * x * x, (x * x) * (x * x)};
    Vector by_time = load(task.weight + row);
#pragma GCC unroll 5
    for (std::size_t k = 0; k <= 4; ++k, by_time *= t) {
      Vector by_north = by_time;
#pragma GCC unroll 5
      for (std::size_t j = 0; j + k <= 4; ++j, by_north *= y) {
#pragma GCC unroll 5
        for (std::size_t i = 0; i + j + k <= 4; ++i) {
          const std::size_t slot = (25 * k) + (5 * j) + i;
          sums[0][slot] += by_north * powers[i];
          if (i + j + k <= 2) sums[1][slot] += (by_north * delay) * powers[i];
        }
      }
    }
  }
  double* const totals[2] = {task.moments, task.right};
  for (std::size_t which = 0; which < 2; ++which) {
    for (std::size_t slot = 0; slot < kMomentSlots; ++slot) {
      double lanes[kLanes];
      std::memcpy(lanes, &sums[which][slot], sizeof lanes);
      totals[which][slot] = 0;
      for (const double lane : lanes) totals[which][slot] += lane;
    }
  }
}
// NOLINTEND(*-avoid-c-arrays)

}  // namespace sbaskit::detail
