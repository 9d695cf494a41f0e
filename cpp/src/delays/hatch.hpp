// The level of the phase, from the code: over an arc, or as the arc goes on.
#pragma once

#include <algorithm>
#include <cmath>

#include "base/robust.hpp"
#include "delays/track.hpp"

namespace sbaskit::detail {

// Multipath makes the code good for one independent value in this time.
inline constexpr double kCorrelationS = 240;
// Multipath too slow to show as scatter, and drift of the receiver's bias.
inline constexpr double kFloorM = 0.05;
inline constexpr double kPhaseSigmaM = 0.015;
// The usual scatter counts as this many independent values, so that a short arc is not believed.
inline constexpr double kPriorCount = 2;
inline constexpr double kOutlierSigmas = 6;

inline double samples_per_value(double interval_s) {
  return std::max(1.0, kCorrelationS / interval_s);
}

// The variance at the zenith, from `count` normalised residuals and their sum of squares.
inline double zenith_variance(double squares, double count, double per_value) {
  return ((kPriorCount * square(kUsualCodeSigmaM)) + (squares / per_value)) /
         (kPriorCount + std::max(0.0, (count / per_value) - 1));
}

// The weighted mean of code less phase.
class Offset {
 public:
  explicit Offset(double interval_s) : per_value_(samples_per_value(interval_s)) {}

  /// At once, from the samples of an arc that it `takes`. Their offsets lie near `centre`.
  template <class Takes>
  Offset(double interval_s, std::span<const TrackSample> arc, double centre, Takes takes)
      : Offset(interval_s) {
    double sum = 0;
    for (std::size_t i = 0; i < arc.size(); ++i) {
      if (!takes(i)) continue;
      const double weight = square(arc[i].sin_elevation);
      const double error = arc[i].code_m - arc[i].phase_m - centre;
      ++count_;
      weight_ += weight;
      sum += weight * error;
      squares_ += weight * error * error;
    }
    mean_ = centre + (sum / weight_);
    squares_ = std::max(squares_ - (sum * sum / weight_), 0.0);
    update();
  }

  void add(const TrackSample& sample) {
    const double weight = square(sample.sin_elevation);
    const double value = sample.code_m - sample.phase_m;
    const double error = value - mean_;
    ++count_;
    weight_ += weight;
    mean_ = count_ == 1 ? value : mean_ + (error * weight / weight_);
    squares_ += weight * error * (value - mean_);
    update();
  }

  [[nodiscard]] bool expects(const TrackSample& sample) const {
    return count_ == 0 ||
           square(sample.code_m - sample.phase_m - mean_) <
               square(kOutlierSigmas) * (variance_ / square(sample.sin_elevation) + mean_variance_);
  }

  void apply(TrackSample& sample, double doubt_m) const {
    sample.delay_m = sample.phase_m + mean_;
    sample.sigma_m = std::sqrt(mean_variance_ + square(kFloorM) +
                               square(kPhaseSigmaM / sample.sin_elevation) + square(doubt_m));
  }

 private:
  void update() {
    variance_ = zenith_variance(squares_, count_, per_value_);
    mean_variance_ = variance_ * std::min(count_, per_value_) / weight_;
  }

  double per_value_;
  double count_ = 0, weight_ = 0, mean_ = 0, squares_ = 0;
  double variance_ = 0, mean_variance_ = 0;
};

class HatchFilter {
 public:
  HatchFilter(double interval_s, double warmup_s)
      : offset_(interval_s), interval_s_(interval_s), warmup_s_(warmup_s) {}

  /// Sets fate, delay and sigma. A sample in doubt goes out with its jump in the sigma.
  void apply(TrackSample& sample);
  /// Takes in the verdict on that doubt, which counts from the next sample.
  void settle(const TrackSample& sample);

 private:
  void restart(const TrackSample& sample);

  Offset offset_;
  double interval_s_, warmup_s_;
  double start_s_ = 0;
  int misses_ = 0;
};

}  // namespace sbaskit::detail
