#include <algorithm>

#include "base/require.hpp"
#include "sbaskit/user/messages.hpp"

namespace sbaskit {
namespace {

std::vector<LatLon> list_points(int band) {
  std::vector<LatLon> points;
  const auto add = [&](int lat, int lon) {
    points.push_back({static_cast<double>(lat), static_cast<double>(lon)});
  };
  if (band >= 9) {
    const int sign = band == 9 ? 1 : -1;
    for (int lat = 60; lat <= 75; lat += 5) {
      for (int lon = -180; lon < 180; lon += lat == 60 ? 5 : 10) add(sign * lat, lon);
    }
    for (int lon = band == 9 ? -180 : -170; lon < 180; lon += 30) add(sign * 85, lon);
    return points;
  }
  for (int lon = -180 + (40 * band); lon < -140 + (40 * band); lon += 5) {
    if ((lon + 140) % 90 == 0) add(-85, lon);
    for (int lat = -75; lat <= 75; lat += 5) {
      if (std::abs(lat) <= 55 || (lon % 10 == 0 && lat % 10 != 0)) add(lat, lon);
    }
    if (lon % 90 == 0) add(85, lon);
  }
  return points;
}

}  // namespace

std::span<const LatLon> band_points(int band) {
  static const auto kPoints = [] {
    std::array<std::vector<LatLon>, kBands> all;
    for (std::size_t i = 0; i < all.size(); ++i) all[i] = list_points(static_cast<int>(i));
    return all;
  }();
  detail::require(band >= 0 && band < kBands, "a band must be from 0 to 10");
  return kPoints[static_cast<std::size_t>(band)];
}

}  // namespace sbaskit
