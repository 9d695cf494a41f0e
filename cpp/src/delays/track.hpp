// One satellite as one station sees it. A pass runs from one gap to the next. Within it, a segment
// is a stretch over which the phase is beyond doubt, and a link says how two segments fit together.
#pragma once

#include <cmath>
#include <limits>
#include <span>

#include "base/robust.hpp"
#include "sbaskit/delays/station.hpp"

namespace sbaskit::detail {

/// Typical noise and multipath of the geometry-free code at the zenith, in metres of L1 delay.
inline constexpr double kUsualCodeSigmaM = 0.5;

inline constexpr double kLongAgoS = -std::numeric_limits<double>::infinity();

struct TrackSample {
  /// Constant within a segment, but for the code's errors.
  [[nodiscard]] double offset_m() const { return code_m - phase_m; }
  void keep(auto& archive) {
    archive(time_s, code_m, phase_m, widelane, sin_elevation, range_rate, rough_m2, delay_m,
            sigma_m, arc, fate, lost_lock, starts_pass, settling, spike);
  }

  double time_s = 0;
  double code_m = 0;    ///< geometry-free, as L1 delay
  double phase_m = 0;   ///< likewise, plus a constant in each segment
  double widelane = 0;  ///< Melbourne-Wuebbena, in cycles: blind to geometry and ionosphere
  double sin_elevation = 0;
  float range_rate = 0;  ///< in m/s
  float rough_m2 = 0;    ///< the variance of the code, from its latest steps

  double delay_m = 0;
  double sigma_m = 0;
  std::int32_t arc = 0;  ///< within the track
  Fate fate = Fate::kKept;

  bool lost_lock = false;
  bool starts_pass = false;
  /// The receiver has only just found the signal, and its code may be tens of metres off.
  bool settling = false;
  /// The next sample showed this one to be a lone wild phase.
  bool spike = false;
};

/// What the phase did between two segments, apart from following the ionosphere.
struct Link {
  double jump_m = 0;
  double variance = INFINITY;
  bool ends_arc = true;  ///< the jump is too unsure to count as repaired
};

/// The errors that no averaging removes. Satellites' chips differ a little in shape, and receivers
/// respond to that each in their own way (Hauschild and Montenbruck, "A study on the dependency of
/// GNSS pseudorange biases on correlator spacing", 2016). Galileo's signals are the most alike.
inline double lasting_variance(SatId sat) {
  constexpr double kSlowMultipathM = 0.05;
  return square(kSlowMultipathM) + square(sat_system(sat) == 'E' ? 0.05 : 0.13);
}

inline double seconds_of(Time time) {
  const Time whole = time / kSecond;
  return static_cast<double>(whole) + to_seconds(time % kSecond);
}

double longest_gap_s(const DelayOptions& options, double interval_s);

/// The moving average of the code, over one pass. Sets fate, delay and sigma.
void average_code(std::span<TrackSample> pass, SatId sat, double interval_s,
                  const DelayOptions& options);

}  // namespace sbaskit::detail
