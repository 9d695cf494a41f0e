// The checksum of SBAS messages and of RTCM 3.
#pragma once

#include <cstdint>
#include <span>

namespace sbaskit {

std::uint32_t crc24q(std::span<const std::uint8_t> bytes);

}  // namespace sbaskit
