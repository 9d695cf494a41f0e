#include "grid/epoch.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/robust.hpp"
#include "base/rows.hpp"

namespace sbaskit::detail {
namespace {

// The networks of the papers are within these, and their fits stay as the papers define them.
constexpr std::size_t kMostSparsePoints = 600, kMostSparseStations = 40;
// A larger one is crowded if it has more points than this for each coarse cube.
constexpr std::size_t kMostPerCube = 3;
// A thinning step can leave little over half of what is allowed, so a limit is never under this.
constexpr std::size_t kFewestSpread = 100;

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
  if (!std::ranges::is_sorted(points, {}, track_key<PiercePoint>))
    std::ranges::sort(source, {},
                      [&](std::size_t i) { return std::pair(track_key(points[i]), i); });
  for (auto* column : {&x, &y, &z, &vertical_m, &noise_variance, &sat_loading, &station_loading}) {
    column->resize(count);
  }
  place.resize(count);
  sat.resize(count);
  station.resize(count);
  found_.resize(count + 1);
  from_source_.resize(count);
  lattice_.clear();
  shell_.assign(points);

  for (std::size_t i = 0; i < count; ++i) {
    const PiercePoint& point = points[source[i]];
    const double to_vertical = shell_.to_vertical[source[i]];
    x[i] = shell_.x[source[i]];
    y[i] = shell_.y[source[i]];
    z[i] = shell_.z[source[i]];
    vertical_m[i] = point.slant_delay_m * to_vertical;
    noise_variance[i] = square(point.sigma_m * to_vertical);
    sat_loading[i] = std::max(sigma_sat_m, point.sat_bias_sigma_m) * to_vertical;
    station_loading[i] = std::max(sigma_station_m, point.station_bias_sigma_m) * to_vertical;
    place[i] = point.place;
    sat[i] = point.sat;
    station[i] = point.station;
    from_source_[source[i]] = i;
  }
  stations_ = 0;
  for (std::size_t i = 0; i < count; ++i)
    stations_ += static_cast<std::size_t>(i == 0 || station[i] != station[i - 1]);
  index_.build(x, y, z);
}

double Epoch::distance2(std::size_t i) const {
  return square(x[i] - centre_km_.x()) + square(y[i] - centre_km_.y()) +
         square(z[i] - centre_km_.z());
}

std::span<Neighbour> Epoch::without_hidden(std::span<Neighbour> points) const {
  if (!deprived_ && withheld_ >= size()) return points;
  const double azimuth = deprivation_.sector_azimuth_deg * kDegree;
  const double edge = deprived_ ? std::cos(deprivation_.sector_width_deg / 2 * kDegree) : 0;
  const Eigen::Vector2d middle =
      deprived_ ? Eigen::Vector2d(std::sin(azimuth), std::cos(azimuth)) : Eigen::Vector2d(0, 0);
  const auto rest = std::ranges::remove_if(points, [&](const Neighbour& each) {
    if (each.point == withheld_ || !deprived_) return each.point == withheld_;
    const Eigen::Vector2d offset(at(each.point).dot(frame_.east), at(each.point).dot(frame_.north));
    return (deprivation_.sector_width_deg > 0 && offset.dot(middle) > edge * offset.norm()) ||
           each.distance2_km2 < square(deprivation_.hole_km);
  });
  return points.first(points.size() - rest.size());
}

std::span<Neighbour> Epoch::within(double radius_km) {
  return without_hidden({found_.data(), index_.within(radius_km, found_.data())});
}

std::size_t Epoch::count_within(double radius_km) {
  if (deprived_) return within(radius_km).size();
  const bool hidden = withheld_ < size() && distance2(withheld_) <= square(radius_km);
  return index_.count_within(radius_km) - static_cast<std::size_t>(hidden);
}

std::span<const Neighbour> Epoch::in_order(std::span<Neighbour> points) const {
  if (!index_.keeps_order()) std::ranges::sort(points, {}, &Neighbour::point);
  return points;
}

std::span<Neighbour> Epoch::nearest(std::size_t wanted, double radius_km) {
  if (!deprived_) radius_km = std::min(radius_km, index_.radius_holding(wanted + 1));
  return nearest_of(within(radius_km), wanted);
}

std::span<Neighbour> Epoch::nearest_of(std::span<Neighbour> found, std::size_t wanted) {
  if (found.size() <= wanted) return found;
  ranked_.resize(found.size());
  std::ranges::transform(found, ranked_.begin(), &Neighbour::distance2_km2);
  const double farthest = order_statistic(ranked_, wanted - 1);
  std::size_t kept = 0;
  for (const Neighbour each : found) {
    found[kept] = each;
    kept += static_cast<std::size_t>(each.distance2_km2 <= farthest);
  }
  if (kept > wanted) {  // of those that tie, the first stay
    std::ranges::sort(found.first(kept));
    std::ranges::sort(found.first(wanted), {}, &Neighbour::point);
  }
  return found.first(wanted);
}

void Epoch::build_lattice(std::size_t most) {
  if (lattice_.levels() > 0) return;
  ranked_.resize(size());
  for (std::size_t i = 0; i < size(); ++i) ranked_[i] = measurement_variance(i);
  lattice_.build(x, y, z, ranked_, std::min(most, kFewestSpread));
}

std::span<Neighbour> Epoch::of_level(std::size_t level, double radius_km) {
  return without_hidden(
      {found_.data(), lattice_.within(level, centre_km_, radius_km, found_.data())});
}

// `near` is the number of points within the radius.
Neighbours Epoch::thinned(std::size_t most, std::size_t near, double radius_km) {
  if (near <= most) return {in_order(within(radius_km))};
  build_lattice(most);
  const auto take = [&](std::size_t level) { return of_level(level, radius_km); };
  const auto too_many = [&](std::size_t level) {
    if (deprived_) return take(level).size() > most;
    const std::size_t count = lattice_.count_within(level, centre_km_, radius_km);
    return count == most + 1 ? take(level).size() > most : count > most;  // one may be withheld
  };
  // The counts fall from level to level, so a guess changes only the time that the search takes.
  std::size_t level = 0;
  while (level + 1 < lattice_.levels() && near * lattice_.size(level) > most * size()) ++level;
  const std::size_t guess = level;
  while (too_many(level)) ++level;
  while (level <= guess && level > 0 && !too_many(level - 1)) --level;
  const std::span<const Neighbour> kept = take(level);
  return {kept, near - kept.size()};
}

// Beside a dense network the nearest points are one tight cluster, which says little of the
// gradient. So the fit reaches out until it has its number of medium cubes, not of points.
Neighbours Epoch::spread(std::size_t most, std::size_t near, const FitOptions& options,
                         bool sparing) {
  const auto wanted = static_cast<std::size_t>(options.target_points);
  const std::span<Neighbour> cubes =
      nearest_of(of_level(Lattice::kMedium, options.max_radius_km), wanted);
  const double radius_km = cubes.size() < wanted
                               ? options.max_radius_km
                               : std::sqrt(std::ranges::max(cubes).distance2_km2) + 1e-6;
  if (sparing && std::ssize(cubes) >= options.min_points) {
    const std::vector<Neighbour> kept(cubes.begin(), cubes.end());
    const std::size_t reached = count_within(radius_km);  // which may overwrite them
    std::ranges::copy(kept, cubes.begin());
    return {cubes, reached - cubes.size()};
  }
  if (options.max_points > 0) most = std::min(most, std::max({near, kFewestSpread, 2 * wanted}));
  return thinned(most, count_within(radius_km), radius_km);
}

Neighbours Epoch::neighbours(const LocalFrame& frame, std::ptrdiff_t withheld,
                             const FitOptions& options, bool sparing) {
  frame_ = frame;
  centre_km_ = kShellRadiusKm * frame.up;
  index_.aim(centre_km_);
  deprivation_ = options.deprivation;
  deprived_ = deprivation_.hole_km > 0 || deprivation_.sector_width_deg > 0;
  withheld_ = withheld >= 0 ? from_source_[static_cast<std::size_t>(withheld)] : size();

  const auto wanted = static_cast<std::size_t>(options.target_points);
  const auto most = options.max_points == 0
                        ? size()
                        : std::max(wanted, static_cast<std::size_t>(options.max_points));
  const std::size_t near = count_within(options.min_radius_km);
  if (size() > kMostSparsePoints || stations_ > kMostSparseStations) {
    build_lattice(most);
    if (size() > kMostPerCube * lattice_.size(Lattice::kCoarse) &&
        of_level(Lattice::kMedium, options.min_radius_km).size() < wanted)
      return spread(most, near, options, sparing);
  }
  if (near < wanted) return {in_order(nearest(wanted, options.max_radius_km))};
  return thinned(most, near, options.min_radius_km);
}

}  // namespace sbaskit::detail
