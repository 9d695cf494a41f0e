// The storm detectors of a master station, after Sparks, Altshuler, Pandya, Blanch and Walter,
// "WAAS and the Ionosphere - A Historical Perspective: Monitoring Storms" (2022).
#pragma once

#include <span>

#include "sbaskit/grid/estimator.hpp"

namespace sbaskit {

/// The largest chi-square over its threshold in a grid. NaN if no estimate has one.
double perturbation_metric(std::span<const Estimate> grid);

struct StormOptions {
  double onset = 10;  ///< a storm begins when the metric has stayed above this
  double onset_s = 600;
  double recovery = 9;  ///< and ends when it has stayed below this
  double recovery_s = 600;

  /// Throws std::invalid_argument.
  void check() const;
};

enum class StormState : std::uint8_t { kQuiet, kOnset, kStorm, kRecovery };

class StormDetector {
 public:
  explicit StormDetector(const StormOptions& options) : options_(options) { options.check(); }

  /// Times must rise. A metric of NaN changes nothing, and a gap in the data is no sign of calm.
  StormState push(Time time, double metric);

  [[nodiscard]] StormState state() const { return state_; }
  [[nodiscard]] bool in_storm() const {
    return state_ == StormState::kStorm || state_ == StormState::kRecovery;
  }

  /// Lists its state, to save or restore it.
  void keep(auto& archive) { archive(state_, last_, elapsed_s_); }

 private:
  StormOptions options_;
  StormState state_ = StormState::kQuiet;
  Time last_ = 0;
  double elapsed_s_ = 0;  // in the onset or the recovery
};

}  // namespace sbaskit
