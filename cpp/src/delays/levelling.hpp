// The phase, levelled to the code over whole passes.
#pragma once

#include <vector>

#include "delays/code_drift.hpp"

namespace sbaskit::detail {

/// For one track. The samples must outlive it.
class Levelling {
 public:
  /// Finds the segments, numbers the arcs, and takes each segment's mean of code less phase.
  Levelling(std::span<TrackSample> track, double interval_s, const DelayOptions& options);

  [[nodiscard]] std::size_t slips() const { return slips_; }
  void list_sums(std::vector<const DriftSums*>& sums) const;
  /// Sets fate, delay and sigma. A level comes from the segment's own code and, through the links,
  /// from that of all the others in its pass.
  void apply(const CodeDrift& drift, double lasting_variance);

 private:
  struct Segment {
    std::span<TrackSample> samples;
    Link link;  // to the one before
    Offset offset;
    double limit_m = 0;  // of a code that is not wild, at the zenith
    DriftSums sums;
  };

  void add_segment(std::span<TrackSample> samples, const Link& link, const TrackSample* next);

  double interval_s_;
  std::vector<Segment> segments_;
  std::vector<double> scratch_;
  std::size_t slips_ = 0;
};

/// Calls `visit` with each run of samples from one gap to the next, unless it is screened out.
template <class Visit>
void for_each_pass(std::span<TrackSample> track, Visit visit) {
  for (auto first = track.begin(); first != track.end();) {
    const auto last =
        std::find_if(first + 1, track.end(), [](const TrackSample& s) { return s.starts_pass; });
    if (first->fate == Fate::kKept) visit(std::span(first, last));
    first = last;
  }
}

}  // namespace sbaskit::detail
