#include "delays/slips.hpp"

namespace sbaskit::detail {
namespace {

// A slip that is sized to this counts as repaired.
constexpr double kRepairedM = 0.1;
// A smaller slip that hides in a storm is within a few sigmas of any delay.
constexpr double kHarmlessM = 0.3;
// The ionosphere's rate in a storm changes by this much from one half minute to the next.
constexpr double kStormyJerkM = 0.5;

}  // namespace

// A slip can cancel a change of the ionosphere's rate, and leave no jump. The codes still show it.
std::optional<double> SlipFinder::meet_in_storm(const TrackSample& sample) {
  const double code_lag = std::abs(offset_.shift(sample.offset_m(), sample.offset_m()));
  const bool moved = lane_moved(sample, sample);
  const double hidden =
      std::max(6 * std::sqrt(jerk_variance_), moved ? 5 * std::abs(drift(sample)) : 0);
  in_doubt_ = in_doubt_ || moved || code_lag > 3 * offset_.sigma();
  if (!in_doubt_) return std::nullopt;
  return std::max(std::abs(jump(sample)), std::min(code_lag, hidden));
}

SlipFinder::Jump SlipFinder::judge(const TrackSample& sample, const TrackSample* next) const {
  const double size = jump(sample);
  const bool sudden =
      std::abs(size) > std::max(5 * std::sqrt(jerk_variance_) * stretch(sample), kLeastJumpM);
  if (next == nullptr) return sudden ? Jump::kLikelySlip : Jump::kIonosphere;

  if (lane_moved(sample, *next)) return Jump::kSlip;
  const double noise = offset_.sigma();
  const double offset_shift = offset_.shift(sample.offset_m(), next->offset_m());
  if (std::abs(offset_shift) > 3 * noise && std::abs(offset_shift + size) < std::abs(size) / 2)
    return Jump::kSlip;
  const double code_lag = std::abs(offset_.shift(sample.offset_m(), sample.offset_m()));
  if (std::abs(size) > 6 * noise && code_lag < std::abs(size) / 3) return Jump::kIonosphere;

  const double further = jump(*next) - size;
  if (sudden && std::abs(further + size) < 0.3 * std::abs(size)) return Jump::kSpike;
  if (code_lag > 6 * noise && std::abs(size) > code_lag / 2) return Jump::kSlip;
  return sudden && std::abs(further) < 0.5 * std::abs(size) ? Jump::kLikelySlip : Jump::kIonosphere;
}

// From the rates on both sides. If they differ, the slip may be anything from none to the jump.
Link SlipFinder::size_slip(const TrackSample& sample, const TrackSample* next, bool sure) const {
  const double size = jump(sample);
  const double unforeseen =
      (rate_is_fresh_ ? 4 * jerk_variance_ : square(kStormyJerkM)) * square(stretch(sample));
  Link link{0, square(size) + unforeseen};
  if (next != nullptr && rate_is_fresh_) {
    const double further =
        (jump(*next) - size) * (sample.time_s - last_.time_s) / (next->time_s - sample.time_s);
    const double slip_m = size - (further / 2);
    // Unless the code or the wide lane shows it, it could be a thin front.
    const double variance = unforeseen + square(further) + (sure ? 0 : square(slip_m / 2));
    if (variance < link.variance) link = {slip_m, variance};
  }
  link.ends_arc = link.variance > square(2 * kStormyJerkM) ||
                  (link.variance > square(kRepairedM) && square(link.jump_m) > link.variance);
  return link;
}

std::optional<Link> SlipFinder::resolve(TrackSample& sample, const TrackSample* next) {
  const Jump verdict = judge(sample, next);
  const double size = jump(sample);
  slipped_ = verdict == Jump::kSlip || verdict == Jump::kLikelySlip || sample.lost_lock;
  if (verdict == Jump::kIonosphere) {
    // The same slip on both carriers leaves the wide lane alone, so some doubt stays.
    const bool moved = lane_moved(sample, sample);
    double variance =
        moved || sample.lost_lock
            ? std::max(square(size) - square(kLeastJumpM / 2), 0.0) / 4
            : std::min((square(size) - square(kHarmlessM)) / 16, square(kStormyJerkM));
    // More, if the code seems not to have followed.
    const double lag =
        offset_.shift(sample.offset_m(), (next != nullptr ? *next : sample).offset_m());
    if (std::abs(lag) > std::max(1.5 * offset_.sigma(), kHarmlessM) && std::abs(size) > kHarmlessM)
      variance = std::max(variance, std::min(square(lag), 4 * square(size)));
    accept(sample);
    if (variance <= 0) return std::nullopt;
    return Link{0, variance, moved && variance > square(2 * kStormyJerkM)};
  }

  std::optional<Link> link;
  sample.spike = verdict == Jump::kSpike;
  if (!sample.spike) {
    link = size_slip(sample, next, verdict == Jump::kSlip);
    // Rates that differ on the two sides are roughness too.
    if (rate_is_fresh_ && next != nullptr)
      jerk_variance_ = std::max(jerk_variance_, std::min(link->variance / 8, square(kStormyJerkM)));
    rate_is_fresh_ = !link->ends_arc;
    if (rate_is_fresh_) rate_ += (size - link->jump_m) / (sample.time_s - last_.time_s);
    widelane_.restart();
    offset_.restart();
    remember(sample);
  }
  // Steps that keep coming are roughness: each raises the bar for the next.
  jerk_variance_ = std::max(
      {std::min(2 * jerk_variance_, square(kStormyJerkM)), jerk_variance_, square(kUsualJerkM)});
  return link;
}

}  // namespace sbaskit::detail
