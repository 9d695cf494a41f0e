// Numbers that the standards fix.
#pragma once

#include "sbaskit/geo/gnss.hpp"

namespace sbaskit {

inline constexpr double kL1Hz = 1575.42e6;
inline constexpr double kL2Hz = 1227.60e6;

namespace constants {

inline constexpr double kLightMPerS = 299'792'458.0;
inline constexpr Time kHour = 3600 * kSecond;

/// The WGS 84 ellipsoid.
inline constexpr double kEquatorM = 6'378'137.0;
inline constexpr double kFlattening = 1 / 298.257223563;

/// GIVE and UDRE are this many sigmas: 99.9 % of a Gaussian.
inline constexpr double kGiveSigmas = 3.29;
/// A bound is this many sigmas, which a Gaussian passes with probability 1e-7.
inline constexpr double kBoundSigmas = 5.33;
/// A receiver must learn within this time that a bound no longer holds.
inline constexpr Time kTimeToAlert = 6 * kSecond;

}  // namespace constants
}  // namespace sbaskit
