// The messages of RTCM 3 that carry observations.
#pragma once

#include <optional>
#include <vector>

#include "formats/rtcm/bits.hpp"
#include "sbaskit/formats/rtcm.hpp"

namespace sbaskit::detail::rtcm {

/// What every such message begins with.
struct Head {
  char system = 0;
  int msm = 0;                   ///< from 1 to 7; 0 for the older messages
  std::optional<Time> of_week;   ///< in the system's own time; none for GLONASS
  bool more = false;             ///< another message of the same epoch follows
  std::uint64_t satellites = 0;  ///< the mask of an MSM
  std::size_t count = 0;         ///< of the satellites
};

/// After the type. None for a message of another kind.
std::optional<Head> read_head(int type, Reader& bits);

/// A signal as one message has it.
struct Observable {
  RtcmSignal signal;
  std::int64_t lock_ms = 0;  ///< the least time for which its phase has been locked
  double wrap_cycles = 0;    ///< if not 0, the phase less the code is known only modulo this
  double code_cycles = 0;    ///< and this is that code
};

/// Each goes on after the head, and returns false if the message is malformed.
bool read_msm(const Head& head, Reader& bits, std::vector<Observable>& out);
bool read_1004(const Head& head, Reader& bits, std::vector<Observable>& out);

constexpr std::int64_t power_of_two(std::int64_t exponent) {
  return static_cast<std::int64_t>(std::uint64_t{1} << static_cast<unsigned>(exponent));
}

/// For an indicator of 10 bits.
constexpr std::int64_t fine_lock_ms(std::int64_t indicator) {
  if (indicator < 64) return indicator;
  indicator = std::min<std::int64_t>(indicator, 704);
  const std::int64_t doublings = (indicator / 32) - 1;
  return (indicator - (32 * doublings)) * power_of_two(doublings);
}

}  // namespace sbaskit::detail::rtcm
