#include "sbaskit/integrity/audit.hpp"

#include <cmath>

#include "sbaskit/base/constants.hpp"
#include "sbaskit/user/corrections.hpp"

namespace sbaskit {
namespace {

Status status_of(Reason reason) {
  switch (reason) {
    case Reason::kOk:
      return Status::kOk;
    case Reason::kNoGridPoints:
      return Status::kNotInMask;
    case Reason::kDoNotUse:
      return Status::kDoNotUse;
    case Reason::kNotMonitored:
      return Status::kNotMonitored;
    case Reason::kTimedOut:
      return Status::kTimedOut;
    default:
      return Status::kNotReceived;
  }
}

}  // namespace

void BroadcastAudit::push(EpochPoints rows, std::span<const Frame> frames) {
  waiting_.insert(waiting_.end(), rows.begin(), rows.end());
  for (const Frame& frame : frames) {
    score_before(frame.time - constants::kTimeToAlert);
    receiver_.push(frame);
  }
}

void BroadcastAudit::finish() { score_before(std::numeric_limits<Time>::max()); }

void BroadcastAudit::score_before(Time time) {
  while (!waiting_.empty() && waiting_.front().time < time) {
    const Time epoch = waiting_.front().time;
    const Time heard = epoch + constants::kTimeToAlert;
    const std::optional<Degradation> degradation = receiver_.degradation(heard);
    const UserGrid grid(receiver_.grid(heard), degradation.value_or(Degradation()));
    samples_.clear();
    for (; !waiting_.empty() && waiting_.front().time == epoch; waiting_.pop_front()) {
      const Correction found =
          degradation ? grid.at(waiting_.front().place) : Correction{Reason::kNoDegradation};
      samples_.push_back({waiting_.front(),
                          {.status = status_of(found.reason),
                           .delay_m = found.delay_m,
                           .sigma_m = std::sqrt(found.variance_m2)}});
    }
    validation_.add(samples_);
  }
}

}  // namespace sbaskit
