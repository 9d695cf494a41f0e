#include "base/sights.hpp"
#include "lanes/kernels.hpp"

#include <algorithm>

namespace sbaskit::detail {

Trigonometry Trigonometry::chosen() { return kernels_of().trigonometry; }

Sight sight_along(const LocalFrame& frame, Direction ray) {
  std::array<double, 4> y{}, x{}, degrees{};
  sight_arguments(frame, ray, y.data(), x.data());
  for (std::size_t i = 0; i < degrees.size(); ++i) degrees[i] = std::atan2(y[i], x[i]) / kDegree;
  return sight_of(degrees.data());
}

void ShellPoints::assign(EpochPoints rows) {
  for (auto* column : {&x, &y, &z, &to_vertical}) column->resize(rows.size());
  constexpr std::size_t kBlock = 32 * kTrigonometryLanes;
  // Latitudes, longitudes and elevations.
  std::array<std::array<double, kBlock>, 3> degrees{}, sine{}, cosine{};
  for (std::size_t first = 0; first < rows.size(); first += kBlock) {
    const std::size_t count = std::min(kBlock, rows.size() - first);
    for (std::size_t i = 0; i < count; ++i) {
      const PiercePoint& row = rows[first + i];
      degrees[0][i] = row.place.lat_deg;
      degrees[1][i] = row.place.lon_deg;
      degrees[2][i] = row.elevation_deg;
    }
    for (std::size_t k = 0; k < degrees.size(); ++k)
      trigonometry_.sin_cos(degrees[k].data(), sine[k].data(), cosine[k].data(), count);
    for (std::size_t i = 0; i < count; ++i) {
      x[first + i] = kShellRadiusKm * (cosine[0][i] * cosine[1][i]);
      y[first + i] = kShellRadiusKm * (cosine[0][i] * sine[1][i]);
      z[first + i] = kShellRadiusKm * sine[0][i];
      to_vertical[first + i] = detail::to_vertical(cosine[2][i]);
    }
  }
}

}  // namespace sbaskit::detail
