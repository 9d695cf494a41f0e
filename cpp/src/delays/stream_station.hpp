// One station of a stream.
#pragma once

#include "delays/position.hpp"
#include "delays/station_tracks.hpp"

namespace sbaskit::detail {

/// Checks a given position against the pseudoranges of the first epochs.
class PositionCheck {
 public:
  [[nodiscard]] bool wants(Time time) const {
    return tries_left_ > 0 && (pairs_.empty() || time >= pairs_.back().time + (30 * kSecond));
  }
  [[nodiscard]] bool is_over() const { return tries_left_ == 0; }
  /// Returns a fix once, as soon as there is one.
  std::optional<PositionFix> add(EpochRanges ranges, const Orbits& orbits,
                                 const Eigen::Vector3d& given_m);
  void keep(auto& archive) { archive(pairs_, tries_left_); }

 private:
  std::vector<EpochRanges> pairs_;
  int tries_left_ = 40;
};

/// The tracks take a step of the receiver's bias out of the codes, so that the given bias still
/// holds. When a new one is given, it has the step in it, which must then go back in.
class RemovedSteps {
 public:
  /// `bias` tells the given ones apart.
  void apply(TrackSample& sample, const CodeWatch& watch, std::int32_t bias);
  void keep(auto& archive) { archive(bias_, until_s_, known_m_, known_variance_); }

 private:
  std::int32_t bias_ = -1;
  double until_s_ = kLongAgoS;
  double known_m_ = 0, known_variance_ = 0;
};

struct StreamStation {
  /// It may move the antenna.
  void check_position(EpochRanges ranges, const Orbits& orbits);
  void keep(Archive& archive);

  Antenna antenna;
  StationTracks tracks;
  PositionCheck position;
  std::map<std::pair<std::size_t, std::uint8_t>, RemovedSteps> steps;  ///< by channel, generation
  std::int32_t next_arc = 0;
};

}  // namespace sbaskit::detail
