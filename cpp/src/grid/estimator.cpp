// What comes before and after every estimator.
#include "grid/give.hpp"

#include <algorithm>
#include <cmath>

#include "base/require.hpp"

namespace sbaskit {

void detail::check_points(EpochPoints points) {
  for (const PiercePoint& point : points) {
    require(std::abs(point.place.lat_deg) <= 90 && std::abs(point.place.lon_deg) <= 360 &&
                std::isfinite(point.elevation_deg + point.slant_delay_m + point.sigma_m +
                              point.sat_bias_sigma_m + point.station_bias_sigma_m),
            "a pierce point has an impossible place, or a number that is not finite");
  }
}

void Estimator::estimate(EpochPoints points, std::span<const Target> targets,
                         std::span<Estimate> estimates, std::span<const EpochPoints> earlier) {
  using detail::require;
  require(targets.size() == estimates.size(), "there must be one estimate for each target");
  for (const Target& target : targets) {
    require(std::abs(target.place.lat_deg) <= 90 && std::abs(target.place.lon_deg) <= 360 &&
                std::isfinite(target.half_lat_deg + target.half_lon_deg) &&
                target.withheld < std::ssize(points),
            "a target has an impossible place, extent or withheld point");
  }
  detail::check_points(points);
  std::ranges::for_each(earlier, detail::check_points);
  compute(points, targets, estimates, earlier);
}

std::uint8_t give_indicator(double sigma_m) {
  const auto found = std::ranges::find_if(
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
