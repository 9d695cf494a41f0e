// The phase, levelled to the code so far. No output depends on a later sample.
#pragma once

#include <vector>

#include "delays/code_drift.hpp"
#include "delays/slips.hpp"

namespace sbaskit::detail {

/// The drift of a receiver's code, solved anew each half hour from the last twelve hours.
struct TrailingDrift {
  CodeDrift drift;
  std::vector<DriftSums> closed;  ///< of the segments that have ended
};

/// For one track.
class HatchFilter {
 public:
  HatchFilter(double interval_s, double warmup_s)
      : offset_(interval_s, 0), interval_s_(interval_s), warmup_s_(warmup_s) {}

  /// Sets fate, delay, sigma and arc. A jump is judged when the next sample comes; until then it
  /// counts against the level, so that the sample leans on its own code.
  void push(TrackSample& sample, TrailingDrift& receiver, double lasting_variance);

  [[nodiscard]] std::size_t slips() const { return slips_; }
  DriftSums& sums() { return sums_; }
  /// Takes up a new solution. Its zero is the mean of the last hours, which itself moves with the
  /// drift, away from that of the bias.
  void renew(const CodeDrift& drift) {
    share_ = drift.of(sums_);
    share_.variance += square(drift.spread_m() / 4);
  }

  void keep(auto& archive) {
    archive(finder_, open_, started_, in_doubt_, offset_, earlier_, sums_, share_.drift_m,
            share_.variance, misses_, start_s_, arc_, slips_);
  }

 private:
  void begin_segment(const TrackSample& sample, const Link& link, TrailingDrift& receiver);
  void add(const TrackSample& sample, const CodeDrift& drift);
  [[nodiscard]] Level level() const;
  [[nodiscard]] Level carried() const;

  SlipFinder finder_;
  TrackSample open_;  // the last sample, which is yet to be settled
  bool started_ = false, in_doubt_ = false;

  // Of the present segment.
  Offset offset_;
  Level earlier_;
  DriftSums sums_;
  CodeDrift::Share share_;
  int misses_ = 0;

  double interval_s_, warmup_s_;
  double start_s_ = 0;  // of the pass
  std::int32_t arc_ = -1;
  std::size_t slips_ = 0;
};

}  // namespace sbaskit::detail
