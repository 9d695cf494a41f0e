// The user's side over many epochs at once.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "sbaskit/user/protection.hpp"

namespace sbaskit::detail {

/// Grids at the same places. A degradation whose interval is NaN stands for no MT10.
struct GridSeries {
  std::vector<Time> times;        ///< rising
  std::vector<GridPoint> points;  ///< by time, then by place
  std::vector<Degradation> degradations;
};

struct Decoded {
  GridSeries grids;
  std::array<std::size_t, 4> outcomes{};  ///< by Receiver::Outcome
};

/// What a receiver holds at each of `times`, at every place that any mask has.
Decoded decode_series(std::span<const Frame> frames, std::span<const Time> times);

/// Each from the latest grid at its time. Runs of one time are quickest.
std::vector<Correction> correct(const GridSeries& grids, std::span<const Time> times,
                                std::span<const LatLon> pierce_points, bool klobuchar);

/// By time, then by user. `satellites_m` is by time, then satellite, and NaN for one that is out.
std::vector<ProtectionLevels> map_levels(const GridSeries& grids, const ServiceMap& map,
                                         std::size_t users, std::span<const Time> times,
                                         std::span<const std::array<double, 3>> satellites_m,
                                         std::size_t threads);

/// One for the ranges between each two of `edges`.
std::vector<Position> solve_positions(std::span<const Range> ranges,
                                      std::span<const std::int64_t> edges, const RangeModel& model);

}  // namespace sbaskit::detail
