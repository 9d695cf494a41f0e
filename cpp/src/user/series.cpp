#include "user/series.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "base/parallel.hpp"
#include "base/require.hpp"

namespace sbaskit::detail {
namespace {

struct Held {
  UserGrid grid{{}, {}};
  Reason lacking = Reason::kOk;
};

Held held_at(const GridSeries& grids, Time time) {
  require(!grids.times.empty() && grids.degradations.size() == grids.times.size(),
          "there must be a degradation for each grid");
  const auto after = std::ranges::upper_bound(grids.times, time);
  if (after == grids.times.begin()) return {.lacking = Reason::kTimedOut};
  const auto epoch = static_cast<std::size_t>(after - grids.times.begin() - 1);
  if (std::isnan(grids.degradations[epoch].interval_s)) return {.lacking = Reason::kNoDegradation};
  const std::size_t size = grids.points.size() / grids.times.size();
  return {{std::span(grids.points).subspan(epoch * size, size), grids.degradations[epoch],
           to_seconds(time - grids.times[epoch])}};
}

// As UserGrid chooses between two bands.
bool replaces(const GridPoint& point, const GridPoint& other) {
  if (other.status == Status::kDoNotUse) return false;
  return point.status == Status::kDoNotUse || std::isnan(other.age_s) || point.age_s < other.age_s;
}

}  // namespace

Decoded decode_series(std::span<const Frame> frames, std::span<const Time> times) {
  std::map<std::pair<double, double>, std::size_t> columns;
  for (const Frame& frame : frames) {
    if (frame.type() != 18) continue;
    const MaskMessage message = decode_mask(frame);
    for (std::size_t i = 0; message.band < kBands && i < band_points(message.band).size(); ++i) {
      const LatLon place = band_points(message.band)[i];
      if (message.mask[i]) columns.try_emplace({place.lat_deg, place.lon_deg});
    }
  }
  std::vector<GridPoint> blank;
  for (auto& [place, column] : columns) {
    column = blank.size();
    blank.push_back({.place = {place.first, place.second}});
  }

  Decoded found{.grids = {.times = {times.begin(), times.end()}}};
  std::vector<GridPoint>& points = found.grids.points;
  Receiver receiver;
  auto next = frames.begin();
  const auto listen_until = [&](Time time) {
    for (; next != frames.end() && next->time <= time; ++next)
      ++found.outcomes[static_cast<std::size_t>(receiver.push(*next))];
  };
  for (const Time time : times) {
    listen_until(time);
    const std::size_t first = points.size();
    points.insert(points.end(), blank.begin(), blank.end());
    for (const GridPoint& point : receiver.grid(time)) {
      GridPoint& kept = points[first + columns.at({point.place.lat_deg, point.place.lon_deg})];
      if (replaces(point, kept)) kept = point;
    }
    constexpr double kNone = Estimate::kNone;
    found.grids.degradations.push_back(
        receiver.degradation(time).value_or(Degradation{kNone, kNone, kNone}));
  }
  listen_until(std::numeric_limits<Time>::max());
  return found;
}

std::vector<Correction> correct(const GridSeries& grids, std::span<const Time> times,
                                std::span<const LatLon> pierce_points, bool klobuchar) {
  require_equal_sizes(times, pierce_points);
  std::vector<Correction> corrections(times.size());
  Held held;
  for (std::size_t i = 0; i < times.size(); ++i) {
    if (i == 0 || times[i] != times[i - 1]) held = held_at(grids, times[i]);
    corrections[i] =
        held.lacking == Reason::kOk ? held.grid.at(pierce_points[i]) : Correction{held.lacking};
    if (klobuchar && corrections[i].reason != Reason::kOk)
      corrections[i] = klobuchar_fallback(pierce_points[i]);
  }
  return corrections;
}

std::vector<ProtectionLevels> map_levels(const GridSeries& grids, const ServiceMap& map,
                                         std::size_t users, std::span<const Time> times,
                                         std::span<const std::array<double, 3>> satellites_m,
                                         std::size_t threads) {
  require(!times.empty() && satellites_m.size() % times.size() == 0,
          "each time must have the same satellites");
  const std::size_t each = satellites_m.size() / times.size();
  std::vector<ProtectionLevels> levels(times.size() * users);
  parallel_for(times.size(), threads, [&] {
    return [&](std::size_t epoch) {
      std::vector<Eigen::Vector3d> flying;
      for (const auto& at : satellites_m.subspan(epoch * each, each)) {
        if (!std::isnan(at[0])) flying.emplace_back(at.data());
      }
      const Held held = held_at(grids, times[epoch]);
      const std::span own = std::span(levels).subspan(epoch * users, users);
      map.compute(held.grid, flying, own);
      if (held.lacking == Reason::kOk) return;
      for (ProtectionLevels& level : own) {
        if (level.reason != Reason::kOk) level.reason = held.lacking;
      }
    };
  });
  return levels;
}

std::vector<Position> solve_positions(std::span<const Range> ranges,
                                      std::span<const std::int64_t> edges,
                                      const RangeModel& model) {
  require(!edges.empty() && edges.front() >= 0 && edges.back() <= std::ssize(ranges) &&
              std::ranges::is_sorted(edges),
          "the edges must rise within the ranges");
  std::vector<Position> positions;
  for (std::size_t i = 1; i < edges.size(); ++i)
    positions.push_back(
        solve_position({ranges.begin() + edges[i - 1], ranges.begin() + edges[i]}, model));
  return positions;
}

}  // namespace sbaskit::detail
