// Running an estimator over the epochs of a source.
#pragma once

#include <functional>
#include <set>
#include <vector>

#include "sbaskit/base/run_control.hpp"
#include "sbaskit/grid/estimator.hpp"
#include "sbaskit/grid/points.hpp"
#include "sbaskit/store/source.hpp"

namespace sbaskit {

struct EstimationOptions {
  /// Estimates are made at multiples of this, or at every epoch if it is 0.
  Time interval = 300 * kSecond;
  std::vector<std::int32_t> held_out;  ///< the stations that enter no fit
};

/// Where and when a source has rows on the clock.
struct Coverage {
  /// The epochs of the fitted stations, and the multiples of the interval in any gap of up to a
  /// day.
  std::vector<Time> times;
  std::vector<Target> grid_points;  ///< around those stations' pierce points
  std::vector<std::size_t> rows;    ///< by station, held out or not

  /// The middle of each 5 degree square that has fitted rows, and their number.
  std::vector<std::pair<LatLon, std::size_t>> squares;
  NominalBiasSigmas largest_bias_sigmas{0, 0};  ///< of the fitted rows
  /// A held-out station, and a fitted one that has its pierce points: the same data, named twice.
  std::set<std::pair<std::int32_t, std::int32_t>> twins;
};

Coverage find_coverage(const DelaySource& source, const EstimationOptions& options = {},
                       const RunControl& control = {});

/// A row, and the estimate at its pierce point from the other rows.
struct Sample {
  PiercePoint row;
  Estimate estimate;

  [[nodiscard]] double measured_m() const {
    return row.slant_delay_m / obliquity(row.elevation_deg);
  }
  [[nodiscard]] double residual_m() const { return measured_m() - estimate.delay_m; }
};

/// What to estimate. One pass gives both the targets and the samples.
struct EstimationPlan {
  std::vector<Time> times;  ///< rising, and on the clock
  std::vector<Target> targets;
  /// If not empty, each time has its own targets, which end at this index. Otherwise it has all.
  std::vector<std::size_t> target_ends;

  /// This share of the held-out stations' rows are samples, spread evenly. If none is held out,
  /// then of all rows, each left out in turn.
  double sample_share = 0;
  Time sample_interval = 0;  ///< if not 0, samples are taken only at multiples of this too

  /// For a Replay: give each time's footprint, and every row of these stations.
  bool footprints = false;
  std::vector<std::int32_t> watched;
};

/// The results for a stretch of time.
struct EstimatedEpochs {
  std::span<const Time> times;      ///< some of the plan's
  std::vector<Estimate> estimates;  ///< for each of those in turn, at its targets
  std::vector<Sample> samples;
  std::vector<Footprint> footprints;  ///< of the fitted rows at each of `times`
  std::vector<PiercePoint> watched;   ///< in time order
};

/// Hands the results to `take` as they are made, in time order and on the calling thread.
void estimate_epochs(const DelaySource& source, const Estimator& estimator,
                     const EstimationOptions& options, const EstimationPlan& plan,
                     const std::function<void(EstimatedEpochs)>& take,
                     const RunControl& control = {});

}  // namespace sbaskit
