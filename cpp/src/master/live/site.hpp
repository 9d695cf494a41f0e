// What a live station makes of one reference station: its place, its rhythm, and whether its
// pseudoranges bear its time and place out.
#pragma once

#include "base/archive.hpp"
#include "delays/stream_station.hpp"
#include "master/live/epoch.hpp"
#include "master/live/sky.hpp"
#include "sbaskit/master/live.hpp"

namespace sbaskit::detail {

class Site {
 public:
  using State = SourceStatus::State;

  Site(std::int32_t station, std::optional<Eigen::Vector3d> listed_m)
      : station_(station), listed_m_(std::move(listed_m)) {}

  /// Returns whether the epoch may go into `delays`, which it has then set up for it.
  bool admits(const StationEpoch& epoch, Sky& sky, DelayStream& delays,
              std::vector<StationEvent>& events);

  [[nodiscard]] State state() const { return state_; }
  void keep(Archive& archive);

 private:
  std::optional<Eigen::Vector3d> locate(const StationEpoch& epoch, const Orbits& orbits,
                                        std::vector<StationEvent>& events);
  void judge(const StationEpoch& epoch, const Eigen::Vector3d& position_m, Sky& sky);

  std::int32_t station_;
  std::optional<Eigen::Vector3d> listed_m_, stated_m_, fixed_m_;
  PositionCheck check_;
  Equipment equipment_;
  bool new_receiver_ = false;
  Rhythm rhythm_;

  State state_ = State::kWaiting;
  EpochRanges residuals_;  // code less range, at an earlier epoch

  Eigen::Vector3d set_up_m_ = Eigen::Vector3d::Zero();
  double set_up_s_ = 0;
};

}  // namespace sbaskit::detail
