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

/// Three numbers that are made and used one by one. Eigen would load in pairs what was stored
/// singly, and a processor stalls on that.
struct Direction {
  static Direction between(const Eigen::Vector3d& from, const Eigen::Vector3d& to,
                           double& distance) {
    const double dx = to.x() - from.x(), dy = to.y() - from.y(), dz = to.z() - from.z();
    distance = std::sqrt((dx * dx) + (dy * dy) + (dz * dz));
    const double scale = 1 / distance;
    return {dx * scale, dy * scale, dz * scale};
  }
  [[nodiscard]] double dot(const Eigen::Vector3d& v) const {
    return (x * v.x()) + (y * v.y()) + (z * v.z());
  }

  double x = 0, y = 0, z = 0;
};

/// Writes the four pairs of arguments of atan2 that give the elevation, the azimuth, and the pierce
/// point's latitude and longitude.
inline void sight_arguments(const LocalFrame& frame, Direction ray, double* y, double* x) {
  const double east = ray.dot(frame.east), north = ray.dot(frame.north), up = ray.dot(frame.up);
  const double level2 = (east * east) + (north * north);
  // The standard's pierce point, as a ray meeting a sphere: no special case at the poles.
  const double reach = std::sqrt(1 - (kShellRatio * kShellRatio * level2)) - (kShellRatio * up);
  const double px = (kShellRatio * frame.up.x()) + (reach * ray.x);
  const double py = (kShellRatio * frame.up.y()) + (reach * ray.y);
  const double pz = (kShellRatio * frame.up.z()) + (reach * ray.z);
  y[0] = up, x[0] = std::sqrt(level2);
  y[1] = east, x[1] = north;
  y[2] = pz, x[2] = std::sqrt((px * px) + (py * py));
  y[3] = py, x[3] = px;
}

/// From those four angles.
inline Sight sight_of(const double* degrees) {
  return {.elevation_deg = degrees[0],
          .azimuth_deg = degrees[1] + (360.0 * static_cast<double>(degrees[1] < 0)),
          .pierce = {degrees[2], degrees[3]}};
}

/// For a ray by itself.
Sight sight_along(const LocalFrame& frame, Direction ray);

/// For each row, the point of the shell in km, and its vertical delay over its slant delay.
struct ShellPoints {
  void assign(EpochPoints rows);
  [[nodiscard]] Eigen::Vector3d at(std::size_t i) const { return {x[i], y[i], z[i]}; }

  std::vector<double> x, y, z, to_vertical;

 private:
  Trigonometry trigonometry_ = Trigonometry::chosen();
};

}  // namespace sbaskit::detail
