// What is known of the biases before the network is heard.
#pragma once

#include "delays/bias_periods.hpp"

namespace sbaskit::detail {

/// The sum of each bias, in metres, times its factor is `value_ns`, within `sigma_ns`.
struct BiasPrior {
  std::vector<std::pair<std::size_t, double>> factors;
  double value_ns = 0;
  double sigma_ns = 0;
};

/// The system, its generation and the two bands. Each family has its own datum.
using BiasFamily = std::tuple<char, std::uint8_t, std::string>;
std::map<BiasFamily, std::vector<std::size_t>> families_of(std::span<const Bias> biases);

struct BiasPriors {
  BiasPriors(std::span<const BiasPeriod> periods, const GivenBiases& given,
             const std::map<SatId, double>& group_delays_s);

  std::vector<Bias> start;  ///< the given biases, and a first guess of the others
  std::vector<BiasPrior> priors;
  std::set<std::size_t> files_used;
};

}  // namespace sbaskit::detail
