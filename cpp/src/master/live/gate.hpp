// When an epoch of the streams closes. Time comes from the data, by the vote of the stations, so
// that no late, silent or wrongly clocked one can stall the others or drag them along.
#pragma once

#include "master/live/feed.hpp"

namespace sbaskit::detail {

class Gate {
 public:
  /// The `streams` must outlive it.
  Gate(std::span<Feed* const> streams, double timeout_s);

  /// Whether the epoch of that time, the earliest in any queue, has waited enough. A stream that it
  /// closes without is not waited for again until it is back in time.
  bool closes(Time time, double now_s);
  /// The epoch that it closed last was used.
  void note_used(Time time);
  /// Takes back the streams that are in time again, and drops the epochs that are far ahead.
  void review(double now_s);

  /// Whether any stream has brought an epoch.
  [[nodiscard]] bool has_heard() const;

 private:
  struct Stream {
    Feed* feed;
    bool awaited = true;
    double reviewed_s = -HUGE_VAL;  // when its last epoch came, as of the last review
    double ahead_s = -HUGE_VAL;     // when an epoch of it was last dropped as early
  };

  [[nodiscard]] bool votes(const Stream& stream, double now_s) const;
  [[nodiscard]] bool is_silent(const Feed& feed, double now_s) const;
  [[nodiscard]] double due_s(Time time) const { return used_s_ + to_seconds(time - used_); }
  bool has_timed_out(Time time, double now_s);
  void drop_early(Stream& stream, double now_s) const;

  std::vector<Stream> streams_;
  double timeout_s_;
  std::optional<double> started_s_;
  double swept_s_ = -HUGE_VAL;
  Time used_ = 0;
  double used_s_ = 0, closed_s_ = 0;  // when the middle station's came, of that and the last closed

  std::vector<Stream*> missing_;
  std::vector<double> arrivals_s_;  // of those that are in,
  std::size_t hurried_ = 0;         // and how many of them outrun the clock
};

}  // namespace sbaskit::detail
