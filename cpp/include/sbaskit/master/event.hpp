// The log of a master station.
#pragma once

#include <string>

#include "sbaskit/master/storm.hpp"

namespace sbaskit {

struct MasterEvent {
  enum class Kind : std::uint8_t {
    kAlert,          ///< `value` is the bound in metres that was needed, and `limit` that sent
    kHold,           ///< a point tripped; `value` is its chi-square, and `limit` the threshold
    kRelease,        ///< its hold ended
    kModerateStorm,  ///< the detector went to `state`; `value` is the metric
    kExtremeStorm,
    kMask,      ///< `value` is the number of its points
    kDataLate,  ///< `value` is the age of the last epoch in seconds
    kDataLost,
    kDataResumed,
  };
  /// Why a value that receivers may hold is no longer safe.
  enum class Cause : std::uint8_t {
    kNone,
    kDelayMoved,
    kBoundGrew,
    kTripped,
    kExtremeStorm,
    kDoNotUse,
    kNotMonitored,
    kDataLate,
  };

  /// The cause, in words.
  [[nodiscard]] std::string describe() const;

  Time time = 0;  ///< of an alert or a mask: the end of its first message
  Kind kind = Kind::kAlert;
  Cause cause = Cause::kNone;
  StormState state = StormState::kQuiet;
  std::int16_t band = -1, block = -1, iodi = -1;
  LatLon place{Estimate::kNone, Estimate::kNone};  ///< of an alert: its most urgent point
  double value = Estimate::kNone, limit = Estimate::kNone;
  double wait_s = Estimate::kNone;  ///< of an alert: from the check to `time`
};

}  // namespace sbaskit
