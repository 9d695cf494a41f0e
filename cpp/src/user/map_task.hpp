// One epoch of a service map, as plain data for the kernels of every instruction set.
#pragma once

#include <cstddef>

namespace sbaskit::detail {

inline constexpr std::size_t kMostMapSatellites = 256;
/// Users come in tiles of eight: each field for all eight, then the next field.
inline constexpr std::size_t kTileUsers = 8;
enum UserField : unsigned char {
  kSinLat,
  kCosLat,
  kSinLon,
  kCosLon,
  kOutward,
  kNorthward,
  kLatDeg,
  kLonDeg,
  kUserFields
};
enum ResultField : unsigned char { kHorizontal, kVertical, kInView, kUsed, kResultFields };

/// The vertical variance over a 5 degree square, in its own coordinates from 0 to 1.
struct alignas(64) VarianceCell {
  double level = -1, east = 0, north = 0, twist = 0;  ///< if it is negative, ask `variance_at`
  double edge = 0, edge_east = 0, edge_north = 0,
         spare = 0;  ///< negative where there is no correction
};

// NOLINTBEGIN(*-avoid-c-arrays)
struct MapTask {
  std::size_t tiles = 0;
  const double* users = nullptr;
  std::size_t satellites = 0;
  const double* satellites_m = nullptr;  ///< x, y and z of each

  double earth_over_shell = 0;
  double sin_mask = 0;
  const double* least_up_m = nullptr;  ///< of each satellite, for it to be above the mask

  /// A range's variance without the ionosphere, against (1 + sin - cos) / 2 of its elevation. Piece
  /// i has 8 coefficients, the highest first, of a polynomial in `pieces` times that, less i.
  const double* own_variance = nullptr;
  double pieces = 0;

  const VarianceCell* cells = nullptr;  ///< 37 rows of 73, from the south pole and 180 degrees west
  void* context = nullptr;
  /// Zero where there is no correction. It may fill in the cell.
  double (*variance_at)(void* context, std::size_t cell, double lat_deg, double lon_deg) = nullptr;

  double* results = nullptr;  ///< in tiles too; the two sigmas are negative if it is singular
};
// NOLINTEND(*-avoid-c-arrays)

}  // namespace sbaskit::detail
