// The GPS C/A codes (IS-GPS-200, 3.3.2.3). A PRN past 32 throws std::invalid_argument.
#pragma once

#include <array>
#include <cstdint>

namespace sbaskit {

inline constexpr int kCodeChips = 1023;
inline constexpr int kCodes = 32;

/// 1 for a logical one, and -1 for a zero.
std::array<std::int8_t, kCodeChips> ca_code(int prn);

/// 0, 1 or 2 for a narrow, nominal or broad peak, whose autocorrelation at one chip is -65, -1 or
/// 63 over 1023.
int peak_type(int prn);

/// Turns a ratio of this type of peak into that of the nominal type. Both places are in chips.
double type_factor(int type, double offset, double prompt);

}  // namespace sbaskit
