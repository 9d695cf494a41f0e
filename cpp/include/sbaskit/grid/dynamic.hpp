// Kriging whose covariance follows the ionosphere's activity, in place and time.
#pragma once

#include "sbaskit/grid/fits.hpp"

namespace sbaskit {

/// The variance of the field around a target comes from how well nearby pierce points have
/// predicted each other of late, from how fast their delays change, and from the level and the
/// magnetic latitude. A further term covers what may lie between the pierce points. It needs the
/// rows' times, and the last half hour; without that its bounds are wider.
struct DynamicOptions : FitOptions {
  DynamicOptions() {
    detector = false;
    real_time = true;
    give_floor_m = 1.5;
  }

  double fading_s = 1800;  ///< activity that was seen counts less by e after this long
  double gap_km = 110;     ///< the radius of the smallest irregularity that the bound covers
  /// Up to this geomagnetic latitude, an irregularity may come without any warning,
  double low_latitude_deg = 38.5;
  double sigma_unseen_m = 0.33;  ///< and one that no pierce point is near has this sigma
  /// Under the equatorial crests, the share of the delay by which the field differs over 1,000 km.
  double crest_share = 0.24;

  void check() const;
};

std::unique_ptr<Estimator> make_estimator(const DynamicOptions& options);

}  // namespace sbaskit
