#include "master/live/site.hpp"

#include <cmath>
#include <utility>

#include "base/robust.hpp"
#include "delays/signal_choice.hpp"

namespace sbaskit::detail {
namespace {

constexpr std::size_t kLeastSatellites = 4;
constexpr double kUsualSpanS = 30, kLongestSpanS = 3600;
// A clock that is minutes off, or a position that is tens of kilometres off, shows as this much.
constexpr double kWrongRateMPerS = 5, kCodeNoiseM = 10;
constexpr double kOtherRhythm = 1.5;

}  // namespace

bool Site::admits(const StationEpoch& epoch, Sky& sky, DelayStream& delays,
                  std::vector<StationEvent>& events) {
  rhythm_.add(epoch.time);
  if ((epoch.equipment && note_equipment(equipment_, *epoch.equipment)) || epoch.new_equipment) {
    events.push_back({StationEvent::Kind::kNewEquipment, station_, epoch.time});
    new_receiver_ = true;
  }
  const std::optional<Eigen::Vector3d> position_m = locate(epoch, sky.orbits(), events);
  if (!position_m) {
    state_ = State::kNoPosition;
    return false;
  }
  judge(epoch, *position_m, sky);
  if (state_ != State::kInUse) return false;

  const double interval_s = to_seconds(rhythm_.step());
  if (new_receiver_ || (*position_m - set_up_m_).norm() > kWrongPositionM ||
      std::max(interval_s, set_up_s_) > kOtherRhythm * std::min(interval_s, set_up_s_)) {
    set_up_m_ = *position_m;
    set_up_s_ = interval_s;
    delays.set_up(station_, set_up_m_, set_up_s_, std::exchange(new_receiver_, false));
  }
  return true;
}

std::optional<Eigen::Vector3d> Site::locate(const StationEpoch& epoch, const Orbits& orbits,
                                            std::vector<StationEvent>& events) {
  if (listed_m_) return listed_m_;
  if (epoch.position_m && is_on_ground(*epoch.position_m) &&
      (!stated_m_ || (*epoch.position_m - *stated_m_).norm() > kWrongPositionM)) {
    stated_m_ = epoch.position_m;
    fixed_m_.reset();
    check_ = {};
  }
  if (check_.is_over() && state_ != State::kInUse) check_ = {};
  if (check_.wants(epoch.time)) {
    EpochRanges ranges{epoch.time};
    for (const StationObservation& own : epoch.records)
      ranges.ranges_m.emplace_back(own.sat, own.code1_m);
    const Eigen::Vector3d known_m = fixed_m_.value_or(stated_m_.value_or(Eigen::Vector3d(0, 0, 0)));
    const auto fix = check_.add(std::move(ranges), orbits, known_m);
    if (fix && is_on_ground(fix->position_m) && fix->contradicts(known_m, kWrongPositionM)) {
      if (stated_m_) {
        events.push_back({StationEvent::Kind::kPositionReplaced, station_, epoch.time,
                          (known_m - fix->position_m).norm()});
      }
      fixed_m_ = fix->position_m;
      residuals_ = {};
    }
  }
  return fixed_m_ ? fixed_m_ : stated_m_;
}

// The codes must change as the ranges do, apart from the receiver's clock.
void Site::judge(const StationEpoch& epoch, const Eigen::Vector3d& position_m, Sky& sky) {
  EpochRanges now{epoch.time};
  std::vector<double> changes_m;
  for (const StationObservation& own : epoch.records) {
    const Position& satellite_m = sky.position(own.sat);
    if (!satellite_m) continue;
    const double residual_m = own.code1_m - (*satellite_m - position_m).norm();
    now.ranges_m.emplace_back(own.sat, residual_m);
    const auto then =
        std::ranges::find(residuals_.ranges_m, own.sat, &std::pair<SatId, double>::first);
    if (then != residuals_.ranges_m.end()) changes_m.push_back(residual_m - then->second);
  }
  if (now.ranges_m.empty() && !epoch.records.empty()) {
    state_ = State::kNoOrbits;
  } else if (state_ == State::kNoOrbits || state_ == State::kNoPosition) {
    state_ = State::kWaiting;
  }
  const double span_s = to_seconds(epoch.time - residuals_.time);
  const bool can_tell =
      changes_m.size() >= kLeastSatellites && span_s > 0 && span_s <= kLongestSpanS;
  if (can_tell) {
    const double clock_m = median(changes_m);
    for (double& change_m : changes_m) change_m = std::abs(change_m - clock_m);
    if (median(changes_m) > (kWrongRateMPerS * span_s) + kCodeNoiseM) {
      state_ = State::kContradicted;
    } else if (state_ != State::kContradicted || span_s >= kUsualSpanS) {
      state_ = State::kInUse;
    }
  } else if (std::abs(span_s) > kLongestSpanS && state_ == State::kInUse) {
    state_ = State::kWaiting;  // its clock may have jumped
  }
  if (!can_tell || span_s >= kUsualSpanS) residuals_ = std::move(now);
}

void Site::keep(Archive& archive) {
  archive(stated_m_, fixed_m_, check_, equipment_.receiver, equipment_.antenna, new_receiver_,
          rhythm_, state_, residuals_, set_up_m_, set_up_s_);
}

}  // namespace sbaskit::detail
