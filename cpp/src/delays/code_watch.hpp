// Faults that move the code on all of a receiver's satellites at once, and its phase not: a step of
// its bias, and a runaway.
#pragma once

#include <algorithm>
#include <cmath>

#include "delays/track.hpp"

namespace sbaskit::detail {

/// For one receiver, system and pair of signals. It sees an epoch's samples, and is then closed.
class CodeWatch {
 public:
  /// A track's last sample.
  struct Memory {
    double time_s = kLongAgoS, code_m = 0, phase_m = 0, phase_step_m = 0;
    double parted_m = 0;  ///< how far code and phase have parted of late
    void keep(auto& archive) { archive(time_s, code_m, phase_m, phase_step_m, parted_m); }
  };

  void see(const TrackSample& sample, Memory& last, double max_gap_s) {
    const double elapsed_s = sample.time_s - last.time_s;
    const double code_step_m = sample.code_m - last.code_m;
    const double phase_step_m = sample.phase_m - last.phase_m;
    const double apart_m = code_step_m - phase_step_m;
    const double weight = square(sample.sin_elevation);
    if (elapsed_s <= max_gap_s && (std::abs(phase_step_m - last.phase_step_m) < kSmoothM ||
                                   std::abs(apart_m) < kLeastStepM)) {
      tracked_.add(weight, apart_m);
      const double bounded_m = std::clamp(apart_m, -2 * kLeastStepM, 2 * kLeastStepM);
      bounded_m_ += weight * bounded_m;
      last.parted_m = (last.parted_m * fading(elapsed_s)) + bounded_m;
      votes_ += static_cast<int>(last.parted_m > kRunawayM / 2) -
                static_cast<int>(last.parted_m < -kRunawayM / 2);
    } else if (elapsed_s <= kLongestOutageS) {
      restarted_.add(weight, code_step_m);
      outage_s_ = std::max(outage_s_, elapsed_s);
    }
    last = {sample.time_s, sample.code_m, sample.phase_m, phase_step_m,
            elapsed_s <= max_gap_s ? last.parted_m : 0};
  }

  /// Returns the size of a step at this epoch, or 0.
  double close(double time_s);

  /// The sum of the steps so far, and its variance.
  [[nodiscard]] double steps_m() const { return steps_m_; }
  [[nodiscard]] double steps_variance() const { return steps_variance_; }
  /// Whether code and phase are parting by metres an hour, so that one of them is wrong.
  [[nodiscard]] bool running_away() const { return running_away_; }

  /// Between epochs.
  void keep(auto& archive) {
    archive(last_s_, usual_variance_, parted_m_, steps_m_, steps_variance_, running_away_,
            latest_.time_s, latest_.size_m, latest_.variance, latest_.left_m);
  }

 private:
  static constexpr double kSmoothM = 0.3, kLeastStepM = 1, kLongestOutageS = 3600;
  static constexpr double kRunawayM = 4;

  static double fading(double elapsed_s) { return std::max(1 - (elapsed_s * (1.0 / 3600)), 0.0); }
  double tracked_step_m(double time_s);

  struct Mean {
    void add(double own_weight, double value) {
      ++count;
      weight += own_weight;
      sum += own_weight * value;
      squares += own_weight * value * value;
    }
    [[nodiscard]] double value() const { return sum / weight; }
    [[nodiscard]] double variance() const {
      return std::max((squares / weight) - square(value()), 0.0) / (count - 1);
    }

    int count = 0;
    double weight = 0, sum = 0, squares = 0;
  };

  // Of this epoch.
  Mean tracked_, restarted_;
  double bounded_m_ = 0, outage_s_ = 0;
  int votes_ = 0;  // the satellites that have parted upward, less those that have downward

  double last_s_ = 0;
  double usual_variance_ = square(0.2);
  double parted_m_ = 0;  // over the last hour or so
  double steps_m_ = 0, steps_variance_ = 0;
  bool running_away_ = false;

  // The last step. Interference lifts all codes for a minute or two, and then they sink back.
  struct {
    double time_s = kLongAgoS, size_m = 0, variance = 0, left_m = 0;
  } latest_;
};

}  // namespace sbaskit::detail
