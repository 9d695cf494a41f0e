// One station's epochs on their way into a live station.
#pragma once

#include <algorithm>
#include <memory>

#include "sbaskit/delays/signals.hpp"

namespace sbaskit::detail {

struct StationEpoch {
  Time time = 0;
  double arrived_s = 0;
  std::vector<StationObservation> records;  ///< by satellite
  std::optional<Eigen::Vector3d> position_m;
  std::shared_ptr<const Equipment> equipment;  ///< of a stream
  bool new_equipment = false;                  ///< of a file
};

/// The usual time between the latest epochs.
class Rhythm {
 public:
  void add(Time time) {
    constexpr std::size_t kGaps = 9;
    if (last_ != 0 && time > last_) {
      if (gaps_.size() == kGaps) gaps_.erase(gaps_.begin());
      gaps_.push_back(time - last_);
      std::vector<Time> sorted = gaps_;
      std::ranges::sort(sorted);
      step_ = sorted[(sorted.size() - 1) / 2];
    }
    last_ = time;
  }

  [[nodiscard]] Time last() const { return last_; }
  /// 0 before the second epoch.
  [[nodiscard]] Time step() const { return step_; }
  void keep(auto& archive) { archive(gaps_, last_, step_); }

 private:
  std::vector<Time> gaps_;
  Time last_ = 0, step_ = 0;
};

}  // namespace sbaskit::detail
