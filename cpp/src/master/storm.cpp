#include "sbaskit/master/storm.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/require.hpp"

namespace sbaskit {

double perturbation_metric(std::span<const Estimate> grid) {
  double largest = Estimate::kNone;
  for (const Estimate& estimate : grid)
    largest = std::fmax(largest, estimate.chi2 / estimate.chi2_threshold);
  return largest;
}

void StormOptions::check() const {
  detail::require(recovery > 0 && recovery <= onset,
                  "a storm detector's recovery threshold must lie between 0 and that of its onset");
  detail::require(onset_s >= 0 && recovery_s >= 0, "a storm detector's times must not be negative");
}

StormState StormDetector::push(Time time, double metric) {
  using enum StormState;
  constexpr double kLongestStepS = 600;
  if (std::isnan(metric)) return state_;
  const double step_s = to_seconds(time - std::exchange(last_, time));
  if (in_storm()) {
    elapsed_s_ = state_ == kRecovery ? elapsed_s_ + std::min(step_s, kLongestStepS) : 0;
    state_ = elapsed_s_ >= options_.recovery_s ? kQuiet : kRecovery;
    if (metric >= options_.recovery) state_ = kStorm;
  } else {
    elapsed_s_ = state_ == kOnset ? elapsed_s_ + step_s : 0;
    state_ = elapsed_s_ >= options_.onset_s ? kStorm : kOnset;
    if (metric <= options_.onset) state_ = kQuiet;
  }
  return state_;
}

}  // namespace sbaskit
