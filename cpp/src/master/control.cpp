#include "master/control.hpp"

#include <algorithm>
#include <array>

#include "base/rows.hpp"
#include "sbaskit/base/constants.hpp"

namespace sbaskit::detail {
namespace {

using Kind = MasterEvent::Kind;

constexpr Time kFirstGuess = 30 * kSecond;  // of the time between epochs
constexpr std::size_t kGaps = 5;
constexpr Time kJitter = 2 * kSecond;
constexpr Time kLateReviewEvery = 10 * kSecond;
constexpr Time kLongestAge = (600 * kSecond) + kJitter;
// By then every message has timed out, and a gap of months need not be filled with more.
constexpr Time kSilentAfter = constants::kHour;
// A few stations may sample faster than the rest. Their own epochs would leave most of the grid
// unmonitored, so one with under half the points of the last is passed over, for up to this long.
constexpr Time kLongestWait = 300 * kSecond;

MasterOptions checked(const MasterOptions& options) {
  options.check();
  return options;
}

}  // namespace

Control::Control(const MasterOptions& options)
    : options_(checked(options)),
      monitor_(options),
      schedule_(options),
      targets_(grid_points_around(options.cover)) {}

Time Control::interval() const {
  if (gaps_.empty()) return kFirstGuess;
  std::vector<Time> sorted = gaps_;
  std::ranges::sort(sorted);
  return std::min(sorted[sorted.size() / 2], kLongestAge);
}

Time Control::tail() const {
  return std::clamp(interval() - kSecond, constants::kTimeToAlert, 60 * kSecond);
}

void Control::skip_to(Time time) { clock_ = std::max(clock_, floor_to(time, kSecond)); }

void Control::check_time(Time time) const {
  require(time > pushed_, "an epoch must be later than the one before, and than 1980");
}

void Control::grow(const Footprint& footprint) {
  if (!options_.cover.empty() || (footprint.squares & ~seen_.squares).none()) return;
  seen_.squares |= footprint.squares;
  const std::vector<Target> known = targets_;
  for (const Target& target : grid_points_of(seen_)) {
    const bool is_new = std::ranges::none_of(known, [&](const Target& other) {
      return other.place.lat_deg == target.place.lat_deg &&
             other.place.lon_deg == target.place.lon_deg;
    });
    if (is_new) targets_.push_back(target);
  }
}

void Control::push(Time time, const Footprint& footprint, const Estimation& estimate) {
  check_time(time);
  pushed_ = time;
  if (footprint.points == 0) return;
  const Time second = -floor_to(-time, kSecond);
  run_until(second);
  clock_ = std::max(clock_, second);
  if (2 * footprint.points < epoch_points_ && time - epoch_ < kLongestWait) {
    ++partial_epochs_;
    return;
  }
  grow(footprint);
  estimates_.assign(targets_.size(), {});
  estimate(targets_, estimates_);

  if (data_ == Data::kLate || data_ == Data::kLost)
    events_.push_back(
        {.time = time, .kind = Kind::kDataResumed, .value = to_seconds(time - epoch_)});
  if (data_ != Data::kNone) gaps_.push_back(time - epoch_);
  if (gaps_.size() > kGaps) gaps_.erase(gaps_.begin());
  data_ = Data::kFresh;
  const double gap_s = to_seconds(time - std::exchange(epoch_, time));
  epoch_points_ = footprint.points;
  monitor_.take(time, gap_s, targets_, estimates_, events_);
  if (clock_ - epoch_ >= kLongestAge) {
    review_late_data();
    return;
  }
  schedule_.refresh(clock_, interval(), targets_);
  review(interval());
}

// The next check is at most `wait` away, and its alerts then take their time too.
void Control::review(Time wait) {
  monitor_.review(clock_, to_seconds(clock_ - epoch_),
                  to_seconds(wait) + schedule_.longest_alert_s());
  review_due_ = std::min(clock_ + wait + kJitter, epoch_ + kLongestAge);
}

void Control::review_late_data() {
  const Data state = clock_ - epoch_ >= kLongestAge ? Data::kLost : Data::kLate;
  if (std::exchange(data_, state) != state) {
    events_.push_back({.time = clock_,
                       .kind = state == Data::kLost ? Kind::kDataLost : Kind::kDataLate,
                       .value = to_seconds(clock_ - epoch_)});
  }
  if (state == Data::kLost) monitor_.abandon();
  review(std::max(interval(), kLateReviewEvery));
}

void Control::run_until(Time time) {
  if (data_ == Data::kNone) return;
  while (clock_ + kSecond <= std::min(time, epoch_ + kSilentAfter)) {
    if (clock_ >= review_due_ && data_ != Data::kLost) review_late_data();
    clock_ += kSecond;
    frames_.push_back(schedule_.next(clock_, monitor_, events_));
  }
}

std::vector<Frame> Control::take_messages(Time until) {
  run_until(until);
  const auto end = std::ranges::upper_bound(frames_, until, {}, &Frame::time);
  std::vector<Frame> taken(frames_.begin(), end);
  frames_.erase(frames_.begin(), end);
  return taken;
}

void Control::keep(Archive& archive) {
  constexpr const char* kOthers = "the state was saved with other options for the master station";
  archive.expect(std::array{options_.update_s, options_.temporal_rate_m_per_s,
                            options_.temporal_limit_m, options_.trip_hold_s},
                 kOthers);
  for (const StormOptions& own : {options_.moderate, options_.extreme})
    archive.expect(std::array{own.onset, own.onset_s, own.recovery, own.recovery_s}, kOthers);
  std::vector<std::size_t> covered;
  for (const Target& target : grid_points_around(options_.cover))
    covered.push_back(Footprint::square_of(target.place));
  archive.expect(covered, kOthers);
  archive(monitor_, schedule_, seen_.squares, targets_, data_, clock_, pushed_, epoch_, review_due_,
          epoch_points_, partial_epochs_, gaps_, frames_, events_);
}

}  // namespace sbaskit::detail
