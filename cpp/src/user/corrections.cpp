#include "sbaskit/user/corrections.hpp"

#include <algorithm>
#include <cmath>

#include "base/require.hpp"
#include "sbaskit/base/constants.hpp"

namespace sbaskit {
namespace {

constexpr Reason kAbsent = Reason::kNoGridPoints;
// A pierce point this near a triangle's edge, as a share of the cell, is on it.
constexpr double kOnEdge = 1e-12;

std::size_t index_of(int lat, int lon) {
  const int index = ((lat + 90) / 5 * 72) + ((lon + 900) / 5 % 72);
  return static_cast<std::size_t>(index);
}

// The multiple of `step`, counted from `origin`, that is at or below `value`.
int below(double value, int step, int origin = 0) {
  return origin + (step * static_cast<int>(std::floor((value - origin) / step)));
}

// The south and west of the small cell. At 60 and 75 degrees it is the one toward the equator.
std::pair<int, int> corner_of(LatLon pierce) {
  const bool wide = std::abs(pierce.lat_deg) > 60;
  return {std::min(below(pierce.lat_deg, 5), wide ? 70 : 55), below(pierce.lon_deg, wide ? 10 : 5)};
}

int first_polar_meridian(bool north) { return north ? -180 : -140; }

Reason reason_of(const GridPoint& point, double age_s) {
  if (point.status == Status::kNotInMask) return kAbsent;
  if (point.status == Status::kTimedOut || point.status == Status::kNotReceived ||
      age_s > GridPoint::kLongestAgeS)
    return Reason::kTimedOut;
  if (point.status == Status::kDoNotUse || point.status == Status::kOutOfRange)
    return Reason::kDoNotUse;
  const bool usable = (point.status == Status::kOk || point.status == Status::kTripped) &&
                      point.givei < kNotMonitored && std::isfinite(point.delay_m) && age_s >= 0;
  return usable ? Reason::kOk : Reason::kNotMonitored;
}

std::array<double, 4> rectangle(double x, double y) {
  return {(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y};
}

// The weights of three corners, one of which is negative outside their triangle.
std::array<double, 4> triangle(double x, double y, std::size_t missing) {
  const double across = missing % 2 == 1 ? x : 1 - x;
  const double along = missing >= 2 ? y : 1 - y;
  std::array<double, 4> weights{};
  weights[missing ^ 1U] = along;
  weights[missing ^ 2U] = across;
  weights[missing ^ 3U] = 1 - across - along;
  return weights;
}

}  // namespace

Correction klobuchar_fallback(LatLon pierce) {
  // The geomagnetic latitude of IS-GPS-200, 20.3.3.5.2.5.
  const double magnetic_deg =
      std::abs(pierce.lat_deg + (11.52 * std::cos((pierce.lon_deg - 291.06) * kDegree)));
  double sigma_m = magnetic_deg <= 20 ? 9 : 4.5;
  if (magnetic_deg > 55) sigma_m = 6;
  return {Reason::kOk, 5e-9 * constants::kLightMPerS, sigma_m * sigma_m};
}

UserGrid::UserGrid(std::span<const GridPoint> points, const Degradation& degradation,
                   double later_s)
    : nodes_(std::size_t{37} * 72) {
  detail::require(degradation.step_m >= 0 && degradation.ramp_m_per_s >= 0 &&
                      degradation.interval_s > 0 && later_s >= 0,
                  "the degradation and the time since the grid must not be negative");
  std::vector<double> ages(nodes_.size(), INFINITY);
  for (const GridPoint& point : points) {
    detail::require(std::abs(point.place.lat_deg) <= 85 && std::abs(point.place.lon_deg) <= 360 &&
                        std::fmod(point.place.lat_deg, 5) == 0 &&
                        std::fmod(point.place.lon_deg, 5) == 0,
                    "a grid point is off the standard's 5 degree lattice");
    const auto lat = static_cast<int>(point.place.lat_deg);
    const auto lon = static_cast<int>(point.place.lon_deg);
    const double age_s = point.age_s + later_s;
    const Reason reason = reason_of(point, age_s);
    Node& node = nodes_[index_of(lat, lon)];
    const bool wins =
        node.reason == kAbsent || reason == Reason::kDoNotUse || age_s < ages[index_of(lat, lon)];
    if (reason == kAbsent || node.reason == Reason::kDoNotUse || !wins) continue;
    node = {reason};
    if (age_s >= 0) ages[index_of(lat, lon)] = age_s;
    if (reason == Reason::kOk)
      node = {reason, point.delay_m, degradation.variance(kGiveVariance[point.givei], age_s)};
    const int size = std::abs(lat);
    if (size == 60 || size == 70 || (size == 85 && (lon - first_polar_meridian(lat > 0)) % 90 != 0))
      polar_band_[lat > 0 ? 1 : 0] = true;
  }
}

const UserGrid::Node& UserGrid::node(int lat, int lon) const { return nodes_[index_of(lat, lon)]; }

int UserGrid::Cell::count(Reason reason) const {
  return static_cast<int>(std::ranges::count(corners, reason, &Node::reason));
}

std::size_t UserGrid::Cell::first_unusable() const {
  return static_cast<std::size_t>(
      std::ranges::find_if(corners, [](const Node& node) { return node.reason != Reason::kOk; }) -
      corners.begin());
}

Correction UserGrid::Cell::interpolate() const {
  if (count(Reason::kDoNotUse) > 0) return {Reason::kDoNotUse};
  std::array weights = rectangle(x, y);
  if (count(Reason::kOk) < 4) {
    weights = triangle(x, y, first_unusable());
    if (count(Reason::kOk) < 3 || std::ranges::min(weights) < -kOnEdge) {
      if (count(Reason::kTimedOut) > 0) return {Reason::kTimedOut};
      return {count(Reason::kNotMonitored) > 0 ? Reason::kNotMonitored : kAbsent};
    }
  }
  Correction found{Reason::kOk, 0, 0};
  for (std::size_t i = 0; i < corners.size(); ++i) {
    found.delay_m += weights[i] * corners[i].delay_m;
    found.variance_m2 += weights[i] * corners[i].variance_m2;
  }
  return found;
}

UserGrid::Cell UserGrid::cell(LatLon pierce, int south, int west, int height, int width) const {
  return {{node(south, west), node(south, west + width), node(south + height, west),
           node(south + height, west + width)},
          (pierce.lon_deg - west) / width,
          (pierce.lat_deg - south) / height,
          static_cast<double>(width),
          static_cast<double>(height)};
}

// The standard gives no order for the squares. Those on the lattice of bands 0 to 8 come first.
std::array<UserGrid::Cell, 4> UserGrid::large_cells(LatLon pierce) const {
  const auto [south, west] = corner_of(pierce);
  const int odd_south = south % 10 == 0 ? south - 5 : south;
  const int even_south = south % 10 == 0 ? south : south - 5;
  const int even_west = west % 10 == 0 ? west : west - 5;
  const int odd_west = west % 10 == 0 && std::abs(pierce.lat_deg) <= 60 ? west - 5 : west;
  return {cell(pierce, odd_south, even_west, 10, 10), cell(pierce, even_south, even_west, 10, 10),
          cell(pierce, odd_south, odd_west, 10, 10), cell(pierce, even_south, odd_west, 10, 10)};
}

UserGrid::Cell UserGrid::small_cell(LatLon pierce) const {
  const auto [south, west] = corner_of(pierce);
  return cell(pierce, south, west, 5, std::abs(pierce.lat_deg) > 60 ? 10 : 5);
}

// By the mask alone: the small cell, its triangle, a 10 degree square, and a triangle of one.
std::optional<UserGrid::Cell> UserGrid::select(LatLon pierce) const {
  if (std::abs(pierce.lat_deg) > 85) return select_polar(pierce);
  if (std::abs(pierce.lat_deg) > 75) return select_high(pierce);
  const auto has_triangle = [](const Cell& cell) {
    const auto missing = std::ranges::find(cell.corners, kAbsent, &Node::reason);
    return cell.count(kAbsent) == 1 &&
           std::ranges::min(triangle(cell.x, cell.y,
                                     static_cast<std::size_t>(missing - cell.corners.begin()))) >=
               -kOnEdge;
  };
  const Cell small = small_cell(pierce);
  if (small.count(kAbsent) == 0 || has_triangle(small)) return small;
  const std::array large = large_cells(pierce);
  auto found =
      std::ranges::find_if(large, [](const Cell& cell) { return cell.count(kAbsent) == 0; });
  if (found == large.end()) found = std::ranges::find_if(large, has_triangle);
  return found == large.end() ? std::nullopt : std::optional(*found);
}

// Two points at 75 degrees, and two made up on their meridians at 85. All four must be usable.
std::optional<UserGrid::Cell> UserGrid::select_high(LatLon pierce) const {
  const bool north = pierce.lat_deg > 0;
  const int sign = north ? 1 : -1;
  const int step = polar_band_[north ? 1 : 0] ? 30 : 90;
  const int west = below(pierce.lon_deg, 10);
  const int far_west = below(pierce.lon_deg, step, first_polar_meridian(north));
  const Node& left = node(85 * sign, far_west);
  const Node& right = node(85 * sign, far_west + step);
  Cell found{{node(75 * sign, west), node(75 * sign, west + 10), left, right},
             (pierce.lon_deg - west) / 10,
             (std::abs(pierce.lat_deg) - 75) / 10,
             10,
             10.0 * sign};
  if (found.count(kAbsent) > 0) return std::nullopt;
  for (std::size_t i = 0; i < 2 && found.count(Reason::kOk) == 4; ++i) {
    const double share = (west + (10.0 * static_cast<double>(i)) - far_west) / step;
    found.corners[2 + i] = {Reason::kOk, std::lerp(left.delay_m, right.delay_m, share),
                            std::lerp(left.variance_m2, right.variance_m2, share)};
  }
  return found;
}

std::optional<UserGrid::Cell> UserGrid::select_polar(LatLon pierce) const {
  const int lat = pierce.lat_deg > 0 ? 85 : -85;
  const int west = below(pierce.lon_deg, 90, first_polar_meridian(lat > 0));
  const double y = (std::abs(pierce.lat_deg) - 85) / 10;
  const Cell found{
      {node(lat, west), node(lat, west + 90), node(lat, west + 270), node(lat, west + 180)},
      ((pierce.lon_deg - west) / 90 * (1 - (2 * y))) + y,
      y};
  return found.count(kAbsent) > 0 ? std::nullopt : std::optional(found);
}

Correction UserGrid::at(LatLon pierce) const {
  detail::require(std::abs(pierce.lat_deg) <= 90 && std::abs(pierce.lon_deg) <= 360,
                  "a pierce point has an impossible latitude or longitude");
  std::optional<Cell> found = select(pierce);
  if (!found) return {};
  if (std::abs(pierce.lat_deg) > 75 && found->count(Reason::kOk) == 3) {
    // No triangle here: one unusable point spoils the rest.
    std::ranges::find(found->corners, Reason::kOk, &Node::reason)->reason = kAbsent;
  }
  return found->interpolate();
}

std::optional<std::array<double, 8>> UserGrid::patch(LatLon centre) const {
  const double size = std::abs(centre.lat_deg);
  const auto lacks_one = [](const Cell& cell) { return cell.count(kAbsent) == 1; };
  if (size > 85 || (size < 75 && lacks_one(small_cell(centre)))) return std::nullopt;
  const std::optional<Cell> found = select(centre);
  if (found ? lacks_one(*found) : size < 75 && std::ranges::any_of(large_cells(centre), lacks_one))
    return std::nullopt;
  std::array<double, 8> values{};
  if (!found || found->count(Reason::kDoNotUse) > 0 ||
      found->count(Reason::kOk) < (size < 75 ? 3 : 4))
    return values;
  const std::size_t missing = found->first_unusable();
  for (std::size_t k = 0; k < 4; ++k) {
    const double x = found->x + ((k % 2 == 0 ? -2.5 : 2.5) / found->width);
    const double y = found->y + ((k < 2 ? -2.5 : 2.5) / found->height);
    const std::array weights = missing < 4 ? triangle(x, y, missing) : rectangle(x, y);
    for (std::size_t i = 0; i < 4; ++i) values[k] += weights[i] * found->corners[i].variance_m2;
    if (missing < 4) values[4 + k] = weights[missing ^ 3U];
  }
  return values;
}

}  // namespace sbaskit
