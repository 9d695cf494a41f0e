// Protection levels (RTCA DO-229, appendix J). Invalid input throws std::invalid_argument.
#pragma once

#include <Eigen/Core>
#include <span>

#include "sbaskit/base/constants.hpp"
#include "sbaskit/user/corrections.hpp"

namespace sbaskit {

/// The aircraft's own error: its noise and its multipath are each floor + peak exp(-elevation /
/// decay).
struct AirborneModel {
  double noise_floor_m = 0.36, noise_peak_m = 0, noise_decay_deg = 1;
  double multipath_floor_m = 0.13, multipath_peak_m = 0.53, multipath_decay_deg = 10;
};

/// Every error of a range but the ionosphere's.
struct RangeModel {
  double sigma_udre_m = 0.9119;  ///< UDREI 5
  double delta_udre = 1;
  /// Of the fast, range-rate and long-term corrections, and for en route: their sum, or with
  /// rss_udre the root of the sum of their squares.
  double degradation_m = 0;
  bool rss_udre = false;
  double sigma_tropo_m = 0.12;  ///< at the zenith
  AirborneModel airborne;

  double elevation_mask_deg = 5;
  double k_horizontal = 6.0;  ///< 6.18 without vertical guidance
  double k_vertical = constants::kBoundSigmas;
  /// Without vertical guidance, a range that the grid cannot correct has klobuchar_fallback().
  bool klobuchar = false;

  void check() const;
  [[nodiscard]] double clock_variance() const;  ///< sigma_flt squared
  [[nodiscard]] double variance(double elevation_deg) const;
};

/// Without a solution both levels are infinite.
struct ProtectionLevels {
  double hpl_m = std::numeric_limits<double>::infinity();
  double vpl_m = std::numeric_limits<double>::infinity();
  std::int16_t in_view = 0;
  std::int16_t used = 0;  ///< of those, with a correction
  Reason reason = Reason::kTooFewSatellites;
};

struct Range {
  double elevation_deg = 90, azimuth_deg = 0;
  double variance_m2 = 1;  ///< of all its errors; infinite if it has no correction
  double error_m = 0;
};

struct Position {
  ProtectionLevels levels;
  /// What the ranges' errors cause.
  double hpe_m = Estimate::kNone, vpe_m = Estimate::kNone;
};

/// The weighted solution for east, north, up and clock. Of `model` it uses the two factors.
Position solve_position(std::span<const Range> ranges, const RangeModel& model);

/// Users on the ellipsoid, set up once for any number of epochs. Const calls are safe from many
/// threads.
class ServiceMap {
 public:
  ServiceMap(std::span<const LatLon> users, const RangeModel& model);

  /// Fills one of `levels` for each user. The satellites are Earth-fixed, in metres.
  void compute(const UserGrid& grid, std::span<const Eigen::Vector3d> satellites_m,
               std::span<ProtectionLevels> levels) const;

 private:
  RangeModel model_;
  std::size_t count_;
  std::vector<double> own_variance_;
  std::vector<double> users_;
};

}  // namespace sbaskit
