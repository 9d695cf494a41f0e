// Cycle slips. A slip is a step in the phase, after which the old rate goes on. A storm changes
// the rate, moves the code with the phase, and leaves the wide lane alone.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "delays/track.hpp"

namespace sbaskit::detail {

// The recent mean and scatter of a combination that is constant within a segment.
class RunningMean {
 public:
  explicit RunningMean(double usual_sigma) : variance_(square(usual_sigma)) {}

  void restart() { count_ = 0; }

  void add(double value) {
    const double error = value - mean_;
    const bool far = count_ > 0 && square(error) * count_ > 25 * (variance_ + 1e-4) * (count_ + 1);
    // Twice running is a new level, as after a jump of the receiver clock.
    if (far && was_far_) count_ = 0;
    was_far_ = far;
    if (count_ > 0) variance_ += (std::min(square(error), 25 * variance_) - variance_) * (1.0 / 20);
    if (far && count_ > 0) return;
    count_ = std::min(count_ + 1, 20);
    mean_ += count_ == 20 ? error * (1.0 / 20) : error / count_;
  }

  [[nodiscard]] double sigma() const {
    return std::sqrt((variance_ + 1e-4) * (1 + (1.0 / std::max(count_, 1))));
  }

  // How far two samples have both moved, or zero if they part ways.
  [[nodiscard]] double shift(double first, double second) const {
    const double a = first - mean_;
    const double b = second - mean_;
    if (a * b <= 0) return 0;
    return std::abs(a) < std::abs(b) ? a : b;
  }

  void keep(auto& archive) { archive(mean_, variance_, count_, was_far_); }

 private:
  double mean_ = 0;
  double variance_;
  int count_ = 0;
  bool was_far_ = false;
};

/// Cuts a track into segments. Each sample is met as it comes, and settled once the next is known.
class SlipFinder {
 public:
  /// Sets rough_m2. Returns the size of a jump that only the next sample can judge, if it has one.
  std::optional<double> meet(TrackSample& sample) {
    if (sample.starts_pass) {
      *this = SlipFinder();
      return std::nullopt;
    }
    const double step_m = sample.code_m - last_.code_m;
    const double variance =
        0.5 * std::min(square(step_m), square(step_m - (sample.phase_m - last_.phase_m)));
    rough_m2_ += (std::min(variance, kRoughestM2) - rough_m2_) * 0.25;
    sample.rough_m2 = static_cast<float>(std::min(std::max(variance, rough_m2_), 1e9));
    in_doubt_ = sample.lost_lock || square(jump(sample)) > square(kLeastJumpM) * stretch(sample);
    std::optional<double> jump_m = in_doubt_ ? std::optional(std::abs(jump(sample))) : std::nullopt;
    if (jerk_variance_ > square(0.1) || std::abs(drift(sample)) > 0.15)
      jump_m = meet_in_storm(sample);
    if (const double doubt_m2 = slipping_variance(sample); doubt_m2 > 0)
      return std::sqrt(square(jump_m.value_or(0)) + doubt_m2);
    return jump_m;
  }

  /// Sets spike. Returns a link if a segment begins at the sample. `next` is null if none follows.
  std::optional<Link> settle(TrackSample& sample, const TrackSample* next) {
    const double doubt_m2 = sample.starts_pass ? 0 : slipping_variance(sample);
    std::optional<Link> link = settle_step(sample, next);
    if (doubt_m2 > 0 && !sample.spike) {
      if (!link) link = Link{0, 0, false};
      link->variance += doubt_m2;
    }
    return link;
  }

  /// Whether the sample last settled had slipped, or was flagged so.
  [[nodiscard]] bool slipped() const { return in_doubt_ && slipped_; }

  void keep(auto& archive) {
    archive(last_.time_s, last_.phase_m, last_.code_m, rate_, jerk_variance_, rough_m2_, widelane_,
            offset_, has_rate_, rate_is_fresh_, in_doubt_, slipped_);
  }

