#include "delays/bias_steps.hpp"

#include <algorithm>

#include "delays/track.hpp"

namespace sbaskit::detail {

using Kind = StationEvent::Kind;

BiasSteps::BiasSteps(std::span<const StationEvent> events) {
  for (const StationEvent& event : events) {
    const auto earlier = std::ranges::find_if(events_, [&](const StationEvent& each) {
      return each.kind == Kind::kCodeStep && each.system == event.system &&
             each.signals == event.signals && event.time - each.time < kLeastPeriod;
    });
    if (earlier != events_.end() && event.kind == Kind::kCodeStep) {
      earlier->size_m += event.size_m;
    } else if (earlier != events_.end() && event.kind == Kind::kRunaway && event.size_m == 0) {
      *earlier = event;  // it only began so
    } else {
      events_.push_back(event);
    }
  }
  std::erase_if(events_, [](const StationEvent& each) {
    return each.kind == Kind::kCodeStep && std::abs(each.size_m) < 1;
  });
  for (const StationEvent& event : events_) {
    const bool starts = event.kind == Kind::kCodeStep || event.kind == Kind::kNewEquipment ||
                        event.kind == Kind::kRecovery;
    if (starts && (starts_.empty() || event.time > starts_.back())) starts_.push_back(event.time);
  }
}

double BiasSteps::sum_m(char system, SignalPair signals, double time_s) const {
  double sum = 0;
  for (const StationEvent& event : events_) {
    if (event.kind == Kind::kCodeStep && event.system == system && event.signals == signals &&
        seconds_of(event.time) <= time_s)
      sum += event.size_m;
  }
  return sum;
}

}  // namespace sbaskit::detail
