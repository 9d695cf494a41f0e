#include "master/live/gate.hpp"

#include <cmath>

#include "base/robust.hpp"

namespace sbaskit::detail {
namespace {

// In time-outs: how long the first connections may take, how long an epoch may wait for the
// network to reach it, and how late a stream may be to be waited for again.
constexpr double kStartUp = 2.5, kLongestLead = 8, kRejoin = 0.75;

}  // namespace

Gate::Gate(std::span<Feed* const> streams, double timeout_s) : timeout_s_(timeout_s) {
  for (Feed* feed : streams) streams_.push_back({feed});
}

bool Gate::has_heard() const {
  return std::ranges::any_of(streams_,
                             [](const Stream& own) { return own.feed->status.epochs > 0; });
}

bool Gate::votes(const Stream& stream, double now_s) const {
  return stream.feed->status.state != SourceStatus::State::kContradicted &&
         now_s - stream.ahead_s >
             (kLongestLead * timeout_s_) + to_seconds(stream.feed->rhythm.step());
}

bool Gate::is_silent(const Feed& feed, double now_s) const {
  return now_s - feed.heard_s > timeout_s_ + to_seconds(feed.rhythm.step());
}

bool Gate::closes(Time time, double now_s) {
  missing_.clear();
  arrivals_s_.clear();
  hurried_ = 0;
  for (Stream& stream : streams_) {
    const Feed& feed = *stream.feed;
    if (!stream.awaited || !votes(stream, now_s)) continue;
    if (feed.rhythm.last() >= time && !feed.queue().empty()) {
      arrivals_s_.push_back(feed.queue().front().arrived_s);
      hurried_ += static_cast<std::size_t>(feed.hurried_s == feed.heard_s);
    } else if (feed.rhythm.last() + feed.rhythm.step() <= time) {
      missing_.push_back(&stream);
    }
  }
  if (!missing_.empty() && !has_timed_out(time, now_s)) return false;
  for (Stream* stream : missing_) stream->awaited = false;
  closed_s_ = arrivals_s_.empty() ? now_s : median(arrivals_s_);
  return true;
}

bool Gate::has_timed_out(Time time, double now_s) {
  if (now_s - started_s_.value_or(now_s) < kStartUp * timeout_s_) return false;
  // Once the clock says that the epoch is over, those that are silent have no say in it.
  const bool overdue = used_ != 0 && now_s >= due_s(time) + timeout_s_;
  const auto against =
      static_cast<std::size_t>(std::ranges::count_if(missing_, [&](const Stream* own) {
        return own->feed->status.epochs > 0 && !(overdue && is_silent(*own->feed, now_s));
      }));
  if (arrivals_s_.empty()) return against == 0;
  if (arrivals_s_.size() <= against) return false;
  const double waited_s = now_s - order_statistic(arrivals_s_, (arrivals_s_.size() + against) / 2);
  if (waited_s < timeout_s_) return false;
  // Recordings may be streamed much faster than they were made, and some faster than others.
  const bool is_burst = 2 * hurried_ > arrivals_s_.size();
  return !is_burst || std::ranges::none_of(missing_, [&](const Stream* own) {
    return now_s - own->feed->hurried_s < timeout_s_;
  });
}

void Gate::note_used(Time time) {
  used_ = time;
  used_s_ = closed_s_;
}

void Gate::review(double now_s) {
  if (!started_s_) started_s_ = now_s;
  const bool sweeps = now_s - swept_s_ >= timeout_s_;
  if (sweeps) swept_s_ = now_s;
  std::size_t awaited = 0;
  std::vector<Stream*> behind;
  for (Stream& stream : streams_) {
    Feed& feed = *stream.feed;
    if (feed.heard_s > std::exchange(stream.reviewed_s, feed.heard_s)) {
      feed.status.lag_s = used_ == 0 ? 0 : feed.heard_s - due_s(feed.rhythm.last());
      stream.awaited =
          stream.awaited || feed.rhythm.last() > used_ || feed.status.lag_s < kRejoin * timeout_s_;
    }
    if (sweeps) drop_early(stream, now_s);
    if (!votes(stream, now_s)) continue;
    awaited += static_cast<std::size_t>(stream.awaited);
    if (!stream.awaited && !is_silent(feed, now_s)) behind.push_back(&stream);
  }
  // If most are late, it is the others that are early.
  if (behind.size() <= awaited) return;
  for (Stream* stream : behind) stream->awaited = true;
}

void Gate::drop_early(Stream& stream, double now_s) const {
  Feed& feed = *stream.feed;
  if (used_ == 0 || feed.hurried_s == feed.heard_s) return;  // a burst is no wrong clock
  const double step_s = to_seconds(feed.rhythm.step());
  const std::size_t before = feed.status.early;
  feed.drop_early([&](const StationEpoch& epoch) {
    return now_s - epoch.arrived_s > kLongestLead * timeout_s_ &&
           due_s(epoch.time) > now_s + step_s;
  });
  if (feed.status.early > before) stream.ahead_s = now_s;
}

}  // namespace sbaskit::detail
