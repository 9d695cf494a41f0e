#include "sbaskit/geo/shell.hpp"

#include <cmath>

#include "base/sights.hpp"
#include "sbaskit/base/constants.hpp"

namespace sbaskit {

LocalFrame::LocalFrame(LatLon place) {
  const double sin_lat = std::sin(place.lat_deg * kDegree);
  const double cos_lat = std::cos(place.lat_deg * kDegree);
  const double sin_lon = std::sin(place.lon_deg * kDegree);
  const double cos_lon = std::cos(place.lon_deg * kDegree);
  east = {-sin_lon, cos_lon, 0.0};
  north = {-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat};
  up = {cos_lat * cos_lon, cos_lat * sin_lon, sin_lat};
}

Eigen::Vector3d shell_point_km(LatLon place) { return kShellRadiusKm * LocalFrame(place).up; }

LatLon geodetic(const Eigen::Vector3d& position_m) {
  // Bowring's formula: one step is exact to under a millimetre near the ground.
  constexpr double a = constants::kEquatorM;
  constexpr double b = a * (1.0 - constants::kFlattening);
  const double p = position_m.head<2>().norm();
  const double reduced = std::atan2(position_m.z() * a, p * b);
  const double lat =
      std::atan2(position_m.z() + ((a * a - b * b) / b * std::pow(std::sin(reduced), 3)),
                 p - ((a * a - b * b) / a * std::pow(std::cos(reduced), 3)));
  return {lat / kDegree, std::atan2(position_m.y(), position_m.x()) / kDegree};
}

double obliquity(double elevation_deg) {
  return 1.0 / detail::to_vertical(std::cos(elevation_deg * kDegree));
}

Site::Site(const Eigen::Vector3d& position_m)
    : position_m_(position_m), frame_(geodetic(position_m)) {}

Sight Site::look_at(const Eigen::Vector3d& satellite_m) const {
  double range_m = 0;
  return detail::sight_along(frame_, detail::Direction::between(position_m_, satellite_m, range_m));
}

}  // namespace sbaskit
