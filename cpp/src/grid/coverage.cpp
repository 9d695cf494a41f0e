#include <algorithm>

#include "base/parallel.hpp"
#include "grid/give.hpp"
#include "grid/held_out.hpp"
#include "sbaskit/grid/points.hpp"

namespace sbaskit {
namespace {

constexpr std::size_t kRowsAtOnce = 1'000'000;

void raise(NominalBiasSigmas& largest, double sat_m, double station_m) {
  largest = {std::max(largest.sat_m, sat_m), std::max(largest.station_m, station_m)};
}

// Of one stretch of time.
struct Part {
  void add(Time time, EpochPoints fitted, EpochPoints held) {
    detail::check_points(fitted);
    if (!fitted.empty()) found.times.push_back(time);
    for (const PiercePoint& row : fitted) {
      ++found.rows[static_cast<std::size_t>(row.station)];
      ++squares[Footprint::square_of(row.place)];
      raise(found.largest_bias_sigmas, row.sat_bias_sigma_m, row.station_bias_sigma_m);
    }
    for (const PiercePoint& row : held) {
      if (found.rows[static_cast<std::size_t>(row.station)]++ == 0) find_twins(row, fitted);
    }
  }

  void find_twins(const PiercePoint& row, EpochPoints fitted) {
    for (const PiercePoint& other : fitted) {
      if (other.sat == row.sat && other.place.lat_deg == row.place.lat_deg &&
          other.place.lon_deg == row.place.lon_deg)
        found.twins.emplace(row.station, other.station);
    }
  }

  Coverage found;
  std::vector<std::size_t> squares;
};

// Gaps keep their epochs, as not monitored. Whole days without data do not.
std::vector<Time> with_gaps(const std::vector<Time>& present, Time interval) {
  constexpr Time kDay = 86'400 * kSecond;
  std::vector<Time> times;
  for (const Time time : present) {
    if (interval > 0 && !times.empty() && time - times.back() <= kDay) {
      while (times.back() + interval < time) times.push_back(times.back() + interval);
    }
    times.push_back(time);
  }
  return times;
}

}  // namespace

Coverage find_coverage(const DelaySource& source, const EstimationOptions& options,
                       const RunControl& control) {
  const detail::HeldOut held_out(source, options);
  const std::vector<RowSelection> stretches =
      source.divide({.step = options.interval}, kRowsAtOnce);
  const Part empty{{.rows = std::vector<std::size_t>(source.stations().size())},
                   std::vector<std::size_t>(Footprint::kRows * Footprint::kColumns)};
  Part whole = empty;
  Coverage& coverage = whole.found;
  detail::map_in_order(
      stretches.size(), control, {},
      [&] {
        return [&, held = std::vector<PiercePoint>()](std::size_t index) mutable {
          Part part = empty;
          source.read(stretches[index], [&](Time time, std::vector<PiercePoint>& rows) {
            held_out.separate(rows, held);
            part.add(time, rows, held);
          });
          return part;
        };
      },
      [&](Part part) {
        const Coverage& own = part.found;
        coverage.times.insert(coverage.times.end(), own.times.begin(), own.times.end());
        std::ranges::transform(coverage.rows, own.rows, coverage.rows.begin(), std::plus<>());
        std::ranges::transform(whole.squares, part.squares, whole.squares.begin(), std::plus<>());
        raise(coverage.largest_bias_sigmas, own.largest_bias_sigmas.sat_m,
              own.largest_bias_sigmas.station_m);
        coverage.twins.merge(part.found.twins);
      });

  std::vector<LatLon> middles;
  for (std::size_t i = 0; i < whole.squares.size(); ++i) {
    if (whole.squares[i] == 0) continue;
    middles.push_back(Footprint::middle_of(i));
    coverage.squares.emplace_back(middles.back(), whole.squares[i]);
  }
  coverage.grid_points = grid_points_around(middles);
  coverage.times = with_gaps(coverage.times, options.interval);
  return coverage;
}

}  // namespace sbaskit
