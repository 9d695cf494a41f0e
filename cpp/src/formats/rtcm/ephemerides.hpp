// The ephemerides of RTCM 3.
#pragma once

#include <optional>

#include "formats/rtcm/bits.hpp"
#include "sbaskit/geo/orbits.hpp"

namespace sbaskit::detail::rtcm {

bool is_ephemeris(int type);

/// After its type. A week that is sent in part is the last that is not well after `latest`. None if
/// the message is too short, or the orbit impossible.
std::optional<Ephemeris> read_ephemeris(int type, Reader bits, Time latest);

/// As message 1019, without a clock.
void write_gps_ephemeris(const Ephemeris& ephemeris, std::vector<std::uint8_t>& stream);

}  // namespace sbaskit::detail::rtcm
