// The thin-shell model of the ionosphere, as the SBAS standard defines it.
#pragma once

#include <Eigen/Core>
#include <numbers>

namespace sbaskit {

inline constexpr double kEarthRadiusKm = 6378.1363;
inline constexpr double kShellRadiusKm = kEarthRadiusKm + 350.0;
inline constexpr double kDegree = std::numbers::pi / 180.0;

struct LatLon {
  double lat_deg = 0;
  double lon_deg = 0;
};

/// The local east, north and up unit vectors, in Earth-fixed axes.
struct LocalFrame {
  explicit LocalFrame(LatLon place);
  Eigen::Vector3d east, north, up;
};

/// The point of the shell at a latitude and longitude, in kilometres.
Eigen::Vector3d shell_point_km(LatLon place);

/// WGS 84 latitude and longitude of an Earth-fixed position.
LatLon geodetic(const Eigen::Vector3d& position_m);

/// Slant delay over vertical delay.
double obliquity(double elevation_deg);

/// A line of sight and where it crosses the shell.
struct Sight {
  double elevation_deg = 0;
  double azimuth_deg = 0;  ///< 0 to 360
  LatLon pierce;           ///< longitude from -180 to 180; continuous over the poles
};

/// A fixed antenna.
class Site {
 public:
  explicit Site(const Eigen::Vector3d& position_m);
  [[nodiscard]] const Eigen::Vector3d& position_m() const { return position_m_; }
  [[nodiscard]] Sight look_at(const Eigen::Vector3d& satellite_m) const;

 private:
  Eigen::Vector3d position_m_;
  LocalFrame frame_;
};

}  // namespace sbaskit
