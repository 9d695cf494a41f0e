#include "delays/code_watch.hpp"

#include <utility>

namespace sbaskit::detail {

double CodeWatch::close(double time_s) {
  constexpr int kLeastSatellites = 4;
  constexpr double kRunawayM = 4, kMemoryS = 3600;
  // The ionosphere of a whole sky does not change more than this across an outage.
  constexpr double kOutageM = 2, kOutageMPerS = 12.0 / 3600;

  double step_m = 0;
  if (tracked_.count >= kLeastSatellites) {
    const double mean_m = tracked_.value();
    if (std::abs(mean_m) > kLeastStepM &&
        square(mean_m) > 25 * std::max(tracked_.variance(), usual_variance_)) {
      step_m = mean_m;
      steps_variance_ += std::max(tracked_.variance(), usual_variance_);
    } else {
      usual_variance_ += (std::min(square(mean_m), 4.0) - usual_variance_) * (1.0 / 40);
    }
    parted_m_ *= std::max(1 - ((time_s - std::exchange(last_s_, time_s)) * (1 / kMemoryS)), 0.0);
    parted_m_ += step_m == 0 ? bounded_m_ / tracked_.weight : std::copysign(kLeastStepM, step_m);
    running_away_ = std::abs(parted_m_) > (running_away_ ? kRunawayM / 4 : kRunawayM);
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
  steps_m_ += step_m;
  return step_m;
}

}  // namespace sbaskit::detail
