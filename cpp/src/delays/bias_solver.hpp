// Satellite and receiver biases from a network's own delays.
#pragma once

#include <Eigen/Core>
#include <span>
#include <vector>

#include "delays/region_fit.hpp"
#include "sbaskit/geo/shell.hpp"

namespace sbaskit::detail {

/// The rows of one time window, in time order.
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

enum class Verdict : std::uint8_t { kGood, kImpossible, kSpike, kFaultyStation };

/// Slant delay = obliquity times a regional quadratic + satellite bias + receiver bias.
///
/// A pass is add() for every window, then solve(). Each window's ionosphere is eliminated at
/// once, so the memory is one matrix of the biases, however many rows pass through.
class BiasSolver {
 public:
  /// `centres` says where each station looks. `start_m` is the first guess, and stays for the
  /// biases that are `fixed`.
  BiasSolver(std::span<const LatLon> centres, std::span<const double> start_m,
             std::span<const std::uint8_t> fixed, std::vector<BiasPrior> priors, double interval_s);

  void add(const BiasWindow& window);
  /// Returns the largest change of a bias, in units of its sigma.
  double solve();

  [[nodiscard]] const Eigen::VectorXd& biases_m() const { return biases_; }
  [[nodiscard]] const Eigen::MatrixXd& covariance() const { return covariance_; }
  /// The vertical delay under which each bias was mostly determined.
  [[nodiscard]] const Eigen::VectorXd& typical_delay_m() const { return typical_delay_; }

  /// Judges each row with the current biases. Without `spikes`, lone values are trusted.
  [[nodiscard]] std::vector<Verdict> screen(const BiasWindow& window, bool spikes) const;

 private:
  [[nodiscard]] std::vector<std::vector<RegionRow>> split(const BiasWindow& window,
                                                          bool thinned) const;
  void eliminate(std::span<RegionRow> rows);

  std::vector<LocalFrame> regions_;
  std::vector<std::size_t> region_of_;  // by station
  std::vector<std::uint8_t> fixed_;
  std::vector<BiasPrior> priors_;
  double interval_s_;
  double samples_per_value_;

  Eigen::VectorXd biases_, typical_delay_;
  Eigen::MatrixXd covariance_;
  Eigen::MatrixXd normal_;
  Eigen::VectorXd right_, delay_sum_, weight_sum_;
};

/// Marks the rows of stations that their neighbours contradict, and lone jumps if `spikes`.
void screen_region(std::span<RegionRow> rows, std::span<RegionRow> thinned, const RegionFit& fit,
                   bool spikes, std::span<Verdict> verdicts);

}  // namespace sbaskit::detail
