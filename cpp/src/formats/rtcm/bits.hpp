// The frames of RTCM 3, and the fields in them, whose first bit is the highest.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "sbaskit/base/constants.hpp"
#include "sbaskit/base/crc.hpp"

namespace sbaskit::detail::rtcm {

using Bytes = std::span<const std::uint8_t>;

inline constexpr std::uint8_t kSync = 0xD3;
inline constexpr std::size_t kHeadBytes = 3, kCrcBytes = 3;
inline constexpr Time kMillisecond = kSecond / 1000;
/// Ranges are sent in milliseconds of light.
inline constexpr double kMetresPerMs = constants::kLightMPerS / 1000;

/// That of the frame which these bytes would begin; 0 if they cannot. It needs kHeadBytes.
inline std::size_t frame_size(Bytes bytes) {
  if (bytes[0] != kSync || bytes[1] > 3) return 0;
  return kHeadBytes + ((std::size_t{bytes[1]} << 8U) | bytes[2]) + kCrcBytes;
}

inline Time of_week(Time time) { return (time - kGpsEpoch) % kWeek; }

/// Of all the times with this time of the week, the nearest.
inline Time nearest_in_week(Time in_week, Time near) {
  const Time ahead = (kGpsEpoch + in_week - near) % kWeek;
  return near + ((ahead + kWeek + (kWeek / 2)) % kWeek) - (kWeek / 2);
}

/// Past the end it reads zeros, so a message need check only once that it was long enough.
class Reader {
 public:
  explicit Reader(Bytes bytes) : bytes_(bytes) {}

  /// From 1 to 56 bits.
  std::uint64_t take(unsigned width) { return window(width) >> (64 - width); }
  std::int64_t take_signed(unsigned width) {
    const std::uint64_t sign = std::uint64_t{1} << (width - 1);
    return static_cast<std::int64_t>((take(width) ^ sign) - sign);
  }
  void skip(std::size_t width) { at_ += width; }

  [[nodiscard]] bool has(std::size_t width) const { return at_ + width <= 8 * bytes_.size(); }
  [[nodiscard]] bool overran() const { return !has(0); }

 private:
  std::uint64_t window(unsigned width) {
    const std::size_t first = at_ / 8;
    std::uint64_t bits = 0;
    if (first + 8 <= bytes_.size()) {
      // Compilers make one load of this.
      const std::uint8_t* b = &bytes_[first];
      const auto at = [b](unsigned i) { return std::uint64_t{b[i]} << (56 - (8 * i)); };
      bits = at(0) | at(1) | at(2) | at(3) | at(4) | at(5) | at(6) | at(7);
    } else {
      for (std::size_t i = first; i < bytes_.size(); ++i)
        bits |= std::uint64_t{bytes_[i]} << (56 - (8 * (i - first)));
    }
    bits <<= at_ % 8;
    at_ += width;
    return bits;
  }

  Bytes bytes_;
  std::size_t at_ = 0;
};

/// Builds one frame.
class Writer {
 public:
  explicit Writer(int type) { put(type, 12); }

  /// The lowest bits of `value`.
  void put(std::int64_t value, unsigned width) {
    while (width > 0) {
      if (free_ == 0) {
        bytes_.push_back(0);
        free_ = 8;
      }
      const unsigned count = std::min(width, free_);
      width -= count;
      free_ -= count;
      const auto part = (static_cast<std::uint64_t>(value) >> width) & ((1U << count) - 1);
      bytes_.back() |= static_cast<std::uint8_t>(part << free_);
    }
  }

  void append_to(std::vector<std::uint8_t>& stream) && {
    const std::size_t size = bytes_.size() - kHeadBytes;
    bytes_[1] = static_cast<std::uint8_t>(size >> 8U);
    bytes_[2] = static_cast<std::uint8_t>(size);
    free_ = 0;
    put(crc24q(bytes_), 24);
    stream.insert(stream.end(), bytes_.begin(), bytes_.end());
  }

 private:
  std::vector<std::uint8_t> bytes_{kSync, 0, 0};
  unsigned free_ = 0;
};

}  // namespace sbaskit::detail::rtcm
