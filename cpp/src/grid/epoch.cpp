#include "grid/epoch.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

#include "require.hpp"
#include "stats/robust.hpp"

namespace sbaskit {

void FitOptions::check() const {
  using detail::require;
  require(min_radius_km >= 0 && max_radius_km >= min_radius_km,
          "min_radius_km must lie between 0 and max_radius_km");
  require(max_radius_km > 0 && max_radius_km <= kShellRadiusKm,
          "max_radius_km must lie between 0 and 6728");
  require(min_points >= 1 && target_points >= min_points,
          "min_points must lie between 1 and target_points");
  require(sigma_sat_m >= 0 && std::isfinite(sigma_sat_m), "sigma_sat_m must not be negative");
  require(sigma_station_m >= 0 && std::isfinite(sigma_station_m),
          "sigma_station_m must not be negative");
  require(p_fa > 0 && p_fa <= 0.5, "p_fa must lie between 0 and 0.5");
  require(p_md > 0 && p_md <= 0.5, "p_md must lie between 0 and 0.5");
}

namespace detail {

void check_targets(std::span<const Target> targets, std::span<const Estimate> estimates) {
  require(targets.size() == estimates.size(), "there must be one estimate for each target");
  for (const Target& target : targets) {
    require(std::abs(target.place.lat_deg) <= 90 &&
                std::isfinite(target.place.lon_deg + target.half_lat_deg + target.half_lon_deg),
            "a target has an impossible place or extent");
  }
}

void Epoch::assign(std::span<const PiercePoint> points, double sigma_sat_m,
                   double sigma_station_m) {
  const std::size_t count = points.size();
  source.resize(count);
  std::iota(source.begin(), source.end(), std::size_t{0});
  const auto key = [&](std::size_t i) { return std::tuple(points[i].station, points[i].sat, i); };
  if (!std::ranges::is_sorted(source, {}, key)) std::ranges::sort(source, {}, key);
  for (auto* column :
       {&x, &y, &z, &vertical_m, &noise_variance, &sat_loading, &station_loading, &distance2_}) {
    column->resize(count);
  }
  sat.resize(count);
  station.resize(count);
  found_.resize(count);

  for (std::size_t i = 0; i < count; ++i) {
    const PiercePoint& point = points[source[i]];
    require(std::isfinite(point.place.lat_deg + point.place.lon_deg + point.elevation_deg +
                          point.slant_delay_m + point.sigma_m + point.sat_bias_sigma_m +
                          point.station_bias_sigma_m),
            "a pierce point holds a number that is not finite");
    const Eigen::Vector3d position = shell_point_km(point.place);
    const double to_vertical = 1 / obliquity(point.elevation_deg);
    x[i] = position.x();
    y[i] = position.y();
    z[i] = position.z();
    vertical_m[i] = point.slant_delay_m * to_vertical;
    noise_variance[i] = square(point.sigma_m * to_vertical);
    sat_loading[i] = std::max(sigma_sat_m, point.sat_bias_sigma_m) * to_vertical;
    station_loading[i] = std::max(sigma_station_m, point.station_bias_sigma_m) * to_vertical;
    sat[i] = point.sat;
    station[i] = point.station;
  }
}

std::span<const Neighbour> Epoch::neighbours(const Eigen::Vector3d& centre_km,
                                             std::ptrdiff_t withheld, const FitOptions& options) {
  const auto count = static_cast<Eigen::Index>(size());
  const auto column = [&](std::vector<double>& values) {
    return Eigen::Map<Eigen::ArrayXd>(values.data(), count);
  };
  column(distance2_) = (column(x) - centre_km.x()).square() + (column(y) - centre_km.y()).square() +
                       (column(z) - centre_km.z()).square();
  // Without branches: whether a point is near is as good as random.
  const auto within = [&](double radius_km) {
    std::size_t found = 0;
    for (std::size_t i = 0; i < size(); ++i) {
      found_[found] = {distance2_[i], i};
      found += static_cast<std::size_t>(distance2_[i] <= square(radius_km)) &
               static_cast<std::size_t>(std::cmp_not_equal(source[i], withheld));
    }
    return std::span(found_.data(), found);
  };

  const auto wanted = static_cast<std::size_t>(options.target_points);
  std::span<Neighbour> found = within(options.min_radius_km);
  if (found.size() >= wanted) return found;
  found = within(options.max_radius_km);
  if (found.size() <= wanted) return found;
  ranked_.assign(found.begin(), found.end());
  const auto farthest = ranked_.begin() + options.target_points - 1;
  std::nth_element(ranked_.begin(), farthest, ranked_.end());
  const auto rest =
      std::ranges::remove_if(found, [&](const Neighbour& other) { return other > *farthest; });
  return found.first(found.size() - rest.size());
}

}  // namespace detail
}  // namespace sbaskit
