// What is known of the biases before the network is heard.
#pragma once

#include "sbaskit/delays/biases.hpp"

namespace sbaskit::detail {

/// The sum of each bias times its factor is `value_m`, within `sigma_m`.
struct BiasPrior {
  std::vector<std::pair<std::size_t, double>> factors;
  double value_m = 0;
  double sigma_m = 0;
};

/// The system and the two bands. Each family has its own datum.
using BiasFamily = std::pair<char, std::string>;
std::map<BiasFamily, std::vector<std::size_t>> families_of(std::span<const BiasKey> keys);

struct BiasPriors {
  BiasPriors(std::span<const BiasKey> keys, std::span<const std::string> stations,
             const GivenBiases& given, const std::map<SatId, double>& group_delays_s);

  std::vector<Bias> start;  ///< the given biases, and a first guess of the others
  std::vector<BiasPrior> priors;
  std::set<std::size_t> files_used;
};

}  // namespace sbaskit::detail