 private:
  // Under the 0.083 m of one cycle on both carriers, the least slip that matters.
  static constexpr double kLeastJumpM = 0.05;
  static constexpr double kUsualJerkM = 0.01;
  static constexpr double kRoughestM2 = 100;

  enum class Jump : std::uint8_t { kIonosphere, kSlip, kLikelySlip, kSpike };

  [[nodiscard]] double drift(const TrackSample& sample) const {
    return rate_ * (sample.time_s - last_.time_s);
  }
  // The phase less its prediction from the last rate.
  [[nodiscard]] double jump(const TrackSample& sample) const {
    return sample.phase_m - last_.phase_m - drift(sample);
  }
  [[nodiscard]] double stretch(const TrackSample& sample) const {
    return std::max(1.0, (sample.time_s - last_.time_s) * (1.0 / 30));
  }
  [[nodiscard]] bool lane_moved(const TrackSample& first, const TrackSample& second) const {
    return std::abs(widelane_.shift(first.widelane, second.widelane)) >
           std::max(0.6, 3 * widelane_.sigma());
  }

  std::optional<Link> settle_step(TrackSample& sample, const TrackSample* next) {
    if (in_doubt_) return resolve(sample, next != nullptr && !next->starts_pass ? next : nullptr);
    if (sample.starts_pass) {
      remember(sample);
      return Link();
    }
    accept(sample);
    return std::nullopt;
  }

  // A weak signal can slip by a cycle at every epoch, which passes for a rate and hides in the
  // running scatters. But the wide lane then runs away by far more than the codes' noise, and the
  // code stays behind. The whole step is in doubt while that lasts.
  [[nodiscard]] double slipping_variance(const TrackSample& sample) const {
    if (std::abs(drift(sample)) <= 2 * kLeastJumpM) return 0;
    const double lane = widelane_.shift(sample.widelane, sample.widelane);
    if (square(lane) < std::max(square(1.5), 4 * rough_m2_)) return 0;
    const double step_m = sample.phase_m - last_.phase_m;
    const double lag_m = offset_.shift(sample.offset_m(), sample.offset_m());
    const double size_m = std::min(std::abs(step_m), std::abs(drift(sample)));
    return lag_m * step_m < 0 && std::abs(lag_m) > size_m && size_m > 2 * kLeastJumpM
               ? square(2 * size_m)
               : 0;
  }

  std::optional<double> meet_in_storm(const TrackSample& sample);
  [[nodiscard]] Jump judge(const TrackSample& sample, const TrackSample* next) const;
  [[nodiscard]] Link size_slip(const TrackSample& sample, const TrackSample* next, bool sure) const;
  std::optional<Link> resolve(TrackSample& sample, const TrackSample* next);

  void accept(const TrackSample& sample) {
    const double jerk2 = square(jump(sample) / stretch(sample));
    // The first rate of a pass is news, not roughness.
    if (has_rate_) jerk_variance_ += (jerk2 - jerk_variance_) / 8;
    rate_ = (sample.phase_m - last_.phase_m) / (sample.time_s - last_.time_s);
    has_rate_ = rate_is_fresh_ = true;
    remember(sample);
  }

  void remember(const TrackSample& sample) {
    widelane_.add(sample.widelane);
    offset_.add(sample.offset_m());
    last_ = {sample.time_s, sample.phase_m, sample.code_m};
  }

  struct {
    double time_s = 0, phase_m = 0, code_m = 0;
  } last_;
  double rate_ = 0;
  double jerk_variance_ = square(kUsualJerkM);
  double rough_m2_ = 0;
  RunningMean widelane_{0.5};
  RunningMean offset_{2 * kUsualCodeSigmaM};
  bool has_rate_ = false, rate_is_fresh_ = false;
  bool in_doubt_ = false, slipped_ = false;
};

}  // namespace sbaskit::detail
