// Walter et al., "Robust Detection of Ionospheric Irregularities" (2000).
#pragma once

#include "sbaskit/grid/estimator.hpp"

namespace sbaskit {

/// What the local fits share: their points, their error model and their detector.
struct FitOptions {
  /// A fit takes every point within min_radius_km. If those are fewer than target_points, it takes
  /// the nearest target_points within max_radius_km. With fewer than min_points it gives up.
  double min_radius_km = 800;
  double max_radius_km = 2100;
  int target_points = 30;
  int min_points = 10;

  double sigma_sat_m = 0.2;      ///< slant error of a satellite's bias
  double sigma_station_m = 0.3;  ///< slant error of a receiver's bias

  double p_fa = 1e-3;       ///< the detector's false alarms
  double p_md = 1e-3;       ///< its missed detections, which set R_irreg
  bool do_not_use = false;  ///< answer a trip with "do not use", not with GIVEI 14

  /// Throws std::invalid_argument, naming the option.
  void check() const;
};

struct PlanarOptions : FitOptions {
  double sigma_decorr_m = 0.35;  ///< of the quiet ionosphere about a plane

  void check() const;
};

std::unique_ptr<Estimator> make_estimator(const PlanarOptions& options);

}  // namespace sbaskit
