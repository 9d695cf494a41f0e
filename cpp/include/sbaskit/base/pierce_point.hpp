// The row that flows between all the stages.
#pragma once

#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "sbaskit/geo/gnss.hpp"
#include "sbaskit/geo/shell.hpp"

namespace sbaskit {

/// The two codes that make a delay. Pairs sort as their names do.
using SignalPair = std::uint16_t;
/// That of a delay from other software. Its biases are counted as those of GPS L1 and L2.
inline constexpr SignalPair kUnknownSignals = 0;

namespace detail {
inline constexpr int kModes = 26, kCodes = 9 * kModes;
}

/// From RINEX 3 codes, such as "C1C-C2W". None if the name is not of that form.
constexpr std::optional<SignalPair> signal_pair(std::string_view name) {
  if (name == "unknown") return kUnknownSignals;
  if (name.size() != 7 || name[3] != '-') return std::nullopt;
  int number = 0;
  for (const std::string_view code : {name, name.substr(4)}) {
    if (code[0] != 'C' || code[1] < '1' || code[1] > '9' || code[2] < 'A' || code[2] > 'Z')
      return std::nullopt;
    number = (number * detail::kCodes) + ((code[1] - '1') * detail::kModes) + (code[2] - 'A');
  }
  return static_cast<SignalPair>(1 + number);
}
std::string signal_pair_name(SignalPair pair);

/// One slant delay. It holds its code biases until a Calibration removes them. For an estimator,
/// the numbers up to station_bias_sigma_m must be finite, and the rest do not matter.
struct PiercePoint {
  std::int32_t station = 0;  ///< any number that tells stations apart; in a source, an index
  SatId sat = 0;
  LatLon place;
  double elevation_deg = 90;
  double slant_delay_m = 0;
  double sigma_m = 0;  ///< slant noise, multipath and levelling error
  /// Slant errors of the removed biases. Each counts where it exceeds the estimator's own figure.
  double sat_bias_sigma_m = 0;
  double station_bias_sigma_m = 0;

  Time time = 0;
  double azimuth_deg = std::numeric_limits<double>::quiet_NaN();
  std::int32_t arc = -1;  ///< numbered within a station as the arcs appear; -1 if unknown
  SignalPair signals = kUnknownSignals;
};

using EpochPoints = std::span<const PiercePoint>;

/// The slant errors of biases that an estimator allows for in every row.
struct NominalBiasSigmas {
  double sat_m = 0.2;
  double station_m = 0.3;
};

}  // namespace sbaskit
