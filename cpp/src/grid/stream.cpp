#include "sbaskit/grid/stream.hpp"

#include <utility>

#include "base/require.hpp"
#include "grid/give.hpp"

namespace sbaskit {

GridStream::GridStream(const Estimator& estimator, std::vector<Target> targets, Time interval)
    : estimator_(estimator.clone()),
      targets_(std::move(targets)),
      interval_(interval),
      estimates_(targets_.size()) {
  detail::require(interval >= 0, "the interval must not be negative");
}

std::span<const Estimate> GridStream::push(Time time, EpochPoints points) {
  detail::require(time > last_, "an epoch must be later than the one before");
  detail::check_points(points);
  const auto is_recent = [&](Time then) {
    return to_seconds(time - then) < estimator_->memory_s();
  };
  const bool due = interval_ == 0 || time % interval_ == 0;
  if (due) {
    std::vector<EpochPoints> earlier;
    for (const auto& [then, kept] : history_) {
      if (is_recent(then) && !points.empty()) earlier.emplace_back(kept);
    }
    estimator_->estimate(points, targets_, estimates_, earlier);
  }
  last_ = time;
  while (!history_.empty() && !is_recent(history_.front().first)) history_.pop_front();
  if (is_recent(time) && !points.empty())
    history_.emplace_back(time, std::vector(points.begin(), points.end()));
  return std::span(estimates_).first(due ? estimates_.size() : 0);
}

}  // namespace sbaskit
