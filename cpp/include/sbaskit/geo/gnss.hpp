// Times and satellite names.
#pragma once

#include <cstdint>
#include <string>

namespace sbaskit {

/// GPS time, in nanoseconds since the calendar label 1970-01-01 00:00:00. It has no leap seconds.
using Time = std::int64_t;

inline constexpr Time kSecond = 1'000'000'000;
inline constexpr Time kWeek = 604'800 * kSecond;
inline constexpr Time kGpsEpoch = 315'964'800 * kSecond;

constexpr double to_seconds(Time span) { return static_cast<double>(span) / 1e9; }

/// A satellite of any system: 100 times its RINEX letter, plus its number.
using SatId = std::uint16_t;

constexpr SatId sat_id(char system, int number) {
  return static_cast<SatId>((100 * system) + number);
}
constexpr char sat_system(SatId sat) { return static_cast<char>(sat / 100); }

/// The RINEX name, such as "G07".
inline std::string sat_name(SatId sat) {
  return {sat_system(sat), static_cast<char>('0' + (sat / 10 % 10)),
          static_cast<char>('0' + (sat % 10))};
}

}  // namespace sbaskit
