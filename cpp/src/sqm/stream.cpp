#include "sqm/stream.hpp"

#include <algorithm>

#include "base/prefetch.hpp"
#include "base/require.hpp"

namespace sbaskit::detail {

namespace {

// A few rows of each column in turn, so that memory serves all the columns at once.
void copy_taps(const SampleColumns& table, std::size_t first, std::size_t last,
               std::span<double> taps) {
  const std::size_t width = table.taps.size();
  for (std::size_t row = first; row < last; row += 8) {
    const std::size_t count = std::min<std::size_t>(8, last - row);
    for (std::size_t tap = 0; tap < width; ++tap) {
      const double* const column = table.taps[tap].data() + row;
      double* const out = &taps[((row - first) * width) + tap];
      prefetch(column + std::min<std::size_t>(64, table.time.size() - row));
      if (count == 8) {  // which the compiler unrolls
        for (std::size_t i = 0; i < 8; ++i) out[i * width] = column[i];
      } else {
        for (std::size_t i = 0; i < count; ++i) out[i * width] = column[i];
      }
    }
  }
}

}  // namespace

SignalSeries push_rows(SignalMonitor& monitor, const SampleColumns& table) {
  require_equal_sizes(table.time, table.receiver, table.prn, table.elevation_deg);
  for (const auto& column : table.taps) require_equal_sizes(table.time, column);
  for (const std::size_t size : {table.lock.size(), table.udrei.size(), table.multipath.size()})
    require(size == 0 || size == table.time.size(), "the columns differ in length");

  SignalSeries series;
  std::vector<CorrelatorSample> samples;
  std::vector<double> taps;
  const std::size_t width = table.taps.size();
  for (std::size_t first = 0, last = 0; first < table.time.size(); first = last) {
    while (last < table.time.size() && table.time[last] == table.time[first]) ++last;
    samples.resize(last - first);
    taps.resize(samples.size() * width);
    for (std::size_t row = first; row < last; ++row) {
      CorrelatorSample& sample = samples[row - first];
      sample.receiver = table.receiver[row];
      sample.prn = table.prn[row];
      sample.elevation_deg = table.elevation_deg[row];
      if (!table.lock.empty()) sample.lock = table.lock[row];
      if (!table.udrei.empty()) sample.udrei = table.udrei[row];
      if (!table.multipath.empty()) sample.multipath = table.multipath[row];
    }
    copy_taps(table, first, last, taps);
    const std::span verdicts = monitor.push(table.time[first], samples, taps);
    series.verdicts.insert(series.verdicts.end(), verdicts.begin(), verdicts.end());
    series.metrics.insert(series.metrics.end(), monitor.metrics().begin(), monitor.metrics().end());
    const std::span early = monitor.short_metrics();
    series.short_metrics.insert(series.short_metrics.end(), early.begin(), early.end());
  }
  return series;
}

}  // namespace sbaskit::detail
