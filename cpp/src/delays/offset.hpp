// The level of the phase, from the code. Code noise is taken to grow as 1/sin(elevation), and its
// size comes from the observed scatter.
#pragma once

#include <algorithm>
#include <cmath>

#include "delays/track.hpp"

namespace sbaskit::detail {

// Multipath makes the code good for one independent value in this time.
inline constexpr double kCorrelationS = 240;
inline constexpr double kPhaseSigmaM = 0.015;
// The usual scatter counts as this many independent values, so that a short arc is not believed.
inline constexpr double kPriorCount = 2;
inline constexpr double kOutlierSigmas = 6;
// A delay that is less sure than this rests on a lone code, whose errors no sigma describes.
inline constexpr double kUselessSigmaM = 5, kUnsettledSigmaM = 2;
// Under 15 degrees, a receiver that has just found a signal may have locked beside its peak.
inline constexpr double kWeakSignalSine = 0.26;

inline double samples_per_value(double interval_s) {
  return std::max(1.0, kCorrelationS / interval_s);
}

// The variance at the zenith, from `count` normalised residuals and their sum of squares.
inline double zenith_variance(double squares, double count, double per_value) {
  return ((kPriorCount * square(kUsualCodeSigmaM)) + (squares / per_value)) /
         (kPriorCount + std::max(0.0, (count / per_value) - 1));
}

// The size of normalised residual that marks an outlier. It reorders `sizes`.
inline double outlier_limit(std::span<double> sizes) {
  return kOutlierSigmas * std::max(kMadToSigma * median(sizes), kUsualCodeSigmaM / 2);
}

/// What is known of a segment's code less phase.
struct Level {
  [[nodiscard]] Level with(const Level& other) const {
    if (std::isinf(variance) || std::isinf(other.variance))
      return variance < other.variance ? *this : other;
    const double gain = variance / (variance + other.variance);
    return {mean_m + (gain * (other.mean_m - mean_m)), gain * other.variance};
  }
  /// For the segment after the link, or with a `direction` of -1 for the one before it.
  [[nodiscard]] Level across(const Link& link, double direction = 1) const {
    return {mean_m - (direction * link.jump_m), variance + link.variance};
  }
  void keep(auto& archive) { archive(mean_m, variance); }

  double mean_m = 0;
  double variance = INFINITY;
};

/// A segment's own say on its level.
struct OwnLevel {
  /// A neighbour's say, or none if the code contradicts it.
  [[nodiscard]] Level checked(const Level& other) const {
    return square(other.mean_m - alone.mean_m) < 9 * (other.variance + alone.variance) ? other
                                                                                       : Level();
  }
  [[nodiscard]] Level joined(const Level& others) const {
    return others.with({alone.mean_m, shared_variance});
  }
  [[nodiscard]] Level best(const Level& others) const {
    const Level all = joined(others);
    return all.variance < alone.variance ? all : alone;
  }

  Level alone;
  /// A short segment shares its multipath with its neighbours, and so adds less to them.
  double shared_variance = INFINITY;
};

/// The weighted mean of code less phase over a segment.
class Offset {
 public:
  /// The offsets lie near `centre_m`.
  Offset(double interval_s, double centre_m)
      : per_value_(samples_per_value(interval_s)), centre_m_(centre_m) {}

  void add(const TrackSample& sample) {
    const double weight = square(sample.sin_elevation);
    const double error = sample.offset_m() - centre_m_;
    ++count_;
    weight_ += weight;
    sum_ += weight * error;
    squares_ += weight * error * error;
  }
  void note_roughness(const TrackSample& sample) {
    rough_m2_ = std::max(rough_m2_, double{sample.rough_m2});
  }

  [[nodiscard]] double count() const { return count_; }
  [[nodiscard]] double centre_m() const { return centre_m_; }
  [[nodiscard]] double mean_m() const { return centre_m_ + (sum_ / weight_); }

  [[nodiscard]] bool expects(const TrackSample& sample) const {
    return square(sample.offset_m() - mean_m()) <
           square(kOutlierSigmas) * zenith() *
               ((1 / square(sample.sin_elevation)) + (std::min(count_, per_value_) / weight_));
  }

  /// With the code's `drift_m` taken off. Too short a segment shows no scatter of its own, so the
  /// roughness of the code around it stands in.
  [[nodiscard]] OwnLevel level(double drift_m) const {
    if (count_ == 0) return {};
    const double per_sample = zenith() / weight_;
    const double variance = std::max(per_sample * std::min(count_, per_value_),
                                     rough_m2_ * (1 - ((count_ - 1) / per_value_)));
    return {{mean_m() - drift_m, variance},
            std::max(per_sample * per_value_, variance * per_value_ / count_)};
  }

  void keep(auto& archive) { archive(centre_m_, count_, weight_, sum_, squares_, rough_m2_); }

 private:
  [[nodiscard]] double zenith() const {
    return zenith_variance(std::max(squares_ - (sum_ * sum_ / weight_), 0.0), count_, per_value_);
  }

  double per_value_, centre_m_;
  double count_ = 0, weight_ = 0, sum_ = 0, squares_ = 0, rough_m2_ = 0;
};

/// `variance` is all that the level lacks.
inline void set_delay(TrackSample& sample, const Level& level, double variance) {
  sample.delay_m = sample.phase_m + level.mean_m;
  sample.sigma_m =
      std::sqrt(level.variance + variance + square(kPhaseSigmaM / sample.sin_elevation));
  const bool unsettled = sample.settling && !(sample.sigma_m < kUnsettledSigmaM);
  if (unsettled) sample.sigma_m *= 1.5;
  if (!(sample.sigma_m < kUselessSigmaM)) sample.fate = Fate::kOutlier;
  if (unsettled && sample.sin_elevation < kWeakSignalSine) sample.fate = Fate::kShortArc;
}

}  // namespace sbaskit::detail
