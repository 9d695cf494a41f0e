// Facts of the frame that the messages and their logs share.
#pragma once

#include <array>
#include <cstdint>

namespace sbaskit::detail {

/// In turn, from a message that starts at a GPS second divisible by three.
inline constexpr std::array<std::uint8_t, 3> kPreambles{0x53, 0x9A, 0xC6};

}  // namespace sbaskit::detail
