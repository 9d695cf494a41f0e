// The rules of screening, which a batch and a stream share.
#pragma once

#include "delays/regions.hpp"
#include "sbaskit/delays/screening.hpp"

namespace sbaskit::detail {

/// A spike is judged by the rows this near in time.
inline constexpr Time kSpikeReach = 150 * kSecond;

/// The smooth ionosphere of an hour's samples, and the stations that contradict it throughout.
class Yardstick {
 public:
  /// `samples` were split by `regions`, with hours from `middle`.
  Yardstick(Regions regions, Time middle, std::span<std::vector<RegionRow>> samples,
            double samples_per_value);

  /// Each station's `rows` are in time order.
  void judge(EpochPoints rows, const Biases& biases, bool spikes, Regions::Split& scratch,
             std::vector<Verdict>& verdicts) const;

 private:
  Regions regions_;
  Time middle_;
  std::vector<RegionFit> fits_;
  std::vector<std::vector<std::int32_t>> faulty_;  // by region, rising
};

/// A station that is mostly wrong goes whole.
constexpr bool is_mostly_bad(std::size_t bad, std::size_t rows) { return 2 * bad > rows; }

}  // namespace sbaskit::detail
