// One satellite as one station sees it: cutting it into arcs, and smoothing each.
#pragma once

#include <span>

#include "sbaskit/delays/station.hpp"

namespace sbaskit::detail {

/// Typical noise and multipath of the geometry-free code at the zenith, in metres of L1 delay.
inline constexpr double kUsualCodeSigmaM = 0.5;

struct TrackSample {
  double time_s = 0;
  double code_m = 0;    ///< geometry-free, as L1 delay
  double phase_m = 0;   ///< likewise, plus a constant in each arc
  double widelane = 0;  ///< Melbourne-Wuebbena, in cycles: blind to geometry and ionosphere
  double sin_elevation = 0;
  /// An unexplained jump of the phase that only the next sample can judge; otherwise zero.
  double doubt_m = 0;

  double delay_m = 0;
  double sigma_m = 0;
  std::int32_t arc = 0;  ///< within the track
  Fate fate = Fate::kKept;

  bool lost_lock = false;
  bool starts_arc = false;
  /// The next sample showed this one to be a lone wild phase.
  bool spike = false;
  /// Known from this sample alone. Otherwise a new arc is known only at its second sample.
  bool known_start = false;
};

double longest_gap_s(const DelayOptions& options, double interval_s);

/// Marks the starts of arcs, looking one sample ahead. Returns the number of slips.
std::size_t find_arcs(std::span<TrackSample> track, double max_gap_s);

/// Each sets fate, delay and sigma.
void level_arc(std::span<TrackSample> arc, double interval_s, const DelayOptions& options);
void average_code(std::span<TrackSample> arc, double interval_s, const DelayOptions& options);
void hatch_filter(std::span<TrackSample> track, double interval_s, const DelayOptions& options);

}  // namespace sbaskit::detail
