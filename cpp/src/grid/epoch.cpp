#include "grid/epoch.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <tuple>

#include "base/robust.hpp"

namespace sbaskit::detail {
namespace {

// Separate sums in floating point, which compilers turn into vector instructions on any CPU.
std::size_t count_within(std::span<const double> values, double limit) {
  std::array<double, 8> sums{};
  std::size_t first = 0;
  for (; first + sums.size() <= values.size(); first += sums.size()) {
    for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += values[first + k] <= limit ? 1.0 : 0.0;
  }
  for (const double value : values.subspan(first)) sums[0] += value <= limit ? 1.0 : 0.0;
  return static_cast<std::size_t>(std::accumulate(sums.begin(), sums.end(), 0.0));
}

}  // namespace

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
  from_source_.resize(count);
  lattice_.clear();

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
    from_source_[source[i]] = i;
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

std::span<const Neighbour> Epoch::within(double radius_km) {
  // Without branches where being near is as good as random, and skipping where it is rare.
  constexpr std::size_t kBlock = 8;
  const double limit = square(radius_km);
  const std::span<const double> distance2 = distance2_;
  Neighbour* next = found_.data();
  for (std::size_t first = 0; first < distance2.size(); first += kBlock) {
    const std::size_t last = std::min(first + kBlock, distance2.size());
    if (last - first == kBlock &&
        Eigen::Map<const Eigen::Array<double, kBlock, 1>>(&distance2[first]).minCoeff() > limit)
      continue;
    for (std::size_t i = first; i < last; ++i) {
      const double own = distance2[i];
      *next = {own, i};
      next += static_cast<std::size_t>(own <= limit);
    }
  }
  return {found_.data(), next};
}

std::span<const Neighbour> Epoch::nearest(std::size_t wanted, double radius_km) {
  const auto last_wanted = [&] {
    const auto last = ranked_.begin() + static_cast<std::ptrdiff_t>(wanted) - 1;
    std::nth_element(ranked_.begin(), last, ranked_.end());
    return *last;
  };
  // The nearest of a sample bound the nearest of all.
  if (const auto stride = static_cast<std::size_t>(
          std::sqrt(static_cast<double>(size()) / static_cast<double>(wanted)));
      stride > 3) {
    ranked_.clear();
    for (std::size_t i = 0; i < size(); i += stride) ranked_.push_back({distance2_[i], i});
    radius_km = std::min(radius_km, std::sqrt(last_wanted().distance2_km2) + 1);
  }
  const std::span found(found_.data(), within(radius_km).size());
  if (found.size() <= wanted) return found;
  ranked_.assign(found.begin(), found.end());
  const auto rest = std::ranges::remove_if(
      found, [farthest = last_wanted()](const Neighbour& other) { return other > farthest; });
  return found.first(found.size() - rest.size());
}

std::span<const Neighbour> Epoch::thinned(std::size_t most, std::size_t near, double radius_km) {
  if (lattice_.levels() == 0) {
    std::vector<double> variance(size());
    for (std::size_t i = 0; i < size(); ++i) variance[i] = measurement_variance(i);
    lattice_.build(x, y, z, variance, most);
  }
  const auto take = [&, limit = square(radius_km)](std::size_t level) {
    Neighbour* next = found_.data();
    for (const std::size_t i : lattice_.level(level)) {
      const double distance2 = distance2_[i];
      *next = {distance2, i};
      next += static_cast<std::size_t>(distance2 <= limit);
    }
    return static_cast<std::size_t>(next - found_.data());
  };
  // The counts fall from level to level, so a guess changes only the time that the search takes.
  std::size_t level = 0;
  while (level + 1 < lattice_.levels() && near * lattice_.level(level).size() > most * size())
    ++level;
  std::size_t count = take(level);
  if (count > most) {
    while (count > most) count = take(++level);
    return {found_.data(), count};
  }
  while (level > 0 && take(level - 1) <= most) --level;
  return {found_.data(), take(level)};
}

Neighbours Epoch::neighbours(const LocalFrame& frame, std::ptrdiff_t withheld,
                             const FitOptions& options) {
  const Eigen::Vector3d centre_km = kShellRadiusKm * frame.up;
  const auto column = [&](std::vector<double>& values) {
    return Eigen::Map<Eigen::ArrayXd>(values.data(), std::ssize(values));
  };
  column(distance2_) = (column(x) - centre_km.x()).square() + (column(y) - centre_km.y()).square() +
                       (column(z) - centre_km.z()).square();
  if (options.deprivation.hole_km > 0 || options.deprivation.sector_width_deg > 0)
    deprive(frame, options.deprivation);
  if (withheld >= 0) distance2_[from_source_[static_cast<std::size_t>(withheld)]] = INFINITY;

  const auto wanted = static_cast<std::size_t>(options.target_points);
  const auto most = std::max(wanted, static_cast<std::size_t>(options.max_points));
  const std::size_t near = count_within(distance2_, square(options.min_radius_km));
  if (near < wanted) return {nearest(wanted, options.max_radius_km)};
  if (near <= most || options.max_points == 0) return {within(options.min_radius_km)};
  const std::span<const Neighbour> kept = thinned(most, near, options.min_radius_km);
  return {kept, near - kept.size()};
}

}  // namespace sbaskit::detail
