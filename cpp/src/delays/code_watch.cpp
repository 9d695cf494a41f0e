#include "delays/code_watch.hpp"

#include <utility>

#include "delays/bias_steps.hpp"

namespace sbaskit::detail {

double CodeWatch::tracked_step_m(double time_s) {
  const double mean_m = tracked_.value();
  const double variance = std::max(tracked_.variance(), usual_variance_);
  latest_.left_m += mean_m;
  if (time_s - latest_.time_s < to_seconds(kLeastPeriod) &&
      std::abs(latest_.left_m) < 0.4 * std::abs(latest_.size_m)) {
    steps_variance_ = std::max(steps_variance_ - latest_.variance, 0.0);
    return -std::exchange(latest_, {}).size_m;
  }
  if (std::abs(mean_m) > kLeastStepM && square(mean_m) > 25 * variance) {
    latest_ = {time_s, mean_m, variance, mean_m};
    steps_variance_ += variance;
    return mean_m;
  }
  usual_variance_ += (std::min(square(mean_m), 4.0) - usual_variance_) * (1.0 / 40);
  return 0;
}

double CodeWatch::close(double time_s) {
  constexpr int kLeastSatellites = 4;
  // The ionosphere of a whole sky does not change more than this across an outage.
  constexpr double kOutageM = 2, kOutageMPerS = 12.0 / 3600;

  double step_m = 0;
  if (tracked_.count >= kLeastSatellites) {
    step_m = tracked_step_m(time_s);
    parted_m_ *= fading(time_s - std::exchange(last_s_, time_s));
    parted_m_ += step_m == 0 ? bounded_m_ / tracked_.weight : std::copysign(kLeastStepM, step_m);
    // In scintillation single satellites run away, and could carry the mean with them.
    const bool agreed = std::copysign(1.0, parted_m_) * votes_ > 0.7 * tracked_.count;
    running_away_ = running_away_ ? std::abs(parted_m_) > kRunawayM / 4
                                  : agreed && std::abs(parted_m_) > kRunawayM;
  } else if (restarted_.count >= kLeastSatellites) {
    const double mean_m = restarted_.value();
    if (std::abs(mean_m) > kOutageM + (kOutageMPerS * outage_s_) &&
        square(mean_m) > 25 * restarted_.variance()) {
      step_m = mean_m;
      steps_variance_ += square(mean_m / 2);  // without the phase, it could be the sky after all
    }
  }
  tracked_ = restarted_ = {};
  bounded_m_ = outage_s_ = 0;
  votes_ = 0;
  steps_m_ += step_m;
  return step_m;
}

}  // namespace sbaskit::detail
