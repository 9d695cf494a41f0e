#include "store/segment.hpp"

#include <algorithm>
#include <cmath>

#include "base/rows.hpp"

namespace sbaskit::detail {
namespace {

// A read takes about this many rows too many from each segment; closer marks take more memory.
constexpr std::size_t kRowsPerMark = 64;

bool is_narrow(const PiercePoint& row) {
  std::uint64_t bits = 0;
  double sum = 0;
  for (const double value :
       {row.place.lat_deg, row.place.lon_deg, row.elevation_deg, row.slant_delay_m, row.sigma_m}) {
    bits |= std::bit_cast<std::uint64_t>(value);
    sum += std::abs(value);
  }
  bits |= std::bit_cast<std::uint64_t>(row.azimuth_deg);
  return (bits & kBeyondSingle) == 0 && sum < 1e30 && !(std::abs(row.azimuth_deg) > 1e30) &&
         row.sat_bias_sigma_m == 0 && row.station_bias_sigma_m == 0;
}

template <class T>
std::byte* put(std::byte* to, const T& value) {
  std::memcpy(to, &value, sizeof value);
  return to + sizeof value;
}

// Field by field, in the order of NarrowRow.
std::byte* put_narrow(std::byte* to, const PiercePoint& row) {
  const auto single = [&](double value) { to = put(to, static_cast<float>(value)); };
  single(row.place.lat_deg);
  single(row.place.lon_deg);
  single(row.elevation_deg);
  single(row.azimuth_deg);
  single(row.slant_delay_m);
  single(row.sigma_m);
  return put(put(put(to, row.arc), row.sat), row.signals);
}

bool same_run(const PiercePoint& a, const PiercePoint& b) {
  return a.time == b.time && a.station == b.station;
}

}  // namespace

Segment Segment::pack(std::span<const PiercePoint> rows, std::vector<EpochSize>& epochs) {
  Segment out{.last_time = rows.back().time,
              .least_station = rows[0].station,
              .greatest_station = rows[0].station};
  std::size_t runs = 0;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    out.narrow = out.narrow && is_narrow(rows[i]);
    runs += static_cast<std::size_t>(i == 0 || !same_run(rows[i], rows[i - 1]));
  }
  out.size = (runs * sizeof(RunHead)) + (rows.size() * out.row_bytes());
  out.bytes.resize(out.size);

  std::byte* to = out.bytes.data();
  for (std::size_t first = 0, last = 0, next_mark = 0; first < rows.size(); first = last) {
    const PiercePoint& leader = rows[first];
    while (last < rows.size() && same_run(rows[last], leader)) ++last;
    if (first == 0 || rows[first - 1].time != leader.time) {
      epochs.push_back({.time = leader.time});
      if (first >= next_mark) {
        out.marks.push_back({leader.time, static_cast<std::size_t>(to - out.bytes.data())});
        next_mark = first + kRowsPerMark;
      }
    }
    epochs.back().rows += last - first;
    out.least_station = std::min(out.least_station, leader.station);
    out.greatest_station = std::max(out.greatest_station, leader.station);
    to = put(to, RunHead{leader.time, leader.station, static_cast<std::uint32_t>(last - first)});
    for (const PiercePoint& row : rows.subspan(first, last - first))
      to = out.narrow ? put_narrow(to, row) : put(to, row);
  }
  out.marks.shrink_to_fit();
  return out;
}

std::pair<std::size_t, std::size_t> Segment::range(Time first, Time last) const {
  if (first > last_time) return {};
  const auto after = [&](Time time) {
    return std::ranges::upper_bound(marks, time, {}, &Mark::time);
  };
  const auto from = after(first);
  const auto to = after(last);
  return {from == marks.begin() ? 0 : (from - 1)->offset, to == marks.end() ? size : to->offset};
}

void Segment::unpack(const RunHead& head, const std::byte* from, PiercePoint* to) const {
  for (const PiercePoint* end = to + head.rows; to != end; ++to, from += row_bytes()) {
    if (!narrow) {
      *to = load<PiercePoint>(from);
      to->station = head.station;
      continue;
    }
    const auto row = load<NarrowRow>(from);
    *to = {.station = head.station,
           .sat = row.sat,
           .place = {row.lat_deg, row.lon_deg},
           .elevation_deg = row.elevation_deg,
           .slant_delay_m = row.slant_delay_m,
           .sigma_m = row.sigma_m,
           .time = head.time,
           .azimuth_deg = row.azimuth_deg,
           .arc = row.arc,
           .signals = row.signals};
  }
}

}  // namespace sbaskit::detail
