// What to send for each grid point, and whether what was sent is still safe.
#pragma once

#include <optional>
#include <vector>

#include "master/saved.hpp"
#include "sbaskit/master/options.hpp"

namespace sbaskit::detail {

class Monitor {
 public:
  explicit Monitor(const MasterOptions& options);

  /// A point that has come to need an alert.
  struct Alarm {
    void keep(Archive& archive) { archive(event, urgency); }

    MasterEvent event;  ///< its time is that of the check
    double urgency = 0;
  };

  /// The estimates of an epoch, `gap_s` after the last, at all the `targets`. Those only ever gain
  /// at their end.
  void take(Time time, double gap_s, std::span<const Target> targets,
            std::span<const Estimate> estimates, std::vector<MasterEvent>& log);
  /// Gives the estimates up, as they are too old.
  void abandon();

  /// Makes the words anew, for estimates that are `age_s` old and must last `horizon_s` more, and
  /// checks every value that a receiver may hold against them.
  void review(Time now, double age_s, double horizon_s);

  [[nodiscard]] std::span<const GridWord> words() const { return words_; }
  [[nodiscard]] const std::optional<Alarm>& alarm(std::size_t point) const {
    return points_[point].alarm;
  }
  [[nodiscard]] bool has_alarm() const { return alarms_ > 0; }

  /// A receiver may miss one message, so the point's earlier values stay active.
  void note_sent(std::size_t point, GridWord word, Time time);
  /// No receiver misses all of an alert, so they do not.
  void note_alert(std::size_t point);

  void keep(Archive& archive);

 private:
  struct Sent {
    void keep(Archive& archive) { archive(word, time); }

    GridWord word;
    Time time = 0;
  };

  struct Point {
    void keep(Archive& archive);

    LatLon place;
    Status status = Status::kNotMonitored;
    MasterEvent::Cause capped_by = MasterEvent::Cause::kNone;  ///< why a kTripped is so
    double delay_m = Estimate::kNone;
    double sigma_m = 0, present_sigma_m = 0;  ///< with the estimator's reserve, and without

    double earlier_delay_m = Estimate::kNone;
    double moved_m = 0;  ///< over the monitor's `span_s_`

    Status held_as = Status::kOk;  ///< kOk if it is not held
    Time held_until = 0;

    std::vector<Sent> active;
    std::optional<Alarm> alarm;
  };

  void watch_storms(Time time, double metric, std::vector<MasterEvent>& log);
  void hold(Point& point, Time time, const Estimate& estimate, std::vector<MasterEvent>& log) const;
  [[nodiscard]] double temporal_sigma_m(const Point& point, double seconds) const;
  [[nodiscard]] std::optional<Alarm> check(const Point& point, GridWord word, double sigma_m,
                                           const Sent& sent, Time now) const;

  MasterOptions options_;
  Degradation degradation_;
  StormDetector moderate_, extreme_;
  std::vector<Point> points_;
  std::vector<GridWord> words_;
  std::size_t alarms_ = 0;
  Time earlier_ = 0;  // the time of the points' earlier delays
  double span_s_ = 1;
};

}  // namespace sbaskit::detail
