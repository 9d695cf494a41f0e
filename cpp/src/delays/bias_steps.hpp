// The periods for which a receiver's bias holds, from what happened at its station.
#pragma once

#include <vector>

#include "sbaskit/delays/signals.hpp"

namespace sbaskit::detail {

/// Changes of a bias that lie closer than this count as one.
inline constexpr Time kLeastPeriod = 600 * kSecond;

class BiasSteps {
 public:
  BiasSteps() = default;
  /// The events are in time order, but for those of a whole day. A step that is soon undone is
  /// none.
  explicit BiasSteps(std::span<const StationEvent> events);

  /// With the steps that count as one joined.
  [[nodiscard]] const std::vector<StationEvent>& events() const { return events_; }
  /// Of the periods after the first.
  [[nodiscard]] const std::vector<Time>& starts() const { return starts_; }
  [[nodiscard]] bool any() const { return !starts_.empty(); }
  /// By how much the bias of these signals has stepped until then.
  [[nodiscard]] double sum_m(char system, SignalPair signals, double time_s) const;

 private:
  std::vector<StationEvent> events_;
  std::vector<Time> starts_;
};

}  // namespace sbaskit::detail
