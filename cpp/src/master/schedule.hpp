// Which message goes out in each second.
#pragma once

#include <optional>
#include <vector>

#include "master/monitor.hpp"

namespace sbaskit::detail {

class Schedule {
 public:
  explicit Schedule(const MasterOptions& options);

  /// The monitor has new words, and the next are due `interval` later. If the `targets` have grown,
  /// they get a new mask as soon as the last change allows.
  void refresh(Time now, Time interval, std::span<const Target> targets);

  /// The message that ends at `time`.
  Frame next(Time time, Monitor& monitor, std::vector<MasterEvent>& log);

  /// How long it takes to alert every block.
  [[nodiscard]] double longest_alert_s() const;

  void keep(Archive& archive);

 private:
  /// One issue of the masks, for the first of the targets.
  struct Layout {
    [[nodiscard]] const Broadcaster& broadcaster() const;
    void keep(Archive& archive);

    std::vector<LatLon> places;
    int iodi = 0;
    std::optional<Broadcaster> messages;
  };

  void begin_alert(Time time, Monitor& monitor, std::vector<MasterEvent>& log);
  Frame announce(Time time, std::vector<MasterEvent>& log);
  std::optional<Frame> upkeep(Time time, Time lateness);

  Time update_;
  DegradationMessage degradation_;

  Layout layout_, coming_;
  Time may_change_ = 0;
  std::size_t announced_ = 0;  // messages of the coming masks
  Time degradation_due_ = 0;
  std::vector<Time> masks_due_, blocks_due_;

  DelayMessage alert_;
  std::vector<std::size_t> alerted_;  // its points
  int repeats_left_ = 0;
};

}  // namespace sbaskit::detail
