// The satellite systems, and the signals of each that make delays.
#pragma once

#include <array>
#include <span>
#include <string>
#include <string_view>

#include "sbaskit/base/pierce_point.hpp"

namespace sbaskit::detail {

struct Band {
  char number;  ///< as in RINEX 3
  std::string_view name;
  double frequency_hz;
  std::string_view modes;  ///< the tracking modes of RINEX 3, in order of preference
};

struct System {
  char letter;
  std::string_view name;
  std::span<const Band> bands;
  /// The bands that go together, in order of preference. Broadcast group delays are of the first.
  std::span<const std::string_view> pairs;
  /// The spread of a satellite's biases for the other pairs about that for the first; 0 if they
  /// are unrelated. E5a and E5b leave a Galileo satellite as one signal.
  double between_bands_ns = 0;

  [[nodiscard]] const Band* band(char number) const;
};

/// Those that make delays.
std::span<const System> systems();
const System* find_system(char letter);

/// From the health field of an ephemeris.
constexpr bool is_healthy(char system, double health) {
  // QZSS sends either L1C/A or L1C/B, and flags the other.
  return health == 0 || (system == 'J' && (health == 1 || health == 16));
}

constexpr bool is_possible_orbit(double sqrt_a, double eccentricity) {
  return eccentricity >= 0 && eccentricity <= 0.5 && sqrt_a >= 4000 && sqrt_a <= 7000;
}

/// The RINEX 3 name of GPS's P1, C1, P2 or C2; any other name as it is.
std::string_view rinex3_gps_code(std::string_view code);

/// "12" from C1C-C2W; empty for unknown signals.
std::string bands_of(SignalPair signals);

}  // namespace sbaskit::detail
