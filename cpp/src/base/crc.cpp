#include "sbaskit/base/crc.hpp"

#include <array>

namespace sbaskit {
namespace {

// What a byte adds to the register, whose 24 bits stand at the top, if k more bytes follow it.
constexpr auto kTables = [] {
  std::array<std::array<std::uint32_t, 256>, 4> tables{};
  for (std::uint32_t byte = 0; byte < 256; ++byte) {
    std::uint32_t crc = byte << 24U;
    for (auto& table : tables) {
      for (int bit = 0; bit < 8; ++bit) crc = (crc << 1U) ^ ((crc >> 31U) * 0x864CFB00U);
      table[byte] = crc;
    }
  }
  return tables;
}();

}  // namespace

std::uint32_t crc24q(std::span<const std::uint8_t> bytes) {
  std::uint32_t crc = 0;
  for (; bytes.size() >= 4; bytes = bytes.subspan(4)) {
    crc = kTables[3][(crc >> 24U) ^ bytes[0]] ^ kTables[2][((crc >> 16U) & 255U) ^ bytes[1]] ^
          kTables[1][((crc >> 8U) & 255U) ^ bytes[2]] ^ kTables[0][bytes[3]];
  }
  for (const std::uint32_t byte : bytes) crc = (crc << 8U) ^ kTables[0][(crc >> 24U) ^ byte];
  return crc >> 8U;
}

}  // namespace sbaskit
