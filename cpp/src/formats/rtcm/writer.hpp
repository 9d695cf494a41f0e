// Simulated observations as a stream of RTCM 3.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "sbaskit/geo/orbits.hpp"

namespace sbaskit::detail::rtcm {

struct SimulatedStation {
  Eigen::Vector3d position_m;
  std::string_view receiver_type;
  /// By record, in order of time and satellite. All are of GPS.
  std::span<const Time> time;
  std::span<const SatId> sat;
  std::span<const double> values;  ///< C1C, L1C, C2W and L2W of each
  std::span<const std::uint8_t> lli;
};

/// MSM6 at each epoch, the station's position and receiver every ten minutes, and each ephemeris
/// of GPS once, from two hours before its time. Phases lose whole cycles, to fit their field.
std::vector<std::uint8_t> write_stream(const SimulatedStation& station,
                                       std::span<const Ephemeris> ephemerides);

}  // namespace sbaskit::detail::rtcm
