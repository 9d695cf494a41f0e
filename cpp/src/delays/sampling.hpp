// From an observation to a sample of its track, and from that to a row: the steps that a whole
// station and a stream share.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "base/rows.hpp"
#include "base/sights.hpp"
#include "delays/track.hpp"

namespace sbaskit::detail {

using Position = std::optional<Eigen::Vector3d>;
using Frequencies = std::pair<double, double>;

/// Throws std::invalid_argument if the pair makes no delay.
Frequencies frequencies_of(SatId sat, SignalPair signals);

struct Antenna {
  explicit Antenna(const Eigen::Vector3d& position)
      : position_m(position), frame(geodetic(position)) {}
  Eigen::Vector3d position_m;
  LocalFrame frame;
};

/// Some converters write a phase that grows as the range shrinks. Its code tells.
class PhaseSign {
 public:
  /// Returns whether the sign changed. With `fresh`, the last values are too old to compare.
  bool see(double code_m, double phase_m, bool fresh) {
    const double moved_m = code_m - code_m_;
    if (std::abs(moved_m) < 50 && !fresh) return false;
    const bool opposed = !fresh && std::abs((sign_ * (phase_m - phase_m_)) + moved_m) <
                                       10 + 0.01 * std::abs(moved_m);
    code_m_ = code_m;
    phase_m_ = phase_m;
    if (opposed) sign_ = -sign_;
    return opposed;
  }
  [[nodiscard]] double sign() const { return sign_; }
  void keep(auto& archive) { archive(code_m_, phase_m_, sign_); }

 private:
  double code_m_ = 0, phase_m_ = 0, sign_ = 1;
};

/// For one satellite and pair of signals at one station.
class TrackSampler {
 public:
  TrackSampler(Frequencies hz, const DelayOptions& options, double max_gap_s);

  /// Fills `sample`, whose time is set, and the unit `ray` to the satellite; or else says why not.
  Fate take(const StationObservation& seen, const Antenna& antenna, const Position& satellite_m,
            TrackSample& sample, Direction& ray) {
    lost_lock_ = lost_lock_ || seen.lost_lock;
    const double code_m = scale_ * (seen.code2_m - seen.code1_m);
    if (!std::isfinite(with_phase_ ? code_m + seen.phase1_cycles + seen.phase2_cycles : code_m))
      return Fate::kIncomplete;
    if (!satellite_m) return Fate::kNoOrbit;

    const double elapsed_s = sample.time_s - std::exchange(last_s_, sample.time_s);
    const bool fresh = elapsed_s > max_gap_s_;
    if (first_.see(seen.code1_m, wave1_m_ * seen.phase1_cycles, fresh)) flipped_ = true;
    if (second_.see(seen.code2_m, wave2_m_ * seen.phase2_cycles, fresh)) flipped_ = true;
    double range_m = 0;
    const Direction toward = Direction::between(antenna.position_m, *satellite_m, range_m);
    const double moved_m = range_m - std::exchange(last_range_m_, range_m);
    const double sine = toward.dot(antenna.frame.up);
    ray = toward;
    if (!(sine >= mask_sine_)) return Fate::kBelowMask;

    const double first = first_.sign() * seen.phase1_cycles;
    const double second = second_.sign() * seen.phase2_cycles;
    sample.code_m = code_m;
    sample.phase_m = scale_ * ((wave1_m_ * first) - (wave2_m_ * second));
    sample.widelane = first - second - ((lane1_ * seen.code1_m) + (lane2_ * seen.code2_m));
    sample.sin_elevation = std::max(sine, 0.05);
    // No satellite is faster; a jump comes from another orbit or position.
    if (!fresh && std::abs(moved_m) < 2000 * elapsed_s)
      sample.range_rate = static_cast<float>(moved_m) / static_cast<float>(elapsed_s);
    sample.lost_lock = std::exchange(lost_lock_, false);
    sample.starts_pass = std::exchange(flipped_, false);
    return Fate::kKept;
  }

  [[nodiscard]] bool reversed() const { return first_.sign() < 0 || second_.sign() < 0; }
  void keep(auto& archive) {
    archive(lost_lock_, flipped_, first_, second_, last_s_, last_range_m_);
  }

 private:
  double scale_, wave1_m_, wave2_m_, lane1_, lane2_;
  double mask_sine_, max_gap_s_;
  bool with_phase_;
  bool lost_lock_ = false;  // since the last sample: a flag on one that is left out still counts
  bool flipped_ = false;    // likewise: the phases before were of no use
  PhaseSign first_, second_;
  double last_s_ = kLongAgoS, last_range_m_ = 0;
};

/// Levelling cannot average away the multipath of a satellite that stands still, nor the code error
/// that BeiDou-2 itself causes (Wanninger and Beer, 2015).
class LastingError {
 public:
  explicit LastingError(SatId sat) : sat_(sat) {}

  /// Widens the next samples of the track. If `causal`, a satellite counts as still until it has
  /// been seen to move.
  void widen(std::span<TrackSample> samples, bool causal);
  void keep(auto& archive) { archive(lowest_deg_, highest_deg_, first_s_, last_s_); }

 private:
  void see(const TrackSample& sample);

  SatId sat_;
  double lowest_deg_ = 90, highest_deg_ = 0;
  double first_s_ = INFINITY, last_s_ = 0;
};

/// Numbers a station's arcs in the order in which they give their first row.
class ArcNumber {
 public:
  /// `own` counts the arcs of this track, and `next` those of the station.
  std::int32_t of(std::int32_t own, std::int32_t& next) {
    if (number_ < 0 || own != own_) number_ = next++;
    own_ = own;
    return number_;
  }
  void keep(auto& archive) { archive(own_, number_); }

 private:
  std::int32_t own_ = 0, number_ = -1;
};

/// All but its geometry.
inline void fill_row(PiercePoint& row, Time time, const StationObservation& seen,
                     const TrackSample& sample, std::int32_t arc) {
  row.time = time;
  row.station = seen.station;
  row.sat = seen.sat;
  row.signals = seen.signals;
  row.slant_delay_m = sample.delay_m;
  row.sigma_m = sample.sigma_m;
  row.arc = arc;
}

/// The lines of sight of the latest rows, whose angles are quickest to find many at a time.
class PendingSights {
 public:
  void add(const LocalFrame& frame, Direction ray) {
    sight_arguments(frame, ray, &y_[filled_], &x_[filled_]);
    filled_ += kTrigonometryLanes;
  }
  [[nodiscard]] bool full() const { return filled_ == y_.size(); }
  /// Gives the last of `rows` their geometry, and rounds them.
  void complete(std::span<PiercePoint> rows);

 private:
  std::array<double, 64 * kTrigonometryLanes> y_{}, x_{}, degrees_{};
  std::size_t filled_ = 0;
  Trigonometry trigonometry_ = Trigonometry::chosen();
};

}  // namespace sbaskit::detail
