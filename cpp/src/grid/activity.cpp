#include "sbaskit/grid/activity.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <ranges>

#include "base/robust.hpp"
#include "base/rows.hpp"
#include "base/sights.hpp"

namespace sbaskit {
namespace {

using detail::square;
using detail::track_key;

constexpr int kSteps = 3;

std::vector<std::size_t> by_track(EpochPoints points) {
  std::vector<std::size_t> order(points.size());
  std::iota(order.begin(), order.end(), std::size_t{0});
  if (!std::ranges::is_sorted(points, {}, track_key<PiercePoint>))
    std::ranges::stable_sort(order, {}, [&](std::size_t i) { return track_key(points[i]); });
  return order;
}

struct TrackHistory {
  double later_m = 0;  // the vertical delay at the end of the next step back
  int steps = 0;
  double sum = 0, squares = 0;
};

}  // namespace

std::vector<Activity> track_activity(EpochPoints points, std::span<const EpochPoints> earlier) {
  if (points.empty()) return {};
  const std::vector<std::size_t> order = by_track(points);
  detail::ShellPoints shell;
  shell.assign(points);
  std::vector<TrackHistory> tracks(points.size());
  for (std::size_t i = 0; i < points.size(); ++i)
    tracks[i].later_m = points[i].slant_delay_m * shell.to_vertical[i];

  Time later = points.front().time;
  for (int step = 0; const EpochPoints then : std::views::reverse(earlier)) {
    const Time span = then.empty() ? 0 : later - then.front().time;
    if (span < Activity::kStep / 2) continue;
    if (span > 3 * Activity::kStep || step == kSteps) break;
    shell.assign(then);
    const std::vector<std::size_t> others = by_track(then);
    auto other = others.begin();
    for (const std::size_t i : order) {
      while (other != others.end() && track_key(then[*other]) < track_key(points[i])) ++other;
      TrackHistory& track = tracks[i];
      if (other == others.end() || track_key(then[*other]) != track_key(points[i]) ||
          then[*other].arc != points[i].arc || track.steps != step)
        continue;
      const double then_m = then[*other].slant_delay_m * shell.to_vertical[*other];
      const double rate = (track.later_m - then_m) / to_seconds(span);
      track = {then_m, step + 1, track.sum + rate, track.squares + square(rate)};
    }
    later -= span;
    ++step;
  }

  std::vector<Activity> found(points.size());
  for (std::size_t i = 0; i < points.size(); ++i) {
    const auto [unused, steps, sum, squares] = tracks[i];
    if (steps > 0) found[i].rate_m_per_s = std::sqrt(squares / steps);
    if (steps > 1)
      found[i].roughness_m_per_s =
          std::sqrt(std::max((squares / steps) - square(sum / steps), 0.0));
  }
  return found;
}

}  // namespace sbaskit
