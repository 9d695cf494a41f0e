// Cycle slips. A slip is a step in the phase, after which the old rate goes on. A storm changes
// the rate, moves the code with the phase, and leaves the wide lane alone.
#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/robust.hpp"
#include "delays/track.hpp"

namespace sbaskit::detail {

// Under the 0.083 m of one cycle on both carriers, the least slip that matters.
inline constexpr double kLeastJumpM = 0.05;
inline constexpr double kUsualJerkM = 0.01;

// The recent mean and scatter of a combination that is constant within an arc.
class Level {
 public:
  explicit Level(double usual_sigma) : variance_(square(usual_sigma)) {}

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

 private:
  double mean_ = 0;
  double variance_;
  int count_ = 0;
  bool was_far_ = false;
};

inline double offset(const TrackSample& sample) { return sample.code_m - sample.phase_m; }

enum class Jump : std::uint8_t { kIonosphere, kSlip, kSpike };

class SlipDetector {
 public:
  void start_arc(const TrackSample& sample, bool after_gap) {
    if (after_gap) *this = SlipDetector();
    widelane_.restart();
    offset_.restart();
    remember(sample);
  }

  // The phase less its prediction from the last rate.
  [[nodiscard]] double jump(const TrackSample& sample) const {
    return sample.phase_m - last_.phase_m - (rate_ * (sample.time_s - last_.time_s));
  }

  [[nodiscard]] Jump judge(const TrackSample& sample, const TrackSample* next) const {
    const double size = jump(sample);
    const bool sudden = std::abs(size) > 5 * std::sqrt(jerk_variance_) * stretch(sample);
    if (next == nullptr) return sudden ? Jump::kSlip : Jump::kIonosphere;

    const double lane_shift = std::abs(widelane_.shift(sample.widelane, next->widelane));
    if (lane_shift > std::max(0.6, 3 * widelane_.sigma())) return Jump::kSlip;
    const double noise = offset_.sigma();
    const double offset_shift = offset_.shift(offset(sample), offset(*next));
    if (std::abs(offset_shift) > 3 * noise && std::abs(offset_shift + size) < std::abs(size) / 2) {
      return Jump::kSlip;
    }
    if (!sudden) return Jump::kIonosphere;
    const bool code_followed =
        std::abs(offset_.shift(offset(sample), offset(sample))) < std::abs(size) / 3;
    if (std::abs(size) > 6 * noise && code_followed) return Jump::kIonosphere;

    const double further = jump(*next) - size;
    if (std::abs(further + size) < 0.3 * std::abs(size)) return Jump::kSpike;
    return std::abs(further) < 0.5 * std::abs(size) ? Jump::kSlip : Jump::kIonosphere;
  }

  void accept(const TrackSample& sample) {
    const double jerk2 = square(jump(sample) / stretch(sample));
    // The first rate of a track is news, not roughness.
    if (has_rate_) jerk_variance_ += (jerk2 - jerk_variance_) / 8;
    rate_ = (sample.phase_m - last_.phase_m) / (sample.time_s - last_.time_s);
    has_rate_ = true;
    remember(sample);
  }

  // Steps that keep coming are roughness: each raises the bar for the next.
  void note_step() { jerk_variance_ = std::max(2 * jerk_variance_, square(kUsualJerkM)); }

  [[nodiscard]] double stretch(const TrackSample& sample) const {
    return std::max(1.0, (sample.time_s - last_.time_s) * (1.0 / 30));
  }

 private:
  void remember(const TrackSample& sample) {
    widelane_.add(sample.widelane);
    offset_.add(offset(sample));
    last_ = {sample.time_s, sample.phase_m};
  }

  struct {
    double time_s = 0, phase_m = 0;
  } last_;
  double rate_ = 0;
  bool has_rate_ = false;
  double jerk_variance_ = square(kUsualJerkM);
  Level widelane_{0.5};
  Level offset_{2 * kUsualCodeSigmaM};
};

/// Cuts a track into arcs. Each sample is met as it comes, and settled once the next is known.
class ArcFinder {
 public:
  explicit ArcFinder(double max_gap_s) : max_gap_s_(max_gap_s) {}

  /// Sets known_start and doubt_m.
  void meet(TrackSample& sample);
  /// Sets starts_arc and spike, and returns whether it slipped. `next` is null at the track's end.
  bool settle(TrackSample& sample, const TrackSample* next);

 private:
  SlipDetector detector_;
  double max_gap_s_;
  double last_s_ = -std::numeric_limits<double>::infinity();
  bool after_gap_ = true;
};

}  // namespace sbaskit::detail
