// The rows of one call to the store, as bytes: for each epoch and station, a head and its rows.
#pragma once

#include <cstddef>
#include <cstring>
#include <span>
#include <vector>

#include "sbaskit/store/source.hpp"

namespace sbaskit::detail {

struct RunHead {
  Time time;
  std::int32_t station;
  std::uint32_t rows;
};

/// Enough for a row in single precision whose biases are still in.
struct NarrowRow {
  float lat_deg, lon_deg, elevation_deg, azimuth_deg, slant_delay_m, sigma_m;
  std::int32_t arc;
  SatId sat;
  SignalPair signals;
};

template <class T>
T load(const std::byte* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

struct Segment {
  /// An epoch at which reading can begin.
  struct Mark {
    Time time;
    std::size_t offset;
  };

  /// `rows` are in time order. Appends their epochs to `epochs`.
  static Segment pack(std::span<const PiercePoint> rows, std::vector<EpochSize>& epochs);

  /// The offsets between which all rows from `first` to `last` lie.
  [[nodiscard]] std::pair<std::size_t, std::size_t> range(Time first, Time last) const;
  [[nodiscard]] std::size_t row_bytes() const {
    return narrow ? sizeof(NarrowRow) : sizeof(PiercePoint);
  }
  /// The rows that follow `head` at `from`.
  void unpack(const RunHead& head, const std::byte* from, PiercePoint* to) const;

  std::vector<std::byte> bytes;  ///< empty once they are in the file
  std::size_t size = 0;
  std::uint64_t place = 0;  ///< in the file
  std::vector<Mark> marks;
  Time last_time = 0;
  std::int32_t least_station = 0, greatest_station = 0;
  std::int64_t rank = 0;
  bool narrow = true;
};

}  // namespace sbaskit::detail
