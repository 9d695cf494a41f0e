// Satellite and receiver biases from a network's own delays.
#pragma once

#include <Eigen/Core>

#include "sbaskit/base/run_control.hpp"
#include "sbaskit/delays/biases.hpp"
#include "sbaskit/store/store.hpp"

namespace sbaskit {

/// The rows from which biases are solved, and against which the others are screened: each
/// station's first epoch in every 300 s. Levelling and model errors last for hours, so denser
/// samples would add nothing.
struct BiasSamples {
  /// It reads all of `uncalibrated`, which must have rows.
  explicit BiasSamples(const DelaySource& uncalibrated, const StoreOptions& options = {},
                       const RunControl& control = {});

  DelayStore rows;
  std::vector<BiasKey> keys;  ///< of all the source's rows, in order
  /// By station, the direction in which it looks from the Earth's centre; zero without rows.
  std::vector<Eigen::Vector3d> directions;
  std::size_t station_hours = 0;
  double interval_s = 30;   ///< the usual time between the source's epochs
  Time start = 0, end = 0;  ///< its first and last
};

/// By station name, the times from which its receiver has a new bias.
using BiasBreaks = std::map<std::string, std::vector<Time>>;

struct BiasSolution {
  /// Their equations would take 6 GiB.
  static constexpr std::size_t kMostBiases = 20'000;

  Biases biases;  ///< in the order of their keys
  /// Whether the last pass moved no bias by more than its sigma.
  bool settled = true;
  std::set<std::size_t> files_used;  ///< of the GivenBiases
  /// The receivers whose bias the network shows to wander, with its range as a slant delay.
  std::map<std::int32_t, double> wandering_m;

  /// Of the estimates as slant delays, in square metres. It is zero for the given biases, and
  /// lacks the thin shell's error, which the receivers' sigmas include.
  [[nodiscard]] Eigen::MatrixXd covariance_m2() const;

  Eigen::MatrixXd factor;  ///< its lower triangle is Cholesky's, of the estimates' equations
};

/// Slant delay = obliquity times a quadratic for each region and hour + satellite bias + receiver
/// bias. Given biases are held fixed. The `group_delays_s` of Orbits help a small network. A
/// receiver gets a bias for each period between its `breaks`, and one for each half hour if its
/// residuals wander.
BiasSolution solve_biases(const BiasSamples& samples, const GivenBiases& given = GivenBiases(),
                          const std::map<SatId, double>& group_delays_s = {},
                          const RunControl& control = {}, const BiasBreaks& breaks = {});

}  // namespace sbaskit
