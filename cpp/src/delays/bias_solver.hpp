// Satellite and receiver biases from a network's own delays.
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "delays/region_fit.hpp"
#include "sbaskit/geo/shell.hpp"

namespace sbaskit::detail {

/// Rows within one hour of the clock, each station's in time order.
struct BiasWindow {
  std::span<const Time> time;
  std::span<const std::int32_t> station, sat_bias, receiver_bias;  ///< indices
  std::span<const double> elevation_deg, lat_deg, lon_deg, slant_m, sigma_m;
};

/// What is known beforehand: the sum of factor times bias is `value_m`, within `sigma_m`.
struct BiasPrior {
  std::vector<std::int32_t> biases;
  std::vector<double> factors;
  double value_m = 0;
  double sigma_m = 0;
};

/// Levelling and model errors last for hours, so denser samples add nothing.
inline constexpr Time kSampleSpacing = 300 * kSecond;

enum class Verdict : std::uint8_t { kGood, kImpossible, kSpike, kFaultyStation };

/// What one region's hour adds to the equations, with its ionosphere eliminated.
struct RegionShare {
  std::vector<RegionRow> rows;
  Eigen::Matrix<double, kTerms, Eigen::Dynamic> cross;
};
struct HourShare {
  std::vector<RegionShare> regions;
};

/// The yardstick of one region's hour, and the stations that it contradicts throughout.
struct RegionView {
  RegionFit fit;
  std::vector<std::int32_t> faulty;
};
struct HourView {
  std::vector<RegionView> regions;
};

/// Slant delay = obliquity times a regional quadratic + satellite bias + receiver bias.
///
/// A pass is add(share()) for every hour's samples, then solve(). Each hour's ionosphere is
/// eliminated at once, so the memory is one matrix of the biases, however many rows pass through.
/// Const calls may run in other threads beside add().
class BiasSolver {
 public:
  /// `centres` says where each station looks. `start_m` is the first guess, and stays for the
  /// biases that are `fixed`.
  BiasSolver(std::span<const LatLon> centres, std::span<const double> start_m,
             std::span<const std::uint8_t> fixed, std::vector<BiasPrior> priors, double interval_s);

  /// `samples` are kSampleSpacing apart, or more.
  [[nodiscard]] HourShare share(const BiasWindow& samples) const;
  void add(const HourShare& share);
  /// Returns the largest change of a bias, in units of its sigma.
  double solve(std::size_t threads);

  [[nodiscard]] const Eigen::VectorXd& biases_m() const { return biases_; }
  [[nodiscard]] const Eigen::VectorXd& variances() const { return variances_; }
  /// Of the sum of each bias times its factor.
  [[nodiscard]] double variance_of(std::span<const double> factors) const;
  /// The vertical delay under which each bias was mostly determined.
  [[nodiscard]] const Eigen::VectorXd& typical_delay_m() const { return typical_delay_; }

  [[nodiscard]] HourView view(const BiasWindow& samples) const;
  /// Judges each row with the current biases. Without `spikes`, lone values are trusted.
  [[nodiscard]] std::vector<Verdict> screen(const BiasWindow& window, const HourView& view,
                                            bool spikes) const;

 private:
  [[nodiscard]] std::vector<std::vector<RegionRow>> split(const BiasWindow& window) const;

  std::vector<LocalFrame> regions_;
  std::vector<std::size_t> region_of_;  // by station
  std::vector<Eigen::Index> free_;      // the biases that are not fixed
  std::vector<BiasPrior> priors_;
  double interval_s_;
  double samples_per_value_;

  Eigen::VectorXd biases_, variances_, typical_delay_;
  Eigen::MatrixXd factor_;  // Cholesky's, of the free biases' equations
  Eigen::MatrixXd normal_;
  Eigen::VectorXd right_, delay_sum_, weight_sum_;
};

/// The stations that their neighbours contradict for most of the samples, rising.
std::vector<std::int32_t> faulty_stations(std::span<RegionRow> samples, const RegionFit& fit);

/// Marks the rows of stations that their neighbours contradict, and lone jumps if `spikes`.
void screen_region(std::span<RegionRow> rows, const RegionView& view, bool spikes,
                   std::span<Verdict> verdicts);

}  // namespace sbaskit::detail
