// Lock times as slips.
#pragma once

#include <cmath>
#include <unordered_map>

#include "formats/rtcm/observables.hpp"

namespace sbaskit::detail::rtcm {

class Locks {
 public:
  /// Sets `slipped`, and unwraps the phase. Returns false if the signal has come already at this
  /// time.
  bool follow(Time time, Observable& seen) {
    RtcmSignal& signal = seen.signal;
    const auto byte = [&](std::size_t i) {
      return std::uint32_t{static_cast<std::uint8_t>(signal.code[i])};
    };
    Track& track = tracks_[(std::uint32_t{signal.sat} << 16U) | (byte(0) << 8U) | byte(1)];
    if (track.seen == time) return false;
    track.seen = time;
    if (std::isnan(signal.phase_cycles)) return true;

    // A lock that is younger than the last phase began after it, however long the gap.
    const std::int64_t elapsed_ms = (time - track.phased) / kMillisecond;
    const std::int64_t lock_ms = seen.lock_ms;
    const bool is_first = track.phased == 0;
    signal.slipped = is_first ? lock_ms == 0
                              : lock_ms < track.lock_ms || lock_ms < elapsed_ms ||
                                    (lock_ms == track.lock_ms && lock_ms == elapsed_ms);
    if (seen.wrap_cycles > 0) {
      const double jump = signal.phase_cycles - seen.code_cycles - track.ahead_cycles;
      if (!is_first && !signal.slipped)
        signal.phase_cycles -= seen.wrap_cycles * std::round(jump / seen.wrap_cycles);
      track.ahead_cycles = signal.phase_cycles - seen.code_cycles;
    }
    track.phased = time;
    track.lock_ms = lock_ms;
    return true;
  }

 private:
  struct Track {
    Time seen = 0, phased = 0;
    std::int64_t lock_ms = 0;
    double ahead_cycles = 0;
  };

  std::unordered_map<std::uint32_t, Track> tracks_;
};

}  // namespace sbaskit::detail::rtcm
