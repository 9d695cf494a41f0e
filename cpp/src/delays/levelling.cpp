#include "delays/levelling.hpp"

#include "delays/slips.hpp"

namespace sbaskit::detail {
namespace {

double residual_m(const TrackSample& sample, double centre_m) {
  return std::abs(sample.offset_m() - centre_m) * sample.sin_elevation;
}

// Enough for a median, which only has to tell wild codes from the rest.
std::size_t stride_for(std::size_t samples) { return 1 + (samples / 96); }

}  // namespace

Levelling::Levelling(std::span<TrackSample> track, double interval_s, const DelayOptions& options)
    : interval_s_(interval_s) {
  std::int32_t arc = -1;
  for_each_pass(track, [&](std::span<TrackSample> pass) {
    if (pass.back().time_s - pass.front().time_s < options.min_arc_s) {
      for (TrackSample& sample : pass) sample.fate = Fate::kShortArc;
      return;
    }
    SlipFinder finder;
    std::size_t first = 0;
    Link before;
    for (std::size_t i = 0; i < pass.size(); ++i) {
      finder.meet(pass[i]);
      if (const auto link = finder.settle(pass[i], i + 1 < pass.size() ? &pass[i + 1] : nullptr)) {
        if (i > 0) add_segment(pass.subspan(first, i - first), before, &pass[i]);
        first = i;
        before = *link;
        arc += static_cast<int>(link->ends_arc);
      }
      pass[i].arc = arc;
      slips_ += static_cast<std::size_t>(finder.slipped());
    }
    add_segment(pass.subspan(first), before, nullptr);
  });
}

void Levelling::add_segment(std::span<TrackSample> samples, const Link& link,
                            const TrackSample* next) {
  const std::size_t stride = stride_for(samples.size());
  scratch_.clear();
  for (std::size_t i = 0; i < samples.size(); i += stride)
    scratch_.push_back(samples[i].offset_m());
  const double centre_m = median(scratch_);
  for (std::size_t i = 0; i < scratch_.size(); ++i)
    scratch_[i] = residual_m(samples[i * stride], centre_m);
  Segment own{samples, link, Offset(interval_s_, centre_m), outlier_limit(scratch_)};
  for (const TrackSample& sample : samples) {
    if (sample.spike || residual_m(sample, centre_m) > own.limit_m) continue;
    own.offset.add(sample);
    own.offset.note_roughness(sample);
    own.sums.add(sample, centre_m);
  }
  if (next != nullptr) own.offset.note_roughness(*next);
  segments_.push_back(std::move(own));
}

void Levelling::list_sums(std::vector<const DriftSums*>& sums) const {
  for (const Segment& segment : segments_) sums.push_back(&segment.sums);
}

void Levelling::apply(const CodeDrift& drift, double lasting_variance) {
  struct Known {
    CodeDrift::Share share;
    OwnLevel own;
    Level earlier;
  };
  std::vector<Known> known;
  Level carried;
  for (const Segment& segment : segments_) {
    const CodeDrift::Share share = drift.of(segment.sums);
    const OwnLevel own = segment.offset.level(share.drift_m);
    known.push_back({share, own, own.checked(carried.across(segment.link))});
    carried = own.joined(known.back().earlier);
  }
  carried = {};
  for (std::size_t k = segments_.size(); k-- > 0;) {
    const Segment& segment = segments_[k];
    const auto& [share, own, earlier] = known[k];
    const Level later = own.checked(carried);
    const Level level = own.best(earlier.with(later));
    carried = own.joined(later).across(segment.link, -1);

    const std::span<TrackSample> samples = segment.samples;
    const auto is_wild = [&](std::size_t i) {
      return i < samples.size() &&
             residual_m(samples[i], segment.offset.centre_m()) > segment.limit_m;
    };
    for (std::size_t i = 0; i < samples.size(); ++i) {
      // A lone wild code costs the phase nothing. In a run of them the phase may be what is wrong.
      const bool in_run = is_wild(i) && (is_wild(i - 1) || is_wild(i + 1));
      const double doubt_m = in_run ? samples[i].offset_m() - segment.offset.centre_m() : 0;
      set_delay(samples[i], level, lasting_variance + share.variance + square(doubt_m));
      if (samples[i].spike) samples[i].fate = Fate::kOutlier;
    }
  }
}

}  // namespace sbaskit::detail
