// One epoch's pierce points as the fits need them, and the search for a target's neighbours.
#pragma once

#include <span>
#include <vector>

#include "sbaskit/grid/planar.hpp"

namespace sbaskit::detail {

struct Neighbour {
  double distance2_km2;
  std::size_t point;
  auto operator<=>(const Neighbour&) const = default;
};

/// Columns, ordered by station and satellite so that the order of the input cannot matter.
struct Epoch {
  void assign(std::span<const PiercePoint> points, double sigma_sat_m, double sigma_station_m);

  [[nodiscard]] std::size_t size() const { return source.size(); }
  [[nodiscard]] Eigen::Vector3d at(std::size_t i) const { return {x[i], y[i], z[i]}; }

  /// The points that `options` give a fit at `centre_km`, in the epoch's order.
  std::span<const Neighbour> neighbours(const Eigen::Vector3d& centre_km, std::ptrdiff_t withheld,
                                        const FitOptions& options);

  std::vector<std::size_t> source;  ///< the index in the input
  std::vector<double> x, y, z;      ///< km
  std::vector<double> vertical_m, noise_variance, sat_loading, station_loading;
  std::vector<std::int32_t> sat, station;

 private:
  std::vector<double> distance2_;
  std::vector<Neighbour> found_, ranked_;
};

/// Throws std::invalid_argument unless the arguments suit Estimator::estimate.
void check_targets(std::span<const Target> targets, std::span<const Estimate> estimates);

}  // namespace sbaskit::detail
