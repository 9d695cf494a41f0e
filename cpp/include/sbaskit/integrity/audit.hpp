// Scoring messages against measurements, as a receiver gets them.
#pragma once

#include <deque>
#include <vector>

#include "sbaskit/integrity/validation.hpp"
#include "sbaskit/user/receiver.hpp"

namespace sbaskit {

/// Each row meets the correction that a receiver holds 6 s after it, which is the time to alert.
class BroadcastAudit {
 public:
  explicit BroadcastAudit(double kept_share = 1) : validation_(kept_share) {}

  /// Both come in time order, and a row no later than the frames of its next 6 s.
  void push(EpochPoints rows, std::span<const Frame> frames);
  /// Scores the rows that no later frame has followed.
  void finish();

  /// The status of a sample says why it has no correction; kNotReceived stands for no MT10 too.
  [[nodiscard]] const Validation& validation() const { return validation_; }

 private:
  void score_before(Time time);

  Receiver receiver_;
  std::deque<PiercePoint> waiting_;
  std::vector<Sample> samples_;
  Validation validation_;
};

}  // namespace sbaskit
