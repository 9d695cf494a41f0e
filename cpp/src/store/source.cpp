#include "sbaskit/store/source.hpp"

#include <algorithm>

#include "base/interrupt.hpp"
#include "base/require.hpp"
#include "base/rows.hpp"
#include "sbaskit/base/constants.hpp"

namespace sbaskit {

using detail::require;

std::span<const EpochSize> DelaySource::epochs_within(const RowSelection& selection) const {
  require(selection.step >= 0, "the step must not be negative");
  require(selection.stations.empty() || selection.stations.size() == stations().size(),
          "a selection must have one flag for each station");
  const std::span<const EpochSize> all = epochs();
  const auto first = std::ranges::lower_bound(all, selection.start, {}, &EpochSize::time);
  return {first, std::ranges::lower_bound(first, all.end(), selection.end, {}, &EpochSize::time)};
}

std::vector<RowSelection> DelaySource::divide(const RowSelection& selection,
                                              std::size_t most_rows) const {
  std::vector<RowSelection> stretches{selection};
  std::size_t rows = 0;
  Time hour = 0;
  for (const EpochSize& epoch : epochs_within(selection)) {
    if (!detail::on_clock(epoch.time, selection.step)) continue;
    const Time own_hour = detail::floor_to(epoch.time, constants::kHour);
    if (rows > 0 && (rows + epoch.rows > most_rows || own_hour != hour)) {
      stretches.back().end = own_hour != hour ? own_hour : epoch.time;
      RowSelection next = selection;
      next.start = stretches.back().end;
      stretches.push_back(next);
      rows = 0;
    }
    rows += epoch.rows;
    hour = own_hour;
  }
  return stretches;
}

void DelayColumns::check() const {
  detail::require_equal_sizes(time, station, sat, lat_deg, lon_deg, elevation_deg, slant_delay_m,
                              sigma_m);
  for (const std::size_t size :
       {sat_bias_sigma_m.size(), station_bias_sigma_m.size(), azimuth_deg.size(), arc.size()})
    require(size == 0 || size == time.size(), "the columns differ in length");
}

void DelayColumns::append(std::size_t row, std::vector<PiercePoint>& rows) const {
  PiercePoint& point = rows.emplace_back();
  point.time = time[row];
  point.station = station[row];
  point.sat = sat[row];
  point.place.lat_deg = lat_deg[row];
  point.place.lon_deg = lon_deg[row];
  point.elevation_deg = elevation_deg[row];
  point.slant_delay_m = slant_delay_m[row];
  point.sigma_m = sigma_m[row];
  if (!sat_bias_sigma_m.empty()) point.sat_bias_sigma_m = sat_bias_sigma_m[row];
  if (!station_bias_sigma_m.empty()) point.station_bias_sigma_m = station_bias_sigma_m[row];
  if (!azimuth_deg.empty()) point.azimuth_deg = azimuth_deg[row];
  if (!arc.empty()) point.arc = arc[row];
}

DelayTable::DelayTable(const DelayColumns& columns, std::vector<std::string> stations)
    : columns_(columns), stations_(std::move(stations)) {
  columns.check();
  const auto key = [&](std::size_t row) {
    return std::tuple(columns.time[row], columns.station[row], columns.sat[row]);
  };
  for (std::size_t row = 0; row < columns.time.size(); ++row) {
    require(columns.station[row] >= 0 && columns.station[row] < std::ssize(stations_),
            "a station index is out of range");
    require(row == 0 || key(row - 1) < key(row),
            "the rows must be in order of time, station and satellite, without repeats");
    if (epochs_.empty() || epochs_.back().time != columns.time[row]) {
      epochs_.push_back({.time = columns.time[row]});
      first_rows_.push_back(row);
    }
    ++epochs_.back().rows;
  }
}

void DelayTable::read(const RowSelection& selection, const Visit& visit) const {
  std::vector<PiercePoint> rows;
  for (const EpochSize& epoch : epochs_within(selection)) {
    if (!detail::on_clock(epoch.time, selection.step)) continue;
    detail::checkpoint();
    const std::size_t first = first_rows_[static_cast<std::size_t>(&epoch - epochs_.data())];
    rows.clear();
    for (std::size_t row = first; row < first + epoch.rows; ++row) {
      if (selection.has_station(columns_.station[row])) columns_.append(row, rows);
    }
    if (!rows.empty()) visit(epoch.time, rows);
  }
}

}  // namespace sbaskit
