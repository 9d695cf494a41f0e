#include "delays/hatch.hpp"

#include <utility>

namespace sbaskit::detail {

Level HatchFilter::level() const {
  const OwnLevel own = offset_.level(share_.drift_m);
  return own.best(own.checked(earlier_));
}

Level HatchFilter::carried() const {
  const OwnLevel own = offset_.level(share_.drift_m);
  return own.joined(own.checked(earlier_));
}

void HatchFilter::add(const TrackSample& sample, const CodeDrift& drift) {
  const std::size_t bins = sums_.bins.size();
  offset_.add(sample);
  offset_.note_roughness(sample);
  sums_.add(sample, offset_.centre_m());
  if (sums_.bins.size() != bins) renew(drift);
}

void HatchFilter::begin_segment(const TrackSample& sample, const Link& link,
                                TrailingDrift& receiver) {
  earlier_ = carried().across(link);
  if (sums_.bins.size() > 1) receiver.closed.push_back(sums_);
  sums_.bins.clear();
  offset_ = Offset(interval_s_, sample.offset_m());
  misses_ = 0;
  arc_ += static_cast<int>(link.ends_arc);
  add(sample, receiver.drift);
}

void HatchFilter::push(TrackSample& sample, TrailingDrift& receiver, double lasting_variance) {
  if (std::exchange(started_, true)) {
    const std::optional<Link> link = finder_.settle(open_, &sample);
    slips_ += static_cast<std::size_t>(finder_.slipped());
    if (in_doubt_ && link) {
      begin_segment(open_, *link, receiver);
    } else if (in_doubt_ && !open_.spike && offset_.expects(open_)) {
      add(open_, receiver.drift);
    }
  }
  const std::optional<double> jump_m = finder_.meet(sample);
  open_ = sample;
  in_doubt_ = jump_m.has_value();

  if (sample.starts_pass) {
    start_s_ = sample.time_s;
    begin_segment(sample, Link(), receiver);
  } else if (!jump_m) {
    misses_ = offset_.expects(sample) ? 0 : misses_ + 1;
    if (misses_ == 0) add(sample, receiver.drift);
    // The code wins over the phase once it has been at odds for as long as it agreed.
    if (misses_ >= std::max(3.0, std::min(offset_.count(), 1200 / interval_s_)))
      begin_segment(sample, Link(), receiver);
  }
  Level now = level();
  if (jump_m) {
    Offset alone(interval_s_, sample.offset_m());
    alone.add(sample);
    alone.note_roughness(sample);
    now = alone.level(share_.drift_m).best(now.across({0, square(*jump_m)}));
  }
  const double doubt_m = misses_ > 1 ? (sample.offset_m() - now.mean_m) / 2 : 0;
  set_delay(sample, now, lasting_variance + share_.variance + square(doubt_m));
  sample.arc = arc_;
  if (sample.time_s - start_s_ < warmup_s_) sample.fate = Fate::kShortArc;
}

}  // namespace sbaskit::detail
