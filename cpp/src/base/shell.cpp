#include "sbaskit/geo/shell.hpp"

#include <cmath>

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
  constexpr double a = 6378137.0;
  constexpr double b = a * (1.0 - (1.0 / 298.257223563));
  const double p = position_m.head<2>().norm();
  const double reduced = std::atan2(position_m.z() * a, p * b);
  const double lat =
      std::atan2(position_m.z() + ((a * a - b * b) / b * std::pow(std::sin(reduced), 3)),
                 p - ((a * a - b * b) / a * std::pow(std::cos(reduced), 3)));
  return {lat / kDegree, std::atan2(position_m.y(), position_m.x()) / kDegree};
}

double obliquity(double elevation_deg) {
  const double q = kEarthRadiusKm / kShellRadiusKm * std::cos(elevation_deg * kDegree);
  return 1.0 / std::sqrt(1.0 - (q * q));
}

Site::Site(const Eigen::Vector3d& position_m)
    : position_m_(position_m), frame_(geodetic(position_m)) {}

Sight Site::look_at(const Eigen::Vector3d& satellite_m) const {
  const Eigen::Vector3d ray = (satellite_m - position_m_).normalized();
  const double east = ray.dot(frame_.east);
  const double north = ray.dot(frame_.north);
  const double up = ray.dot(frame_.up);
  const double level = std::sqrt((east * east) + (north * north));

  // The standard's pierce point, as a ray meeting a sphere: no special case at the poles.
  constexpr double ratio = kEarthRadiusKm / kShellRadiusKm;
  const double reach = std::sqrt(1.0 - (ratio * ratio * level * level)) - (ratio * up);
  const Eigen::Vector3d pierce = ratio * frame_.up + reach * ray;

  const double azimuth = std::atan2(east, north) / kDegree;
  return {.elevation_deg = std::atan2(up, level) / kDegree,
          .azimuth_deg = azimuth < 0 ? azimuth + 360.0 : azimuth,
          .pierce = {std::atan2(pierce.z(), pierce.head<2>().norm()) / kDegree,
                     std::atan2(pierce.y(), pierce.x()) / kDegree}};
}

}  // namespace sbaskit
