// What all fits to a target's neighbourhood share: finding the points, and solving in batches.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "grid/epoch.hpp"
#include "grid/whiten.hpp"

namespace sbaskit::detail {

/// Offsets are in 1000 km, which keeps the normal equations well scaled.
inline constexpr double kOffsetUnitKm = 1000;

/// One target's points.
struct Neighbourhood {
  const Target* target = nullptr;
  LocalFrame frame{LatLon{}};
  std::vector<Neighbour> points;
  /// If it is thinned: every point near the target.
  std::vector<Neighbour> witnesses;
  std::vector<double> east, north;
  /// Vertical delays less `level_m`, which spares chi-square a cancellation.
  std::vector<double> delay;
  double level_m = 0;

  /// The estimator fills `columns`, and adds to `variance`, which starts as the noise.
  std::vector<double> columns, variance;
  std::vector<double> sat_loading, station_loading;
  std::vector<std::int32_t> sat, station;
  std::vector<double> gram;
  /// For a random field; see Problem.
  std::vector<double> positions, solved;
  double sill = 0;
  /// For condition numbers; see Problem.
  const double* units = nullptr;
  std::array<double, 2> condition{};

  [[nodiscard]] std::size_t size() const { return points.size(); }
  [[nodiscard]] Eigen::Map<Eigen::ArrayXd> column(std::size_t c) {
    return {columns.data() + (c * size()), std::ssize(points)};
  }
  [[nodiscard]] Problem problem();

  [[nodiscard]] bool has_cell() const {
    return target->half_lat_deg != 0 || target->half_lon_deg != 0;
  }
  /// East, north and up of a point of the target's cell, whose corners are at 1 and -1.
  [[nodiscard]] Eigen::Vector3d in_cell(double eastward, double northward) const;
};

inline Eigen::Map<const Eigen::ArrayXd> array_of(std::span<const double> values) {
  return {values.data(), std::ssize(values)};
}

/// Chi-square quantiles by degrees of freedom, each computed once.
class Detector {
 public:
  struct Limits {
    double threshold = 0;  ///< exceeded with probability p_fa
    double lower = 0;      ///< not reached with probability p_md
  };

  Detector(double p_fa, double p_md) : p_fa_(p_fa), p_md_(p_md) {}
  Limits limits(std::size_t dof);

 private:
  double p_fa_, p_md_;
  std::vector<Limits> known_;
};

class LocalFit : public Estimator {
 public:
  [[nodiscard]] NominalBiasSigmas nominal_bias_sigmas() const override {
    return {options_.sigma_sat_m, options_.sigma_station_m};
  }

 protected:
  /// See Epoch::neighbours for `sparing`.
  LocalFit(FitOptions options, std::size_t width, bool sparing = false);

  void compute(EpochPoints points, std::span<const Target> targets, std::span<Estimate> estimates,
               std::span<const EpochPoints> earlier) final;

  /// Fills the columns and variances.
  virtual void pose(Neighbourhood& fit) = 0;
  /// Turns the Gram matrix into a delay and a bound, or returns false: singular, unless it sets
  /// another status.
  virtual bool finish(Neighbourhood& fit, Estimate& estimate) = 0;

  /// Fills the columns from `first` with the first `terms` of 1, x, y, x^2, xy and y^2, and then
  /// the delays. With `deweight_km`, each row is scaled so that W becomes Sakai et al.'s W' = E W
  /// E.
  void pose_polynomial(Neighbourhood& fit, std::size_t first, std::size_t terms,
                       std::span<const double> x, std::span<const double> y,
                       double deweight_km) const;

  [[nodiscard]] const FitOptions& options() const { return options_; }
  [[nodiscard]] bool needs_risk() const { return options_.phmi_target || options_.report_phmi; }

  /// Records chi-square, its threshold and R_irreg. Returns R_irreg squared, or in real time the
  /// factor of chi-square in it.
  double detect(double chi2, std::size_t dof, Estimate& estimate);

  [[nodiscard]] const Epoch& epoch() const { return epoch_; }
  Whitener& whitener() { return whitener_; }

 private:
  bool gather(const Target& target, Neighbourhood& fit, Estimate& estimate);
  void cover_witnesses(const Neighbourhood& fit, Estimate& estimate) const;
  void widen(const Neighbourhood& fit, Estimate& estimate) const;

  FitOptions options_;
  std::size_t width_;
  bool sparing_;
  Detector detector_;
  Whitener whitener_;
  Epoch epoch_;
  std::vector<Neighbourhood> fits_;
  std::vector<Problem> problems_;
};

}  // namespace sbaskit::detail
