// The estimators that fit a model to each target's neighbourhood.
#pragma once

#include <optional>
#include <vector>

#include "sbaskit/grid/estimator.hpp"

namespace sbaskit {

/// Error that the pierce points cannot show. Its variances are added to every bound.
struct ThreatModel {
  /// The upper edges of the bins, rising. What lies past the last edge takes the last bin.
  std::vector<double> radius_edges_km, rcm_edges;
  std::vector<double> sigma_undersampled_m;  ///< by radius, then by RCM; empty for none
  double sigma_temporal_m = 0;
  /// The table of a master station whose moderate storm detector is quiet; empty for the same. It
  /// holds only with the detector's options that it was made for.
  std::vector<double> sigma_quiet_m;
};

/// Points hidden from each fit, to learn what sparser sampling would miss.
struct Deprivation {
  double hole_km = 0;             ///< those this near the target
  double sector_azimuth_deg = 0;  ///< and those in a sector around this direction
  double sector_width_deg = 0;
};

/// What all the fits share: their points, their measurement errors and their detector.
struct FitOptions {
  /// A fit takes every point within min_radius_km. If those are fewer than target_points, it takes
  /// the nearest target_points within max_radius_km. With fewer than min_points it gives up.
  double min_radius_km = 800;
  double max_radius_km = 2100;
  int target_points = 30;
  int min_points = 10;
  /// More are thinned to the best in each cell of a lattice; 0 for no limit. It counts as
  /// target_points if that is more. A thinned fit's bound still covers the points left out near it.
  int max_points = 300;

  double sigma_sat_m = NominalBiasSigmas{}.sat_m;          ///< slant error of a satellite's bias
  double sigma_station_m = NominalBiasSigmas{}.station_m;  ///< slant error of a receiver's bias

  /// The detector trips when r_noise times chi-square passes trip_threshold times the value that
  /// is exceeded with probability p_fa.
  bool detector = true;
  double p_fa = 1e-3;
  double trip_threshold = 1;
  double r_noise = 1;
  bool do_not_use = false;  ///< answer a trip with "do not use", not with GIVEI 14

  /// R_irreg squared is the largest r_noise times chi-square that does not trip, over the p_md
  /// quantile. With real_time it is the fit's own (Blanch et al., 2003), but never under 1.
  double p_md = 1e-3;
  bool real_time = false;

  double give_floor_m = 0;  ///< the least GIVE, which is 3.29 sigma
  ThreatModel threats;
  Deprivation deprivation;

  /// In place of p_md: each fit takes the least R_irreg, or real-time scale, that keeps its
  /// P(HMI | u) within this at every u. R_irreg stays 1 or more. See stats/phmi.hpp.
  std::optional<double> phmi_target;
  /// Fill each estimate's `phmi`. With either of these, a `max_points` of 0 stands for 300.
  bool report_phmi = false;

  /// Throws std::invalid_argument, naming the option.
  void check() const;
};

/// Walter et al., "Robust Detection of Ionospheric Irregularities" (2000), for any order.
template <int kOrder>
struct PolynomialOptions : FitOptions {
  double sigma_decorr_m = 0.35;  ///< of the quiet ionosphere about the model
  /// If not 0, the estimate's weights fall as exp(-distance / this). The detector's do not.
  double deweight_km = 0;

  void check() const;
};
using ZerothOptions = PolynomialOptions<0>;
using PlanarOptions = PolynomialOptions<1>;
using QuadraticOptions = PolynomialOptions<2>;

template <int kOrder>
std::unique_ptr<Estimator> make_estimator(const PolynomialOptions<kOrder>& options);

/// A plane, plus a random field whose covariance is sigma_total squared at one place, and
/// (sigma_total^2 - sigma_nominal^2) exp(-distance / decorrelation_km) between two.
/// R_irreg inflates the field's part of the variance, not the measurements'.
struct KrigingOptions : FitOptions {
  double sigma_nominal_m = 0.3;
  double sigma_total_m = 1.0;
  double decorrelation_km = 8000;

  void check() const;
};

std::unique_ptr<Estimator> make_estimator(const KrigingOptions& options);

enum class Metric : std::uint8_t {
  kRcm,  ///< the distance to the weighted centroid, over the fit's radius
  kCnm,  ///< the condition number of the design in degrees, weighted without the shared biases
  kFrm,  ///< the fit's radius, in km
  kDcm,  ///< the distance to the weighted centroid, in km
};

/// Applies where the metric is under t3. The bound, 5.33 sigma, goes from b1 at t1 to b2 at t2.
struct BoundingRule {
  int order = 0;
  Metric metric = Metric::kFrm;
  double t1 = 0, t2 = 0, t3 = 0;
  double b1_m = 0, b2_m = 0;
};

/// The geometry monitor of Sakai et al. (2005). The first rule that applies gives the model and
/// the bound. The detector, if on, is that of a plane through the same points.
struct AdaptiveOptions : FitOptions {
  AdaptiveOptions() {
    min_radius_km = 0;
    detector = false;
  }

  double sigma_decorr_m = 0.35;
  double deweight_km = 500;
  /// The paper's Table 1, which was fitted to two storms over Japan and holds nowhere else.
  std::vector<BoundingRule> rules{
      {2, Metric::kCnm, 55, 180, 250, 4.4, 9.4},
      {1, Metric::kRcm, 0.41, 0.43, 0.45, 11, 12},
      {1, Metric::kCnm, 18, 23, 23, 9.2, 20},
      {0, Metric::kFrm, 1600, 2000, std::numeric_limits<double>::infinity(), 9.1, 15},
  };

  void check() const;
};

std::unique_ptr<Estimator> make_estimator(const AdaptiveOptions& options);

}  // namespace sbaskit
