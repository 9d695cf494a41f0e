// Lejeune and El-Arini, "An Ionospheric Grid Algorithm for WAAS Based on the Minimum Mean Square
// Error Estimator" (1999). Both algorithms aim at 99.9 %, and have no irregularity detector.
#pragma once

#include "sbaskit/grid/estimator.hpp"

namespace sbaskit {

struct MmseOptions {
  double decorrelation_km = 2222.4;
  double give_decorrelation_km = 1666.8;
  double cycle_s = 300;  ///< the bound is the largest over this time

  /// The paper's covariance has no noise term, and is singular for co-located receivers.
  bool measurement_noise = true;
  double sigma_sat_m = NominalBiasSigmas{}.sat_m;
  double sigma_station_m = NominalBiasSigmas{}.station_m;

  /// If some point is farther than this from the network's centre, each tile of 15 by 20 degrees
  /// uses the points this near its own centre.
  double subgrid_radius_km = 2500;
  int min_points = 10;
  int max_points = 200;  ///< more are thinned to the best in each cell of a lattice; 0 for no limit

  /// Throws std::invalid_argument, naming the option.
  void check() const;
};

std::unique_ptr<Estimator> make_estimator(const MmseOptions& options);

/// The paper's Reference GIVE Algorithm, on a lattice of 5 degrees.
struct ReferenceOptions {
  double cycle_s = 300;  ///< errors are gathered over this time
  int min_cells = 3;     ///< of a grid point's four, that must hold a pierce point

  void check() const;
};

/// It bounds the grid delays of another estimator. A target between grid points is interpolated,
/// and needs all four of them.
std::unique_ptr<Estimator> make_estimator(const ReferenceOptions& options, const Estimator& delays);

}  // namespace sbaskit
