// One fit, as plain data for the kernels of every instruction set.
#pragma once

#include <cstddef>
#include <cstdint>

namespace sbaskit::detail {

inline constexpr std::size_t kMostColumns = 16;

/// Measurements with the covariance of Walter et al. (2000), eqs. 3 and 4: `variance` on the
/// diagonal, plus the product of two points' loadings wherever they share a satellite or a station.
struct Problem {
  std::size_t points = 0;
  std::size_t width = 0;            ///< the number of columns
  const double* columns = nullptr;  ///< one after the other
  const double* variance = nullptr;
  const double* sat_loading = nullptr;
  const double* station_loading = nullptr;
  const std::int32_t* sat = nullptr;
  const std::int32_t* station = nullptr;
  double* gram = nullptr;  ///< the result, width by width

  /// With `positions` (all x, all y, all z; in units of the decorrelation distance) the covariance
  /// gains a random field, sill * exp(-distance), and W times the columns goes to `solved`.
  const double* positions = nullptr;
  double sill = 0;
  double* solved = nullptr;

  /// With `units`, `condition` gets the condition numbers of the first three and the first six
  /// columns, each times its unit, under `variance` alone.
  const double* units = nullptr;
  double* condition = nullptr;
};

/// Up to this size a dense factorisation in vector lanes beats the linear-time elimination.
inline constexpr std::size_t kMostLanePoints = 48;
/// The working memory of the lane solvers, in doubles.
inline constexpr std::size_t kLaneMemory =
    8 * (kMostLanePoints + kMostColumns + 12) * (kMostLanePoints + 1);

/// Each solves problems of one width and sill, one per lane. `memory` is aligned to 64 bytes.
void solve_lanes_avx2(const Problem* const* problems, std::size_t count, double* memory);
void solve_lanes_avx512(const Problem* const* problems, std::size_t count, double* memory);

/// Each turns squared distances into exp(-rate * distance).
void fade_avx2(double* values, std::size_t count, double rate);
void fade_avx512(double* values, std::size_t count, double rate);

}  // namespace sbaskit::detail
