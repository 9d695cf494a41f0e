// An estimator, with the earlier epochs that it looks back on.
#pragma once

#include <deque>
#include <memory>
#include <vector>

#include "sbaskit/grid/estimator.hpp"

namespace sbaskit {

/// Both a stream and a batch run estimate through this. Times must rise from call to call.
class RollingEstimator {
 public:
  explicit RollingEstimator(const Estimator& estimator) : estimator_(estimator.clone()) {}

  /// From this epoch and the remembered ones.
  void estimate(Time time, EpochPoints points, std::span<const Target> targets,
                std::span<Estimate> estimates);
  /// Keeps the epoch for as long as the estimator needs it.
  void remember(Time time, EpochPoints points);
  void forget() { history_.clear(); }

  using History = std::deque<std::pair<Time, std::vector<PiercePoint>>>;
  [[nodiscard]] const History& history() const { return history_; }

 private:
  [[nodiscard]] bool is_recent(Time then, Time now) const {
    return to_seconds(now - then) < estimator_->memory_s();
  }

  std::unique_ptr<Estimator> estimator_;
  History history_;
};

}  // namespace sbaskit
