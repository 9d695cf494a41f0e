#include "sbaskit/sqm/codes.hpp"

#include <bit>
#include <cmath>
#include <cstddef>

#include "base/require.hpp"

namespace sbaskit {
namespace {

constexpr std::size_t kChips = kCodeChips;

// A ten-stage register that starts full. Stage 1 is the lowest bit of `feedback`.
std::array<bool, kChips> sequence(unsigned feedback) {
  std::array<bool, kChips> chips{};
  unsigned stages = 0x3FFU;
  for (bool& chip : chips) {
    chip = (stages >> 9U) != 0;
    stages =
        ((stages << 1U) | static_cast<unsigned>(std::popcount(stages & feedback) % 2)) & 0x3FFU;
  }
  return chips;
}

}  // namespace

std::array<std::int8_t, kCodeChips> ca_code(int prn) {
  constexpr std::array<std::size_t, kCodes> kDelays{
      5,   6,   7,   8,   17,  18,  139, 140, 141, 251, 252, 254, 255, 256, 257, 258,
      469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862};
  detail::require(prn >= 1 && prn <= kCodes, "a GPS C/A code has a PRN from 1 to 32");
  const std::array first = sequence(0b10'0000'0100U);
  const std::array second = sequence(0b11'1010'0110U);
  const std::size_t delay = kDelays[static_cast<std::size_t>(prn - 1)];
  std::array<std::int8_t, kCodeChips> code{};
  for (std::size_t i = 0; i < kChips; ++i)
    code[i] = first[i] != second[(i + kChips - delay) % kChips] ? 1 : -1;
  return code;
}

int peak_type(int prn) {
  const std::array code = ca_code(prn);
  int sum = 0;
  for (std::size_t i = 0; i < kChips; ++i) sum += code[i] * code[(i + 1) % kChips];
  return (sum + 65) / 64;
}

// Phelts and Walter (2003), eq. 2, corrected. Off the triangle's slopes there is no ideal ratio to
// scale by.
double type_factor(int type, double offset, double prompt) {
  const auto ratio = [&](int of_type) {
    const double slope = 1 - (((64.0 * of_type) - 65) / kCodeChips);
    return (1 - (slope * std::abs(offset))) / (1 - (slope * prompt));
  };
  return std::abs(offset) <= 0.8 ? ratio(1) / ratio(type) : 1;
}

}  // namespace sbaskit
