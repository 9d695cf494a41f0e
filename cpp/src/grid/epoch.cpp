#include "grid/epoch.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <unordered_map>
#include <utility>

#include "stats/robust.hpp"

namespace sbaskit::detail {

bool nearly_in_line(std::span<const double> east, std::span<const double> north) {
  const Eigen::Map<const Eigen::ArrayXd> x(east.data(), std::ssize(east));
  const Eigen::Map<const Eigen::ArrayXd> y(north.data(), std::ssize(north));
  const double xx = x.square().mean() - square(x.mean());
  const double yy = y.square().mean() - square(y.mean());
  const double xy = (x * y).mean() - (x.mean() * y.mean());
  const double half_gap = std::sqrt(square((xx - yy) / 2) + square(xy));
  const double across = ((xx + yy) / 2) - half_gap;
  return across < square(1e-3) || across < square(0.02) * (across + (2 * half_gap));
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
  place.resize(count);
  sat.resize(count);
  station.resize(count);
  found_.resize(count);

  for (std::size_t i = 0; i < count; ++i) {
    const PiercePoint& point = points[source[i]];
    const Eigen::Vector3d position = shell_point_km(point.place);
    const double to_vertical = 1 / obliquity(point.elevation_deg);
    x[i] = position.x();
    y[i] = position.y();
    z[i] = position.z();
    vertical_m[i] = point.slant_delay_m * to_vertical;
    noise_variance[i] = square(point.sigma_m * to_vertical);
    sat_loading[i] = std::max(sigma_sat_m, point.sat_bias_sigma_m) * to_vertical;
    station_loading[i] = std::max(sigma_station_m, point.station_bias_sigma_m) * to_vertical;
    place[i] = point.place;
    sat[i] = point.sat;
    station[i] = point.station;
  }
}

void Epoch::deprive(const LocalFrame& frame, const Deprivation& deprivation) {
  const double azimuth = deprivation.sector_azimuth_deg * kDegree;
  const double edge = std::cos(deprivation.sector_width_deg / 2 * kDegree);
  for (std::size_t i = 0; i < size(); ++i) {
    const Eigen::Vector2d offset(at(i).dot(frame.east), at(i).dot(frame.north));
    const bool in_sector =
        deprivation.sector_width_deg > 0 &&
        offset.dot(Eigen::Vector2d(std::sin(azimuth), std::cos(azimuth))) > edge * offset.norm();
    if (in_sector || distance2_[i] < square(deprivation.hole_km)) distance2_[i] = INFINITY;
  }
}

std::span<Neighbour> Epoch::thin(std::span<Neighbour> points, int most) const {
  std::unordered_map<std::int64_t, std::size_t> best;
  for (double spacing_km = 25; most > 0 && std::ssize(points) > most;) {
    const auto cube = [&](std::size_t i) {
      const auto step = [&](double km) {
        return static_cast<std::int64_t>((km + kShellRadiusKm) / spacing_km);
      };
      return (((step(x[i]) * 1024) + step(y[i])) * 1024) + step(z[i]);
    };
    best.clear();
    for (const Neighbour& near : points) {
      std::size_t& kept = best.try_emplace(cube(near.point), near.point).first->second;
      if (measurement_variance(near.point) < measurement_variance(kept)) kept = near.point;
    }
    const auto rest = std::ranges::remove_if(
        points, [&](const Neighbour& near) { return best[cube(near.point)] != near.point; });
    points = points.first(points.size() - rest.size());
    spacing_km *= 1.25;
  }
  return points;
}

std::span<Neighbour> Epoch::neighbours(const LocalFrame& frame, std::ptrdiff_t withheld,
                                       const FitOptions& options) {
  const Eigen::Vector3d centre_km = kShellRadiusKm * frame.up;
  const auto count = static_cast<Eigen::Index>(size());
  const auto column = [&](std::vector<double>& values) {
    return Eigen::Map<Eigen::ArrayXd>(values.data(), count);
  };
  column(distance2_) = (column(x) - centre_km.x()).square() + (column(y) - centre_km.y()).square() +
                       (column(z) - centre_km.z()).square();
  if (options.deprivation.hole_km > 0 || options.deprivation.sector_width_deg > 0)
    deprive(frame, options.deprivation);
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

}  // namespace sbaskit::detail
