// Where a station is, from its own pseudoranges.
#pragma once

#include <cmath>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "sbaskit/geo/orbits.hpp"

namespace sbaskit::detail {

/// A position further off than this, and than its own error, is wrong. Less does a pierce point no
/// harm.
inline constexpr double kWrongPositionM = 3e3;
/// A position that a user gave is replaced only beyond this.
inline constexpr double kWrongGivenPositionM = 200e3;
/// The best time between the two epochs of a pair.
inline constexpr Time kRangeSpan = 600 * kSecond;

inline bool is_on_ground(const Eigen::Vector3d& position_m) {
  return std::abs(position_m.norm() - 6.37e6) < 5e4;
}

struct EpochRanges {
  Time time = 0;
  std::vector<std::pair<SatId, double>> ranges_m;
  void keep(auto& archive) { archive(time, ranges_m); }
};

struct PositionFix {
  [[nodiscard]] bool contradicts(const Eigen::Vector3d& stated_m, double tolerance_m) const {
    return (stated_m - position_m).norm() > tolerance_m + (5 * sigma_m);
  }

  Eigen::Vector3d position_m;
  double sigma_m = 0;
};

/// From how the ranges change between the first and second epoch, the third and fourth, and so on.
/// That needs no satellite clocks, which some orbit files lack. None if the ranges fit no place.
std::optional<PositionFix> fix_position(std::span<const EpochRanges> pairs, const Orbits& orbits,
                                        const Eigen::Vector3d& guess_m);

}  // namespace sbaskit::detail
