// Digits, eight at a time. The first character is in the lowest byte of a word.
#pragma once

#include <cstdint>
#include <cstring>

namespace sbaskit::detail {

inline constexpr std::uint64_t kOnes = 0x0101010101010101;

inline std::uint64_t load_word(const char* text) {
  std::uint64_t word = 0;
  std::memcpy(&word, text, sizeof word);
  return word;
}

/// The value of eight digits, one per byte, the first in the lowest.
inline std::uint64_t eight_digits(std::uint64_t digits) {
  digits = ((digits * 10) + (digits >> 8U)) & 0x00FF00FF00FF00FF;
  digits = ((digits * 100) + (digits >> 16U)) & 0x0000FFFF0000FFFF;
  return ((digits * 10000) + (digits >> 32U)) & 0xFFFFFFFF;
}

/// 0xFF in each byte that is not a digit.
inline std::uint64_t non_digits(std::uint64_t word) {
  const std::uint64_t value = word ^ (kOnes * '0');
  const std::uint64_t high_bits =
      (((value & (kOnes * 0x7F)) + (kOnes * 0x76)) | value) & (kOnes * 0x80);
  return (high_bits >> 7U) * 0xFF;
}

}  // namespace sbaskit::detail
