// The grid points of the SBAS standard.
#pragma once

#include <algorithm>
#include <bitset>
#include <span>
#include <vector>

#include "sbaskit/grid/estimator.hpp"

namespace sbaskit {

/// Which 5 degree squares hold a pierce point.
class Footprint {
 public:
  static constexpr std::size_t kRows = 36, kColumns = 72;

  /// From the south pole and 180 degrees west. The place must be a possible one.
  static std::size_t square_of(LatLon place) {
    const auto north = static_cast<std::size_t>(static_cast<int>((place.lat_deg + 90) / 5));
    const auto east = static_cast<std::size_t>(static_cast<int>((place.lon_deg + 540) / 5));
    return (std::min(north, kRows - 1) * kColumns) + (east % kColumns);
  }
  static LatLon middle_of(std::size_t square);

  Footprint() = default;
  explicit Footprint(EpochPoints points);

  std::bitset<kRows * kColumns> squares;
  std::size_t points = 0;
};

/// The corners of every grid cell that holds one of `pierce_points`, and the points that a user
/// would else span with a 10 degree cell, from south to north and west
/// to east. Each has half of its widest cell as its extent. Past 55 degrees they are the points
/// of bands 9 and 10.
std::vector<Target> grid_points_around(std::span<const LatLon> pierce_points);
std::vector<Target> grid_points_of(const Footprint& footprint);

}  // namespace sbaskit
