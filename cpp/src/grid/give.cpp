#include "grid/give.hpp"

#include <algorithm>
#include <cmath>

namespace sbaskit {

std::uint8_t give_indicator(double sigma_m) {
  const auto* found = std::ranges::find_if(
      kGiveVariance, [&](double variance) { return variance >= sigma_m * sigma_m; });
  return static_cast<std::uint8_t>(found - kGiveVariance.begin());
}

void detail::conclude(Estimate& estimate, bool tripped, bool do_not_use) {
  constexpr double kLargestDelayM = 63.75;
  if (!std::isfinite(estimate.delay_m) || !(estimate.sigma_m > 0)) {
    estimate = {.status = Status::kSingular, .n_points = estimate.n_points};
    return;
  }
  estimate.givei = std::abs(estimate.delay_m) <= kLargestDelayM ? give_indicator(estimate.sigma_m)
                                                                : kNotMonitored;
  estimate.status = estimate.givei == kNotMonitored ? Status::kOutOfRange : Status::kOk;
  if (!tripped) return;
  estimate.status = do_not_use ? Status::kDoNotUse : Status::kTripped;
  estimate.givei = do_not_use ? kNotMonitored : std::max<std::uint8_t>(estimate.givei, 14);
  estimate.sigma_m =
      do_not_use ? INFINITY : std::max(estimate.sigma_m, std::sqrt(kGiveVariance.back()));
}

}  // namespace sbaskit
