// The order and the precision of rows.
#pragma once

#include <bit>
#include <cstdint>
#include <utility>

#include "sbaskit/base/pierce_point.hpp"

namespace sbaskit::detail {

/// The rows of an epoch are in the order of this number.
template <class Row>
constexpr std::int64_t track_key(const Row& row) {
  return (std::int64_t{row.station} * 65536) + row.sat;
}

constexpr bool on_clock(Time time, Time step) { return step == 0 || time % step == 0; }

/// The last multiple of `step` that is not after `time`.
constexpr Time floor_to(Time time, Time step) { return time - (((time % step) + step) % step); }

inline constexpr std::uint64_t kBeyondSingle = (std::uint64_t{1} << 29U) - 1;

inline double to_single(double value) {
  return std::bit_cast<double>((std::bit_cast<std::uint64_t>(value) + (kBeyondSingle / 2)) &
                               ~kBeyondSingle);
}

/// Away from zero, so that no sigma shrinks.
inline double up_to_single(double value) {
  return std::bit_cast<double>((std::bit_cast<std::uint64_t>(value) + kBeyondSingle) &
                               ~kBeyondSingle);
}

/// The stages give rows in single precision, which keeps 0.03 mm and 2e-5 degrees. Files and the
/// store then hold them exactly, so that no result depends on the way by which a row came.
inline void round_row(PiercePoint& row) {
  row.place.lat_deg = to_single(row.place.lat_deg);
  row.place.lon_deg = to_single(row.place.lon_deg);
  row.elevation_deg = to_single(row.elevation_deg);
  row.azimuth_deg = to_single(row.azimuth_deg);
  row.slant_delay_m = to_single(row.slant_delay_m);
  row.sigma_m = up_to_single(row.sigma_m);
}

}  // namespace sbaskit::detail
