// The points of a list that lie near a place.
#pragma once

#include <Eigen/Core>
#include <cstdint>

#include "grid/count_lanes.hpp"

namespace sbaskit::detail {

struct Neighbour {
  double distance2_km2;
  std::size_t point;
  auto operator<=>(const Neighbour&) const = default;
};

struct PointColumns {
  const double *x, *y, *z;
  const std::uint32_t* point;

  [[nodiscard]] double distance2(std::size_t i, const Eigen::Vector3d& centre) const {
    const double dx = x[i] - centre.x(), dy = y[i] - centre.y(), dz = z[i] - centre.z();
    return (dx * dx) + (dy * dy) + (dz * dz);
  }
};

/// Writes them from `out` on, and returns the end. It has no branch, as being near is as good as
/// random, and so needs room for one more.
inline Neighbour* points_within(PointColumns points, std::size_t first, std::size_t last,
                                // NOLINTNEXTLINE(*-value-param): `out` cannot alias a copy
                                Eigen::Vector3d centre, double radius, Neighbour* out) {
  for (std::size_t i = first; i < last; ++i) {
    const double own = points.distance2(i, centre);
    *out = {own, points.point[i]};
    out += static_cast<std::size_t>(own <= radius * radius);
  }
  return out;
}

inline CountTask count_task(PointColumns points, const Eigen::Vector3d& centre, double radius) {
  return {points.x, points.y, points.z, centre.x(), centre.y(), centre.z(), radius * radius};
}

}  // namespace sbaskit::detail
