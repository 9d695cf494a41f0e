#include "sbaskit/grid/stream.hpp"

#include <utility>

#include "base/require.hpp"
#include "base/rows.hpp"
#include "grid/give.hpp"

namespace sbaskit {
namespace {

std::vector<PiercePoint> with_time(EpochPoints points, Time time) {
  std::vector<PiercePoint> dated(points.begin(), points.end());
  for (PiercePoint& point : dated) point.time = time;
  return dated;
}

}  // namespace

void RollingEstimator::estimate(Time time, EpochPoints points, std::span<const Target> targets,
                                std::span<Estimate> estimates) {
  std::vector<EpochPoints> earlier;
  for (const auto& [then, kept] : history_) {
    if (is_recent(then, time) && !points.empty()) earlier.emplace_back(kept);
  }
  // An estimator that looks back may ask the rows for their time, which a caller need not give.
  std::vector<PiercePoint> dated;
  if (!earlier.empty() && points.front().time != time) points = dated = with_time(points, time);
  estimator_->estimate(points, targets, estimates, earlier);
}

void RollingEstimator::remember(Time time, EpochPoints points) {
  const Time step = estimator_->memory_step();
  const bool has_span =
      step > 0 && !history_.empty() && history_.back().first >= detail::floor_to(time, step);
  while (!history_.empty() && !is_recent(history_.front().first, time)) history_.pop_front();
  if (is_recent(time, time) && !points.empty() && !has_span)
    history_.emplace_back(time, with_time(points, time));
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
