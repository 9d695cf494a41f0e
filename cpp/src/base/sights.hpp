// The geometry of many rows at once.
#pragma once

#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "base/trigonometry.hpp"
#include "sbaskit/base/pierce_point.hpp"

namespace sbaskit::detail {

inline constexpr double kShellRatio = kEarthRadiusKm / kShellRadiusKm;

/// Vertical delay over slant delay.
inline double to_vertical(double cos_elevation) {
  const double q = kShellRatio * cos_elevation;
  return std::sqrt(1.0 - (q * q));
}

/// The arguments of atan2 for elevation, azimuth, and the pierce point's latitude and longitude.
struct SightLine {
  SightLine(const LocalFrame& frame, const Eigen::Vector3d& unit_ray) {
    const double east = unit_ray.dot(frame.east);
    const double north = unit_ray.dot(frame.north);
    const double up = unit_ray.dot(frame.up);
    const double level = std::sqrt((east * east) + (north * north));
    // The standard's pierce point, as a ray meeting a sphere: no special case at the poles.
    const double reach = to_vertical(level) - (kShellRatio * up);
    const Eigen::Vector3d pierce = kShellRatio * frame.up + reach * unit_ray;
    y = {up, east, pierce.z(), pierce.y()};
    x = {level, north, pierce.head<2>().norm(), pierce.x()};
  }

  static Sight sight(const double* degrees) {
    return {.elevation_deg = degrees[0],
            .azimuth_deg = degrees[1] < 0 ? degrees[1] + 360.0 : degrees[1],
            .pierce = {degrees[2], degrees[3]}};
  }

  /// For a line by itself.
  [[nodiscard]] Sight sight() const {
    std::array<double, kTrigonometryLanes> degrees{};
    for (std::size_t i = 0; i < degrees.size(); ++i) degrees[i] = std::atan2(y[i], x[i]) / kDegree;
    return sight(degrees.data());
  }

  std::array<double, kTrigonometryLanes> y{}, x{};
};

/// For each row, the point of the shell in km, and its vertical delay over its slant delay.
struct ShellPoints {
  void assign(EpochPoints rows);
  [[nodiscard]] Eigen::Vector3d at(std::size_t i) const { return {x[i], y[i], z[i]}; }

  std::vector<double> x, y, z, to_vertical;

 private:
  Trigonometry trigonometry_ = Trigonometry::chosen();
};

}  // namespace sbaskit::detail
