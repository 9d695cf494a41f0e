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

  /// For the elimination: each point's satellite and station, numbered from 0, and their numbers.
  const std::uint32_t *sat_index = nullptr, *station_index = nullptr;
  std::size_t sats = 0, stations = 0;
};

/// The largest matrix that is factored in vector lanes: of points, or else of satellites.
inline constexpr std::size_t kMostLanePoints = 48;
/// The working memory of the lane solvers, in doubles.
inline constexpr std::size_t kLaneMemory =
    8 * (kMostLanePoints + kMostColumns + 12) * (kMostLanePoints + 1);

/// The elimination needs this much more, and kEliminationRow for each point.
inline constexpr std::size_t kEliminationRow = (2 * kMostColumns) + kMostLanePoints + 8;
inline constexpr std::size_t kEliminationMemory =
    8 * (kMostLanePoints + (2 * kMostColumns)) * (kMostLanePoints + kMostColumns);

struct FitKernels {
  /// These solve problems of one width and sill, one per lane. `memory` is aligned to 64 bytes.
  void (*solve_dense)(const Problem* const* problems, std::size_t count, double* memory);
  void (*solve_by_elimination)(const Problem* const* problems, std::size_t count, double* memory);
  /// Turns squared distances into exp(-rate * distance).
  void (*fade)(double* values, std::size_t count, double rate);
  /// See Whitener::residual_noise. `memory` has 2 points + 5 + terms columns of whole vectors.
  void (*tridiagonalize)(const Problem& problem, std::size_t terms, double white, double* memory,
                         double* steps);
};

}  // namespace sbaskit::detail
