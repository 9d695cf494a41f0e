// The grid points of the SBAS standard.
#pragma once

#include <span>
#include <vector>

#include "sbaskit/grid/estimator.hpp"

namespace sbaskit {

/// The corners of every grid cell that holds one of `pierce_points`, and the points that a user
/// would else span with a 10 degree cell, from south to north and west
/// to east. Each has half of its widest cell as its extent. Past 55 degrees they are the points
/// of bands 9 and 10.
std::vector<Target> grid_points_around(std::span<const LatLon> pierce_points);

}  // namespace sbaskit
