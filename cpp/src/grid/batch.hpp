// Runs an estimator over many epochs of a table, on several threads.
#pragma once

#include <span>
#include <vector>

#include "sbaskit/grid/estimator.hpp"

namespace sbaskit::detail {

/// The columns of a delay table.
struct PointColumns {
  std::span<const Time> time;  ///< in order
  std::span<const std::int32_t> station;
  std::span<const SatId> sat;
  std::span<const double> lat_deg, lon_deg, elevation_deg, slant_delay_m, sigma_m;
  std::span<const double> sat_bias_sigma_m, station_bias_sigma_m;

  [[nodiscard]] PiercePoint at(std::size_t row) const;
};

/// One call of the estimator, as half-open ranges of rows and targets.
struct EpochJob {
  std::int64_t first_row, last_row, first_target, last_target;
};

/// The estimates of all jobs, one after the other. The number of threads does not change them.
std::vector<Estimate> estimate_epochs(const Estimator& estimator, const PointColumns& table,
                                      std::span<const Target> targets,
                                      std::span<const EpochJob> jobs, std::size_t threads);

}  // namespace sbaskit::detail
