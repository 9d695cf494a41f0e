#include "sbaskit/master/options.hpp"

#include <algorithm>
#include <cmath>

#include "base/require.hpp"
#include "sbaskit/base/constants.hpp"

namespace sbaskit {

void MasterOptions::check() const {
  using detail::require;
  require(update_s >= 1 && update_s <= 240, "update_s must lie between 1 and 240");
  require(temporal_rate_m_per_s >= 0 && temporal_rate_m_per_s <= 1,
          "temporal_rate_m_per_s must lie between 0 and 1");
  require(temporal_limit_m >= 0 && temporal_limit_m <= 50,
          "temporal_limit_m must lie between 0 and 50");
  require(trip_hold_s >= 0 && trip_hold_s <= 86'400, "trip_hold_s must lie between 0 and 86400");
  moderate.check();
  extreme.check();
}

Degradation MasterOptions::degradation() const {
  constexpr double kLargestStepM = 1.023;
  constexpr double kSlackS = 10;  // an update that an alert or two delay costs no step
  const double interval_s = std::ceil(update_s) + kSlackS;
  const double change_m = std::min(temporal_rate_m_per_s * interval_s, temporal_limit_m);
  const Degradation wanted{std::min(change_m / constants::kBoundSigmas, kLargestStepM), interval_s};
  return DegradationMessage::of(wanted).ionosphere();
}

}  // namespace sbaskit
