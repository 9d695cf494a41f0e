#include "delays/stream_station.hpp"

#include "base/archive.hpp"
#include "delays/bias_steps.hpp"

namespace sbaskit::detail {

std::optional<PositionFix> PositionCheck::add(EpochRanges ranges, const Orbits& orbits,
                                              const Eigen::Vector3d& given_m) {
  constexpr std::size_t kMostEpochs = 16;
  // Each epoch ends one pair and begins the next.
  if (!pairs_.empty()) pairs_.push_back(ranges);
  pairs_.push_back(std::move(ranges));
  if (pairs_.size() > kMostEpochs) pairs_.erase(pairs_.begin(), pairs_.begin() + 2);
  auto fix = pairs_.size() > 4 ? fix_position(pairs_, orbits, given_m) : std::nullopt;
  tries_left_ = fix ? 0 : tries_left_ - 1;
  if (tries_left_ == 0) pairs_ = {};
  return fix;
}

void RemovedSteps::apply(TrackSample& sample, const CodeWatch& watch, std::int32_t bias) {
  const std::int32_t before = std::exchange(bias_, bias);
  if (before >= 0 && before != bias) until_s_ = sample.time_s + to_seconds(kLeastPeriod);
  if (sample.time_s <= until_s_) {
    known_m_ = watch.steps_m();
    known_variance_ = watch.steps_variance();
  }
  sample.delay_m += known_m_;
  if (const double variance = watch.steps_variance() - known_variance_; variance > 0)
    sample.sigma_m = std::sqrt(square(sample.sigma_m) + variance);
}

void StreamStation::check_position(EpochRanges ranges, const Orbits& orbits) {
  const Time time = ranges.time;
  const auto fix = position.add(std::move(ranges), orbits, antenna.position_m);
  if (!fix || !fix->contradicts(antenna.position_m, kWrongPositionM)) return;
  const bool replaced = fix->contradicts(antenna.position_m, kWrongGivenPositionM);
  tracks.events.push_back({.kind = replaced ? StationEvent::Kind::kPositionReplaced
                                            : StationEvent::Kind::kPositionDoubted,
                           .time = time,
                           .size_m = (antenna.position_m - fix->position_m).norm()});
  if (!replaced) return;
  antenna = Antenna(fix->position_m);
  tracks.restart();
}

void StreamStation::keep(Archive& archive) {
  Eigen::Vector3d position_m = antenna.position_m;
  archive(position_m, tracks, position, steps, next_arc);
  antenna = Antenna(position_m);
}

}  // namespace sbaskit::detail
