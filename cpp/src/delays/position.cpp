#include "delays/position.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>

#include "base/robust.hpp"
#include "sbaskit/base/constants.hpp"

namespace sbaskit::detail {
namespace {

using Eigen::Vector3d;

constexpr double kGroundM = 6.37e6, kGroundSigmaM = 2e4;
// The troposphere and the satellites' clocks change a range by this much.
constexpr double kLeastRangeScatterM = 2;
constexpr double kMostScatterM = 100, kMostSigmaM = 1e4;

struct RangeChange {
  Vector3d from_m, to_m;  // the satellite
  double measured_m = 0;
  Vector3d slope = Vector3d::Zero();
  double misfit_m = 0;
};

// By pair of epochs, as each has its own change of the receiver's clock.
using Changes = std::vector<std::vector<RangeChange>>;

std::optional<Vector3d> sender(const Orbits& orbits, SatId sat, Time time, double range_m) {
  if (!(std::abs(range_m) < 1e10)) return std::nullopt;
  const double later_s = 0.075 - (range_m / constants::kLightMPerS);
  return orbits.apparent_position(sat, time + std::llround(later_s * 1e9));
}

Changes changes_of(std::span<const EpochRanges> pairs, const Orbits& orbits) {
  Changes changes;
  for (std::size_t i = 1; i < pairs.size(); i += 2) {
    const EpochRanges &first = pairs[i - 1], &second = pairs[i];
    std::vector<RangeChange> own;
    for (const auto& [sat, range_m] : second.ranges_m) {
      const auto before = std::ranges::find(first.ranges_m, sat, &std::pair<SatId, double>::first);
      if (before == first.ranges_m.end()) continue;
      const auto from = sender(orbits, sat, first.time, before->second);
      const auto to = sender(orbits, sat, second.time, range_m);
      if (from && to) own.push_back({*from, *to, range_m - before->second});
    }
    if (own.size() >= 3) changes.push_back(std::move(own));
  }
  return changes;
}

// Sets the slopes and misfits, and returns the scatter of those.
double linearise(Changes& changes, const Vector3d& at_m) {
  std::vector<double> sizes, misfits;
  for (std::vector<RangeChange>& own : changes) {
    misfits.clear();
    for (RangeChange& each : own) {
      const Vector3d from = at_m - each.from_m, to = at_m - each.to_m;
      each.slope = to.normalized() - from.normalized();
      each.misfit_m = misfits.emplace_back(each.measured_m - (to.norm() - from.norm()));
    }
    const double clock_m = median(misfits);
    for (RangeChange& each : own) sizes.push_back(std::abs(each.misfit_m -= clock_m));
  }
  return std::max(kMadToSigma * median(sizes), kLeastRangeScatterM);
}

std::optional<PositionFix> iterate(Changes& changes, Vector3d at_m) {
  for (int pass = 0; pass < 30; ++pass) {
    const double scatter_m = linearise(changes, at_m);
    const Vector3d up = at_m.normalized() / kGroundSigmaM;
    Eigen::Matrix3d normal = up * up.transpose();
    Vector3d right = up * (kGroundM - at_m.norm()) / kGroundSigmaM;
    for (const std::vector<RangeChange>& own : changes) {
      Vector3d slopes = Vector3d::Zero();
      double weights = 0, misfits = 0;
      for (const RangeChange& each : own) {
        const double weight = 1 / (square(scatter_m) + square(each.misfit_m / 2.385));
        normal += weight * each.slope * each.slope.transpose();
        right += weight * each.misfit_m * each.slope;
        slopes += weight * each.slope;
        misfits += weight * each.misfit_m;
        weights += weight;
      }
      normal -= slopes * slopes.transpose() / weights;
      right -= slopes * misfits / weights;
    }
    const Eigen::Matrix3d covariance = normal.inverse();
    const Vector3d step = covariance * right;
    if (!step.allFinite()) break;
    at_m += step * std::min(1.0, 2e6 / step.norm());
    if (step.norm() > 300) continue;
    const double sigma_m = std::sqrt(covariance.trace());
    if (scatter_m < kMostScatterM && sigma_m < kMostSigmaM) return PositionFix{at_m, sigma_m};
    break;
  }
  return std::nullopt;
}

}  // namespace

std::optional<PositionFix> fix_position(std::span<const EpochRanges> pairs, const Orbits& orbits,
                                        const Vector3d& guess_m) {
  Changes changes = changes_of(pairs, orbits);
  std::size_t spare = 0;
  Vector3d overhead = Vector3d::Zero();
  for (const std::vector<RangeChange>& own : changes) {
    spare += own.size() - 1;
    for (const RangeChange& each : own) overhead += each.from_m.normalized();
  }
  if (spare < 9) return std::nullopt;
  if (std::abs(guess_m.norm() - kGroundM) < 1e5) {
    if (auto fix = iterate(changes, guess_m)) return fix;
  }
  return iterate(changes, kGroundM * overhead.normalized());
}

}  // namespace sbaskit::detail
