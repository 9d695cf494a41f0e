// The planar fit alone, on points that are already chosen: what the benchmarks time.
#pragma once

#include <span>
#include <vector>

#include "grid/whiten.hpp"

namespace sbaskit::detail {

/// Arrays of fits by points, row-major. Offsets are in 1000 km.
struct BareFits {
  std::size_t points = 0;
  std::span<const double> east, north, vertical_m, variance, sat_loading, station_loading;
  std::span<const std::int32_t> sat, station;
};

/// Three numbers per fit: the delay at the origin, its formal variance, and chi-square.
std::vector<double> fit_planes(const BareFits& fits, VectorPath path);

}  // namespace sbaskit::detail
