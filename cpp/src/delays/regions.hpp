// A network as regions, each small enough for one smooth ionosphere.
#pragma once

#include <span>
#include <vector>

#include "base/sights.hpp"
#include "delays/region_fit.hpp"
#include "sbaskit/delays/biases.hpp"

namespace sbaskit::detail {

inline constexpr Time kSampleSpacing = 300 * kSecond;

/// Picks each station's first epoch in every span of kSampleSpacing.
class SampleClock {
 public:
  /// Rows must come in time order.
  bool takes(const PiercePoint& row);
  void keep(auto& archive) { archive(taken_); }

 private:
  std::vector<Time> taken_;  // by station
};

/// By station, the sum of the pierce points' directions, with most weight on the nearest.
void add_directions(EpochPoints rows, std::vector<Eigen::Vector3d>& sums);

/// From the time between the epochs that were sampled.
double samples_per_independent_value(double interval_s);

class Regions {
 public:
  /// A station whose direction is zero, or lacking, joins the region nearest to its first row.
  explicit Regions(std::span<const Eigen::Vector3d> directions);

  [[nodiscard]] std::size_t size() const { return frames_.size(); }

  /// The working memory of split(), and its result.
  struct Split {
    std::vector<std::vector<RegionRow>> regions;
    ShellPoints shell;
    std::vector<std::size_t> next, region_of;
  };

  /// Each station's `rows` are in time order. `values_m` are in the order of `biases`, and hours
  /// count from `middle`. Absurd delays are in no region.
  void split(EpochPoints rows, const Biases& biases, std::span<const double> values_m, Time middle,
             Split& out) const;

 private:
  [[nodiscard]] std::size_t nearest(const Eigen::Vector3d& point) const;

  std::vector<LocalFrame> frames_;
  std::vector<std::size_t> region_of_;  // by station
};

}  // namespace sbaskit::detail
