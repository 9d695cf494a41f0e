// The grid, as its measurements arrive.
#pragma once

#include <deque>
#include <memory>
#include <span>
#include <vector>

#include "sbaskit/grid/rolling.hpp"

namespace sbaskit {

/// Gives what a batch run of the same estimator would, and keeps only the epochs that it needs.
class GridStream {
 public:
  /// There is a grid at each multiple of `interval`, or at every epoch if that is 0.
  GridStream(const Estimator& estimator, std::vector<Target> targets, Time interval = 0);

  /// One epoch of calibrated delays, later than the last. Returns an estimate for each target,
  /// valid until the next call, or nothing between grids. Invalid input throws
  /// std::invalid_argument, and leaves the stream as it was.
  std::span<const Estimate> push(Time time, EpochPoints points);

  [[nodiscard]] std::span<const Target> targets() const { return targets_; }

 private:
  RollingEstimator estimator_;
  std::vector<Target> targets_;
  Time interval_;
  Time last_ = std::numeric_limits<Time>::min();
  std::vector<Estimate> estimates_;
};

}  // namespace sbaskit
