#include "delays/slips.hpp"

namespace sbaskit::detail {

void ArcFinder::meet(TrackSample& sample) {
  after_gap_ = !std::isfinite(last_s_) || sample.time_s - last_s_ > max_gap_s_;
  last_s_ = sample.time_s;
  sample.known_start = after_gap_ || sample.lost_lock;
  sample.starts_arc = sample.known_start;
  if (!sample.known_start &&
      square(detector_.jump(sample)) > square(kLeastJumpM) * detector_.stretch(sample))
    sample.doubt_m = std::abs(detector_.jump(sample));
}

bool ArcFinder::settle(TrackSample& sample, const TrackSample* next) {
  if (sample.doubt_m > 0) {
    const bool goes_on =
        next != nullptr && next->time_s - sample.time_s <= max_gap_s_ && !next->lost_lock;
    const Jump verdict = detector_.judge(sample, goes_on ? next : nullptr);
    sample.starts_arc = verdict == Jump::kSlip;
    sample.spike = verdict == Jump::kSpike;
    if (verdict != Jump::kIonosphere) detector_.note_step();
  }
  if (sample.starts_arc) {
    detector_.start_arc(sample, after_gap_);
  } else if (!sample.spike) {
    detector_.accept(sample);
  }
  return sample.starts_arc && !after_gap_;
}

std::size_t find_arcs(std::span<TrackSample> track, double max_gap_s) {
  ArcFinder arcs(max_gap_s);
  std::size_t slips = 0;
  for (std::size_t i = 0; i < track.size(); ++i) {
    arcs.meet(track[i]);
    if (arcs.settle(track[i], i + 1 < track.size() ? &track[i + 1] : nullptr)) ++slips;
  }
  return slips;
}

}  // namespace sbaskit::detail
