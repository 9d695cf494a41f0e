// The periods for which each bias holds, and what files give for them.
#pragma once

#include "sbaskit/delays/bias_solution.hpp"

namespace sbaskit::detail {

struct BiasPeriod {
  BiasKey key;
  std::optional<GivenBiases::Found> given;
  /// If the bias wanders here from that of the period before, the sigma of that step.
  double step_m = 0;
};

/// In the order of their keys. A bias changes at a station's breaks, and where the given ones do.
std::vector<BiasPeriod> periods_of(const BiasSamples& samples, const GivenBiases& given,
                                   const BiasBreaks& breaks);

inline constexpr Time kWanderingPeriod = 1800 * kSecond;

/// The largest misfit of each wandering bias, by its index.
using Wandering = std::map<std::size_t, double>;

/// Cuts those periods into half hours.
std::vector<BiasPeriod> with_wandering(std::span<const BiasPeriod> periods,
                                       const Wandering& wandering, const BiasSamples& samples);

/// How one receiver's samples of one hour miss the ionosphere of its region.
struct HourMisfit {
  void add(double own_weight, double to_vertical, double residual_m) {
    weight += own_weight;
    factors += own_weight * to_vertical;
    residuals += own_weight * residual_m;
    normal += own_weight * to_vertical * to_vertical;
    right += own_weight * to_vertical * residual_m;
  }
  void add(const HourMisfit& other) {
    weight += other.weight;
    factors += other.factors;
    residuals += other.residuals;
    normal += other.normal;
    right += other.right;
  }
  void keep(auto& archive) { archive(bias, scatter_m, weight, factors, residuals, normal, right); }

  std::size_t bias = 0;
  double scatter_m = 0;  ///< of the region
  double weight = 0, factors = 0, residuals = 0, normal = 0, right = 0;
};

/// The biases that are off for hours on end, as a bias is and not as the sky would be. The misfits
/// are in time order.
Wandering find_wandering(std::span<const HourMisfit> misfits);

}  // namespace sbaskit::detail
