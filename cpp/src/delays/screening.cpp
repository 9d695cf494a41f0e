// Removing a real irregularity would hide it from the detector. So a large residual alone
// condemns nothing: other measurements of the same piece of sky must contradict it.
#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

#include "delays/bias_solver.hpp"
#include "stats/robust.hpp"

namespace sbaskit::detail {
namespace {

constexpr double kLeastFaultM = 0.5;
constexpr double kNearby = 0.2;  // in 1000 km
constexpr double kEnclosure = 0.4;
constexpr Time kSpikeReach = 150 * kSecond;

double limit_m(const RegionRow& row, const RegionFit& fit) {
  return std::max(kLeastFaultM, 5 * std::sqrt(square(fit.scatter_m) + row.variance));
}

bool is_far(const RegionRow& row, const RegionFit& fit) {
  return std::abs(row.residual_m) > limit_m(row, fit);
}

bool shares(const RegionRow& other, const RegionRow& row) {
  return other.residual_m / row.residual_m > 0.4;
}

// The rows of a region by epoch.
class Sky {
 public:
  explicit Sky(std::span<const RegionRow> rows) {
    for (const RegionRow& row : rows) epochs_[row.time].push_back(&row);
  }

  // What other stations measure at the same time within `reach` of the row's pierce point.
  [[nodiscard]] std::vector<const RegionRow*> around(const RegionRow& row, double reach) const {
    std::vector<const RegionRow*> found;
    for (const RegionRow* other : epochs_.at(row.time)) {
      if (other->station != row.station && distance2(*other, row) < square(reach)) {
        found.push_back(other);
      }
    }
    return found;
  }

  static double distance2(const RegionRow& a, const RegionRow& b) {
    return square(a.east() - b.east()) + square(a.north() - b.north());
  }

 private:
  std::map<Time, std::vector<const RegionRow*>> epochs_;
};

// For most of the window most of the station's sky is off, and where other stations cross it
// they see nothing. This works in a sparse network too.
bool is_faulty(std::span<const RegionRow> own, const Sky& sky, const RegionFit& fit) {
  const auto far =
      std::ranges::count_if(own, [&](const RegionRow& row) { return is_far(row, fit); });
  if (fit.stations < 3 || 2 * far < std::ssize(own)) return false;
  int contradicted = 0;
  int confirmed = 0;
  for (const RegionRow& row : own) {
    const auto others =
        is_far(row, fit) ? sky.around(row, kNearby) : std::vector<const RegionRow*>();
    if (others.empty()) continue;
    const RegionRow* nearest = std::ranges::min(
        others, {}, [&](const RegionRow* other) { return Sky::distance2(*other, row); });
    ++(shares(*nearest, row) ? confirmed : contradicted);
  }
  return contradicted >= 5 && contradicted > 4 * confirmed;
}

// Whether calm points stand on every side. At the edge of a front they never do.
bool is_enclosed(const RegionRow& row, const Sky& sky) {
  std::vector<double> bearings;
  for (const RegionRow* other : sky.around(row, kEnclosure)) {
    if (shares(*other, row)) return false;
    bearings.push_back(std::atan2(other->east() - row.east(), other->north() - row.north()));
  }
  if (bearings.empty()) return false;
  std::ranges::sort(bearings);
  bearings.push_back(bearings.front() + (2 * std::numbers::pi));
  return std::ranges::adjacent_find(bearings, [](double a, double b) {
           return b - a >= std::numbers::pi;
         }) == bearings.end();
}

// One blob can hide between pierce points, but not several that all follow one station.
bool is_faulty_now(std::span<const RegionRow> epoch, const Sky& sky, const RegionFit& fit) {
  const auto far = [&](const RegionRow& row) { return is_far(row, fit); };
  return std::ranges::count_if(epoch, far) >= 3 &&
         std::ranges::count_if(
             epoch, [&](const RegionRow& row) { return far(row) && is_enclosed(row, sky); }) >= 2;
}

// A spike leaves its track in one step and returns in one. Ramps, edges, smooth peaks and
// anything that lasts for minutes do not.
bool is_spike(std::span<const RegionRow> own, const RegionRow& row, const RegionFit& fit) {
  const auto first = std::ranges::lower_bound(own, row.time - kSpikeReach, {}, &RegionRow::time);
  const auto last = std::ranges::upper_bound(own, row.time + kSpikeReach, {}, &RegionRow::time);
  std::vector<double> track;
  std::size_t at = 0;
  for (const RegionRow& other : std::span(first, last)) {
    if (&other == &row) at = track.size();
    if (other.sat_bias == row.sat_bias) track.push_back(other.vertical_m);
  }
  // Alone among other epochs, it has no track to vouch for it.
  if (track.size() == 1) return first->time != (last - 1)->time;

  std::vector<double> reordered = track;
  const double excess = row.vertical_m - median(reordered);
  const double least_step = 0.7 * std::max(std::abs(excess), limit_m(row, fit));
  bool leaves = at == 0;
  bool returns = at + 1 == track.size();
  for (std::size_t i = 1; i < track.size(); ++i) {
    const double outward = std::copysign(1.0, excess) * (track[i] - track[i - 1]);
    leaves = leaves || (i <= at && outward > least_step);
    returns = returns || (i > at && -outward > least_step);
  }
  return leaves && returns && std::abs(excess) > 0.7 * std::abs(row.residual_m);
}

}  // namespace

void screen_region(std::span<RegionRow> rows, std::span<RegionRow> thinned, const RegionFit& fit,
                   bool spikes, std::span<Verdict> verdicts) {
  for (RegionRow& row : rows) row.residual_m = row.vertical_m - fit.coefficients.dot(row.terms);
  const Sky sky(rows);
  std::vector<std::int32_t> faulty;
  for_each_station(thinned, [&](auto own) {
    if (is_faulty(own, sky, fit)) faulty.push_back(own.front().station);
  });
  const auto condemn = [&](std::span<const RegionRow> condemned, Verdict verdict) {
    for (const RegionRow& row : condemned) {
      if (verdicts[row.row] == Verdict::kGood) verdicts[row.row] = verdict;
    }
  };
  for_each_station(rows, [&](std::span<RegionRow> own) {
    if (std::ranges::binary_search(faulty, own.front().station))
      condemn(own, Verdict::kFaultyStation);
    for_each_run(own, &RegionRow::time, [&](auto epoch) {
      if (is_faulty_now(epoch, sky, fit)) condemn(epoch, Verdict::kFaultyStation);
    });
    for (std::size_t i = 0; spikes && i < own.size(); ++i) {
      if (is_far(own[i], fit) && is_spike(own, own[i], fit))
        condemn(own.subspan(i, 1), Verdict::kSpike);
    }
  });
}

}  // namespace sbaskit::detail
