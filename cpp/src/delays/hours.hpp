// A source, one hour of the clock at a time.
#pragma once

#include "base/rows.hpp"
#include "delays/regions.hpp"
#include "sbaskit/base/constants.hpp"
#include "sbaskit/store/source.hpp"

namespace sbaskit::detail {

inline Time middle_of_hour(Time time) {
  return floor_to(time, constants::kHour) + (constants::kHour / 2);
}

/// Those that have rows.
inline std::vector<RowSelection> hours_of(const DelaySource& source) {
  std::vector<RowSelection> hours;
  for (const EpochSize& epoch : source.epochs()) {
    if (!hours.empty() && epoch.time < hours.back().end) continue;
    const Time start = floor_to(epoch.time, constants::kHour);
    hours.push_back({.start = start, .end = start + constants::kHour});
  }
  return hours;
}

inline void read_all(const DelaySource& source, const RowSelection& selection,
                     std::vector<PiercePoint>& rows) {
  rows.clear();
  source.read(selection, [&](Time, std::vector<PiercePoint>& epoch) {
    rows.insert(rows.end(), epoch.begin(), epoch.end());
  });
}

/// It keeps its memory from one hour to the next.
class HourReader {
 public:
  /// By region, valid until the next call.
  std::span<std::vector<RegionRow>> split(const DelaySource& source, const RowSelection& hour,
                                          const Regions& regions, const Biases& biases,
                                          std::span<const double> values_m) {
    read_all(source, hour, rows_);
    regions.split(rows_, biases, values_m, middle_of_hour(hour.start), split_);
    return split_.regions;
  }

 private:
  std::vector<PiercePoint> rows_;
  Regions::Split split_;
};

}  // namespace sbaskit::detail
