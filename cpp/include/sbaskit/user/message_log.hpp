// Logs of SBAS messages: EMS, RINEX-B, and those of RTKLIB and cssrlib.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "sbaskit/rinex/diagnostics.hpp"
#include "sbaskit/user/messages.hpp"

namespace sbaskit {

enum class FrameVerdict : std::uint8_t {
  kGood,
  kMalformed,  ///< the line is no message; its PRN and time are zero
  kBadCrc,
  kBadPreamble,
  kL5,
  kUnknownType,
  kRepeated,     ///< the frame is there already
  kConflicting,  ///< another frame claims the same PRN and second
};

struct LoggedFrame {
  Frame frame;
  std::int64_t line = 0;
  std::int32_t prn = 0;
  FrameVerdict verdict = FrameVerdict::kGood;
  bool has_crc = true;  ///< RTKLIB's logs do not
};

/// Every message of an uncompressed log, by PRN and time. Use only the good ones. A frame's type
/// comes from its bits, whatever its line says. Throws FormatError if no line is a message.
std::vector<LoggedFrame> parse_message_log(std::string_view text);

std::string format_ems(std::span<const Frame> frames, int prn);
/// The records of RINEX-B 2.10, without a header.
std::string format_rinex_b(std::span<const Frame> frames, int prn);

}  // namespace sbaskit
