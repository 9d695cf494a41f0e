#include "sbaskit/grid/stream.hpp"

#include <utility>

#include "base/require.hpp"
#include "base/rows.hpp"
#include "grid/give.hpp"

namespace sbaskit {

void RollingEstimator::estimate(Time time, EpochPoints points, std::span<const Target> targets,
                                std::span<Estimate> estimates) {
  std::vector<EpochPoints> earlier;
  for (const auto& [then, kept] : history_) {
    if (is_recent(then, time) && !points.empty()) earlier.emplace_back(kept);
  }
  estimator_->estimate(points, targets, estimates, earlier);
}

void RollingEstimator::remember(Time time, EpochPoints points) {
  while (!history_.empty() && !is_recent(history_.front().first, time)) history_.pop_front();
  if (is_recent(time, time) && !points.empty())
    history_.emplace_back(time, std::vector(points.begin(), points.end()));
}

GridStream::GridStream(const Estimator& estimator, std::vector<Target> targets, Time interval)
    : estimator_(estimator),
      targets_(std::move(targets)),
      interval_(interval),
      estimates_(targets_.size()) {
  detail::require(interval >= 0, "the interval must not be negative");
}

std::span<const Estimate> GridStream::push(Time time, EpochPoints points) {
  detail::require(time > last_, "an epoch must be later than the one before");
  detail::check_points(points);
  const bool due = detail::on_clock(time, interval_);
  if (due) estimator_.estimate(time, points, targets_, estimates_);
  last_ = time;
  estimator_.remember(time, points);
  return std::span(estimates_).first(due ? estimates_.size() : 0);
}

}  // namespace sbaskit
