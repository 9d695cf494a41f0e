#include "master/monitor.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/robust.hpp"
#include "sbaskit/base/constants.hpp"
#include "sbaskit/user/receiver.hpp"

namespace sbaskit::detail {
namespace {

using constants::kBoundSigmas;
using Cause = MasterEvent::Cause;
using Kind = MasterEvent::Kind;

constexpr std::uint8_t kWidest = 14;
// Over less time, a point's movement is mostly its noise.
constexpr double kLeastSpanS = 20;
// A movement may have begun late in the span over which it was seen.
constexpr double kMovementMargin = 2;

// When epochs come every second, a fit at the edge of the grid jitters as its points change. Each
// jitter would be an alert, and those would leave no room for one that matters. So a bound keeps a
// reserve for twice the largest recent jitter, which is taken to be between these shares of it.
constexpr double kLeastJitter = 0.025, kMostJitter = 0.25, kJitterMemoryS = 300;

bool is_usable(GridWord word) {
  return word.delay_code != GridWord::kDoNotUse && word.givei < kNotMonitored;
}

struct Bound {
  Status status;
  double delay_m, sigma_m, present_sigma_m;
};

double with_jitter(const Bound& before, const Bound& now, double gap_s) {
  const double present_m = now.present_sigma_m;
  const double jitter_m = std::abs(present_m - before.present_sigma_m) +
                          (std::abs(now.delay_m - before.delay_m) / kBoundSigmas);
  const double reserve_m =
      std::max(2 * std::max(jitter_m, kLeastJitter * present_m),
               (before.sigma_m - present_m) * std::exp(-gap_s / kJitterMemoryS));
  const double wanted_m = present_m + std::min(reserve_m, 2 * kMostJitter * present_m);
  return std::max(now.sigma_m, std::min(wanted_m, std::sqrt(kGiveVariance[kWidest - 1])));
}

double age_s_of(Time sent, Time now) { return to_seconds(now - sent) + 1; }

}  // namespace

Monitor::Monitor(const MasterOptions& options)
    : options_(options),
      degradation_(options.degradation()),
      moderate_(options.moderate),
      extreme_(options.extreme) {}

void Monitor::watch_storms(Time time, double metric, std::vector<MasterEvent>& log) {
  const auto watch = [&](StormDetector& detector, const StormOptions& options, Kind kind) {
    const StormState before = detector.state();
    const double limit = detector.in_storm() ? options.recovery : options.onset;
    if (const StormState state = detector.push(time, metric); state != before)
      log.push_back({.time = time, .kind = kind, .state = state, .value = metric, .limit = limit});
  };
  watch(moderate_, options_.moderate, Kind::kModerateStorm);
  watch(extreme_, options_.extreme, Kind::kExtremeStorm);
}

// An irregularity outlasts the moment at which a pierce point happens to cross it.
void Monitor::hold(Point& point, Time time, const Estimate& estimate,
                   std::vector<MasterEvent>& log) const {
  if (estimate.status == Status::kTripped || estimate.status == Status::kDoNotUse) {
    if (point.held_as == Status::kOk) {
      log.push_back({.time = time,
                     .kind = Kind::kHold,
                     .place = point.place,
                     .value = estimate.chi2,
                     .limit = estimate.chi2_threshold});
    }
    point.held_as = estimate.status;
    point.held_until = time + std::llround(options_.trip_hold_s * 1e9);
  } else if (point.held_as != Status::kOk && time >= point.held_until) {
    log.push_back({.time = time, .kind = Kind::kRelease, .place = point.place});
    point.held_as = Status::kOk;
  }
}

void Monitor::take(Time time, double gap_s, std::span<const Target> targets,
                   std::span<const Estimate> estimates, std::vector<MasterEvent>& log) {
  watch_storms(time, perturbation_metric(estimates), log);
  for (const Target& target : targets.subspan(points_.size())) points_.push_back({target.place});
  words_.resize(points_.size());
  const bool measures_movement = to_seconds(time - earlier_) >= kLeastSpanS;
  if (measures_movement) span_s_ = to_seconds(time - std::exchange(earlier_, time));

  for (std::size_t i = 0; i < points_.size(); ++i) {
    Point& point = points_[i];
    const Estimate& estimate = estimates[i];
    const Bound before{point.status, point.delay_m, point.sigma_m, point.present_sigma_m};
    hold(point, time, estimate, log);
    point.status = estimate.status == Status::kOk ? point.held_as : estimate.status;
    point.capped_by = point.status == Status::kOk ? Cause::kExtremeStorm : Cause::kTripped;
    if (point.status == Status::kOk && extreme_.in_storm()) point.status = Status::kTripped;

    point.delay_m = estimate.delay_m;
    point.sigma_m = point.present_sigma_m = estimate.sigma_m;
    if (estimate.status == Status::kOk) {
      const double variance =
          square(estimate.sigma_m) - (moderate_.in_storm() ? 0 : estimate.storm_variance_m2);
      point.sigma_m = std::sqrt(variance);
      point.present_sigma_m = std::sqrt(variance - estimate.reserve_variance_m2);
      if (gap_s < kLeastSpanS && before.status == Status::kOk)
        point.sigma_m = with_jitter(
            before, {point.status, point.delay_m, point.sigma_m, point.present_sigma_m}, gap_s);
    }
    if (measures_movement) {
      const double earlier_m = std::exchange(point.earlier_delay_m, point.delay_m);
      point.moved_m = std::fmax(std::abs(point.delay_m - earlier_m), 0);
    }
  }
}

void Monitor::abandon() {
  for (Point& point : points_) point.status = Status::kNotMonitored;
}

double Monitor::temporal_sigma_m(const Point& point, double seconds) const {
  const double moved_m = kMovementMargin * point.moved_m;
  const double rate = std::max(options_.temporal_rate_m_per_s, moved_m / span_s_);
  return std::min(rate * seconds, std::max(options_.temporal_limit_m, moved_m)) / kBoundSigmas;
}

// `word` and `sigma_m` are what the point needs now.
std::optional<Monitor::Alarm> Monitor::check(const Point& point, GridWord word, double sigma_m,
                                             const Sent& sent, Time now) const {
  const double variance =
      degradation_.variance(kGiveVariance[sent.word.givei], age_s_of(sent.time, now));
  const double sent_m = kBoundSigmas * std::sqrt(variance);
  const double apart_m = std::abs((sent.word.delay_code * GridWord::kStepM) - point.delay_m);
  const double widest_sigma_m = std::sqrt(kGiveVariance[kWidest]);
  const auto alarm = [&](Cause cause, double urgency, double needed_m = Estimate::kNone) {
    return Alarm{
        {.time = now, .cause = cause, .place = point.place, .value = needed_m, .limit = sent_m},
        urgency};
  };
  if (word.delay_code == GridWord::kDoNotUse)
    return alarm(Cause::kDoNotUse, kBoundSigmas * widest_sigma_m / sent_m);
  // The widest GIVE stands for an ionosphere that cannot be followed, so it needs no close check.
  if (!is_usable(word)) {
    if (sent.word.givei == kWidest) return std::nullopt;
    return alarm(Cause::kNotMonitored, 1);
  }
  if (point.status == Status::kTripped) {
    if (sent.word.givei < kWidest)
      return alarm(point.capped_by, kBoundSigmas * widest_sigma_m / sent_m);
    sigma_m = widest_sigma_m * (1 - (constants::kGiveSigmas / kBoundSigmas));
  }
  const double needed_m = apart_m + (kBoundSigmas * sigma_m);
  if (needed_m <= sent_m) return std::nullopt;
  Cause cause = kBoundSigmas * sigma_m > sent_m ? Cause::kBoundGrew : Cause::kDelayMoved;
  if (apart_m + (kBoundSigmas * point.present_sigma_m) <= sent_m) cause = Cause::kDataLate;
  return alarm(cause, needed_m / sent_m, needed_m);
}

void Monitor::review(Time now, double age_s, double horizon_s) {
  // So that no word fails its own check by its rounding.
  constexpr double kRoundingSigmaM = 0.51 * GridWord::kStepM / kBoundSigmas;
  alarms_ = 0;
  for (std::size_t i = 0; i < points_.size(); ++i) {
    Point& point = points_[i];
    const double now_m = std::hypot(point.present_sigma_m, temporal_sigma_m(point, age_s));
    const double later_m =
        std::max(point.sigma_m,
                 std::hypot(point.present_sigma_m, temporal_sigma_m(point, age_s + horizon_s)));
    words_[i] = to_word(
        point.status, point.delay_m,
        point.status == Status::kOk ? std::max(later_m, now_m + kRoundingSigmaM) : point.sigma_m);
    std::erase_if(point.active, [&](const Sent& sent) {
      return age_s_of(sent.time, now) > GridPoint::kLongestAgeS;
    });
    for (const Sent& sent : point.active) {
      std::optional<Alarm> found = check(point, words_[i], now_m, sent, now);
      if (!found || (point.alarm && point.alarm->urgency >= found->urgency)) continue;
      if (point.alarm) found->event.time = point.alarm->event.time;
      point.alarm = found;
    }
    alarms_ += static_cast<std::size_t>(point.alarm.has_value());
  }
}

void Monitor::note_sent(std::size_t point, GridWord word, Time time) {
  if (!is_usable(word)) return;
  // Of equal words the newest has the tightest bound, and lasts the longest.
  std::vector<Sent>& active = points_[point].active;
  std::erase_if(active, [&](const Sent& sent) {
    return sent.word.delay_code == word.delay_code && sent.word.givei == word.givei;
  });
  active.push_back({word, time});
}

void Monitor::note_alert(std::size_t point) {
  Point& own = points_[point];
  alarms_ -= static_cast<std::size_t>(own.alarm.has_value());
  own.alarm.reset();
  own.active.clear();
}

void Monitor::Point::keep(Archive& archive) {
  archive(place, status, capped_by, delay_m, sigma_m, present_sigma_m, earlier_delay_m, moved_m,
          held_as, held_until, active, alarm);
}

void Monitor::keep(Archive& archive) {
  archive(moderate_, extreme_, points_, words_, alarms_, earlier_, span_s_);
}

}  // namespace sbaskit::detail
