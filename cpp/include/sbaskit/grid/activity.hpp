// How fast and how unevenly the delay changes along each track. The phase gives that to
// millimetres, and free of biases.
#pragma once

#include <span>
#include <vector>

#include "sbaskit/grid/estimator.hpp"

namespace sbaskit {

/// Of the vertical delay's rate, over up to three steps of about 300 s. The steps are the same at
/// any sampling up to that, so the figures are too. They are NaN for a track without enough steps.
struct Activity {
  static constexpr Time kStep = 300 * kSecond;

  double rate_m_per_s = Estimate::kNone;       ///< its RMS, which the AATR index averages
  double roughness_m_per_s = Estimate::kNone;  ///< its standard deviation, as in ROTI
};

/// For each of `points`. `earlier` has older epochs in time order, and all rows have their time.
/// No step crosses from one arc to another.
std::vector<Activity> track_activity(EpochPoints points, std::span<const EpochPoints> earlier);

}  // namespace sbaskit
