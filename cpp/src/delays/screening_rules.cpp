#include "delays/screening_rules.hpp"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>

#include "base/robust.hpp"

namespace sbaskit::detail {
namespace {

constexpr double kLeastFaultM = 0.5;
constexpr double kNearby = 0.2;  // in 1000 km
constexpr double kEnclosure = 0.4;
// Twice the highest vertical delay on record, and further below zero than any calibration error.
constexpr double kHighestVerticalM = 130;
constexpr double kLowestVerticalM = -2;

double limit_m(const RegionRow& row, const RegionFit& fit) {
  return std::max(kLeastFaultM, 5 * std::sqrt(square(fit.scatter_m) + row.variance));
}

bool is_far(const RegionRow& row, const RegionFit& fit) {
  return std::abs(row.residual_m) > kLeastFaultM && std::abs(row.residual_m) > limit_m(row, fit);
}

bool shares(const RegionRow& other, const RegionRow& row) {
  return other.residual_m / row.residual_m > 0.4;
}

// The rows of a region by epoch, and then by latitude. It is sorted when first asked.
class Sky {
 public:
  explicit Sky(std::span<const RegionRow> rows) : rows_(rows) {}

  // Whether `holds` for all that other stations measure at the same time within `reach`.
  template <class Holds>
  bool all_around(const RegionRow& row, double reach, const Holds& holds) {
    if (epochs_.empty()) {
      for (const RegionRow& each : rows_)
        epochs_[each.time].push_back({each.east, each.north, &each});
      for (auto& [time, points] : epochs_) std::ranges::sort(points, {}, &Point::north);
    }
    const std::vector<Point>& points = epochs_.at(row.time);
    const auto passes = [&](const Point& other) {
      const double distance2 = square(other.east - row.east) + square(other.north - row.north);
      return distance2 >= square(reach) || other.row->station == row.station ||
             holds(*other.row, distance2);
    };
    // Outward, as the nearest are the likeliest to settle it.
    auto up = std::ranges::lower_bound(points, row.north, {}, &Point::north);
    auto down = up;
    for (bool more = true; more;) {
      const bool above = up != points.end() && up->north < row.north + reach;
      const bool below = down != points.begin() && (down - 1)->north > row.north - reach;
      if ((above && !passes(*up++)) || (below && !passes(*--down))) return false;
      more = above || below;
    }
    return true;
  }

 private:
  struct Point {
    double east, north;
    const RegionRow* row;
  };

  std::span<const RegionRow> rows_;
  std::map<Time, std::vector<Point>> epochs_;
};

// For most of the window most of the station's sky is off, and where other stations cross it
// they see nothing. This works in a sparse network too.
bool is_faulty(std::span<const RegionRow> own, Sky& sky, const RegionFit& fit) {
  const auto far =
      std::ranges::count_if(own, [&](const RegionRow& row) { return is_far(row, fit); });
  if (fit.stations < 3 || 2 * far < std::ssize(own)) return false;
  int contradicted = 0;
  int confirmed = 0;
  for (const RegionRow& row : own) {
    if (!is_far(row, fit)) continue;
    const RegionRow* nearest = nullptr;
    double least = INFINITY;
    sky.all_around(row, kNearby, [&](const RegionRow& other, double distance2) {
      if (distance2 < least) nearest = &other;
      least = std::min(least, distance2);
      return true;
    });
    if (nearest != nullptr) ++(shares(*nearest, row) ? confirmed : contradicted);
  }
  return contradicted >= 5 && contradicted > 4 * confirmed;
}

// Whether calm points stand on every side. At the edge of a front they never do.
bool is_enclosed(const RegionRow& row, Sky& sky) {
  if (!sky.all_around(row, kEnclosure,
                      [&](const RegionRow& other, double) { return !shares(other, row); }))
    return false;
  std::vector<double> bearings;
  sky.all_around(row, kEnclosure, [&](const RegionRow& other, double) {
    bearings.push_back(std::atan2(other.east - row.east, other.north - row.north));
    return true;
  });
  if (bearings.empty()) return false;
  std::ranges::sort(bearings);
  bearings.push_back(bearings.front() + (2 * std::numbers::pi));
  return std::ranges::adjacent_find(bearings, [](double a, double b) {
           return b - a >= std::numbers::pi;
         }) == bearings.end();
}

// One blob can hide between pierce points, but not several that all follow one station.
bool is_faulty_now(std::span<const RegionRow> epoch, Sky& sky, const RegionFit& fit) {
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

bool is_possible(const RegionRow& row, std::span<const double> bias_sigmas_m) {
  const double beyond =
      std::max(kLowestVerticalM - row.vertical_m, row.vertical_m - kHighestVerticalM);
  if (beyond < 0) return true;
  const double bias_variance =
      square(bias_sigmas_m[row.sat_bias]) + square(bias_sigmas_m[row.receiver_bias]);
  // The lower limit is itself 2 m short of any truth.
  const double sigmas = row.vertical_m < 0 ? 1 : 5;
  return beyond < sigmas * std::sqrt(row.variance + (bias_variance * square(row.to_vertical)));
}

std::vector<std::int32_t> faulty_stations(std::span<RegionRow> samples, const RegionFit& fit) {
  Sky sky(samples);
  std::vector<std::int32_t> faulty;
  for_each_station(samples, [&](auto own) {
    if (is_faulty(own, sky, fit)) faulty.push_back(own.front().station);
  });
  return faulty;
}

void screen_region(std::span<RegionRow> rows, const RegionFit& fit,
                   std::span<const std::int32_t> faulty, bool spikes, std::span<Verdict> verdicts) {
  for (RegionRow& row : rows)
    row.residual_m = row.vertical_m - fit.at(row.east, row.north, row.hours);
  Sky sky(rows);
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

}  // namespace

Yardstick::Yardstick(Regions regions, Time middle, std::span<std::vector<RegionRow>> samples,
                     double samples_per_value)
    : regions_(std::move(regions)),
      middle_(middle),
      fits_(samples.size()),
      faulty_(samples.size()) {
  for (std::size_t region = 0; region < samples.size(); ++region) {
    if (samples[region].empty()) continue;
    fits_[region] = fit_region(samples[region], samples_per_value);
    faulty_[region] = faulty_stations(samples[region], fits_[region]);
  }
}

void Yardstick::judge(EpochPoints rows, const Biases& biases, bool spikes, Regions::Split& scratch,
                      std::vector<Verdict>& verdicts) const {
  verdicts.assign(rows.size(), Verdict::kImpossible);
  regions_.split(rows, biases, biases.values_m(), middle_, scratch);
  for (std::size_t region = 0; region < regions_.size(); ++region) {
    for (const RegionRow& row : scratch.regions[region]) {
      if (is_possible(row, biases.sigmas_m())) verdicts[row.row] = Verdict::kGood;
    }
    if (fits_[region].stations > 0)
      screen_region(scratch.regions[region], fits_[region], faulty_[region], spikes, verdicts);
  }
}

}  // namespace sbaskit::detail
