// A receiver's code bias wanders with its temperature, by a nanosecond or two a day, and its phase
// hardly does. Code less phase then moves alike on all satellites, which overlapping arcs reveal
// (Zhang et al., "A modified carrier-to-code leveling method for retrieving ionospheric observables
// and detecting short-term temporal variability of receiver differential code biases", 2019).
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "delays/offset.hpp"

namespace sbaskit::detail {

inline constexpr double kDriftBinS = 1800;

/// A segment's samples, summed over each half hour of the clock.
class DriftSums {
 public:
  struct Bin {
    double start_s = 0;
    double weight = 0, offset_m = 0, range_rate = 0;  ///< the last two are times the weight
    void keep(auto& archive) { archive(start_s, weight, offset_m, range_rate); }
  };

  void add(const TrackSample& sample, double centre_m) {
    if (bins.empty() || sample.time_s >= bins.back().start_s + kDriftBinS)
      bins.push_back({std::floor(sample.time_s / kDriftBinS) * kDriftBinS});
    const double weight = square(sample.sin_elevation);
    bins.back().weight += weight;
    bins.back().offset_m += weight * (sample.offset_m() - centre_m);
    bins.back().range_rate += weight * sample.range_rate;
  }
  void keep(auto& archive) { archive(bins); }

  std::vector<Bin> bins;
};

/// For one receiver, system and pair of signals. Until it is solved, there is no drift.
class CodeDrift {
 public:
  /// Beyond these spreads, the drift is worth a word; and is a fault, perhaps of the phase.
  static constexpr double kNotableM = 1.5, kFaultyM = 5;

  struct Share {
    double drift_m = 0;   ///< in a segment's mean of code less phase
    double variance = 0;  ///< of what is left of it
  };

  void solve(std::span<const DriftSums* const> segments, double interval_s);
  [[nodiscard]] Share of(const DriftSums& segment) const;
  [[nodiscard]] double spread_m() const { return drift_m_.size() == 0 ? 0 : spread_m_; }
  void keep(auto& archive) {
    archive(starts_s_, drift_m_, per_range_rate_, trust_, variance_, spread_m_);
  }

 private:
  std::vector<double> starts_s_;
  Eigen::VectorXd drift_m_;  // by bin; empty if the data show none
  // Codes that are sampled or smoothed a little apart differ in step with the range rate. That
  // tilts every arc the same way, and would add up to a false drift.
  double per_range_rate_ = 0;
  double trust_ = 0, variance_ = 0, spread_m_ = 0;
};

}  // namespace sbaskit::detail
