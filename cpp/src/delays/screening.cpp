// Removing a real irregularity would hide it from the detector. So a large residual alone
// condemns nothing: other measurements of the same piece of sky must contradict it.
#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "delays/bias_solver.hpp"
#include "stats/robust.hpp"

namespace sbaskit::detail {
namespace {

constexpr double kLeastFaultM = 0.5;
constexpr double kNearby = 0.2;  // in 1000 km
constexpr Time kSpikeReach = 150 * kSecond;

double limit_m(const RegionRow& row, const RegionFit& fit) {
  return std::max(kLeastFaultM, 5 * std::sqrt(square(fit.scatter_m) + row.variance));
}

bool is_far(const RegionRow& row, const RegionFit& fit) {
  return std::abs(row.residual_m) > limit_m(row, fit);
}

// Most of the station's sky is off, and other stations see nothing where they share it.
bool is_faulty(std::span<const RegionRow> own, std::span<const RegionRow> all, const RegionFit& fit) {
  const auto far = std::ranges::count_if(own, [&](const RegionRow& row) { return is_far(row, fit); });
  if (fit.stations < 3 || 2 * far < std::ssize(own)) return false;
  int contradicted = 0;
  int confirmed = 0;
  for (const RegionRow& row : own) {
    if (!is_far(row, fit)) continue;
    const RegionRow* nearest = nullptr;
    double least = square(kNearby);
    for (const RegionRow& other : all) {
      if (other.time != row.time || other.station == row.station) continue;
      const double distance2 = square(other.east() - row.east()) + square(other.north() - row.north());
      if (distance2 < least) {
        least = distance2;
        nearest = &other;
      }
    }
    if (nearest != nullptr) ++(nearest->residual_m / row.residual_m > 0.4 ? confirmed : contradicted);
  }
  return contradicted >= 5 && contradicted > 4 * confirmed;
}

// A running median keeps ramps, edges and anything that lasts minutes.
bool is_spike(std::span<const RegionRow> own, std::size_t at, const RegionFit& fit) {
  const RegionRow& row = own[at];
  std::vector<double> track;
  bool before = false;
  bool after = false;
  const auto first = std::ranges::lower_bound(own, row.time - kSpikeReach, {}, &RegionRow::time);
  const auto last = std::ranges::upper_bound(own, row.time + kSpikeReach, {}, &RegionRow::time);
  double step = 0;
  double previous = 0;
  for (const RegionRow& other : std::span(first, last)) {
    if (other.sat_bias != row.sat_bias) continue;
    before = before || other.time < row.time;
    after = after || other.time > row.time;
    if (!track.empty()) step = std::max(step, std::abs(other.residual_m - previous));
    previous = other.residual_m;
    track.push_back(other.residual_m);
  }
  // Alone in a window with other epochs, it has no track to vouch for it.
  if (!before && !after) return first->time != (last - 1)->time;
  const double excess = std::abs(row.residual_m - median(track));
  // A smooth peak takes several steps to get there.
  return excess > 0.7 * std::abs(row.residual_m) && step > 0.7 * std::max(excess, limit_m(row, fit));
}

}  // namespace

void screen_region(std::span<RegionRow> rows, std::span<RegionRow> thinned, const RegionFit& fit,
                   bool spikes, std::span<Verdict> verdicts) {
  std::vector<std::int32_t> faulty;
  for_each_station(thinned, [&](auto own) {
    if (is_faulty(own, thinned, fit)) faulty.push_back(own.front().station);
  });
  for (RegionRow& row : rows) row.residual_m = row.vertical_m - fit.coefficients.dot(row.terms);
  for_each_station(rows, [&](auto own) {
    const bool station_faulty = std::ranges::binary_search(faulty, own.front().station);
    for (std::size_t i = 0; i < own.size(); ++i) {
      Verdict& verdict = verdicts[own[i].row];
      if (verdict != Verdict::kGood) continue;
      if (station_faulty) {
        verdict = Verdict::kFaultyStation;
      } else if (spikes && is_far(own[i], fit) && is_spike(own, i, fit)) {
        verdict = Verdict::kSpike;
      }
    }
  });
}

}  // namespace sbaskit::detail
