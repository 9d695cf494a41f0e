// Feeds the rows of a table to the signal monitor.
#pragma once

#include "sbaskit/sqm/monitor.hpp"

namespace sbaskit::detail {

/// In time order. The optional columns may be empty.
struct SampleColumns {
  std::span<const Time> time;
  std::span<const std::int32_t> receiver, prn;
  std::span<const double> elevation_deg;
  std::vector<std::span<const double>> taps;
  std::span<const bool> lock;
  std::span<const std::int32_t> udrei;
  std::span<const double> multipath;
};

struct SignalSeries {
  std::vector<SignalVerdict> verdicts;
  std::vector<double> metrics, short_metrics;
};

SignalSeries push_rows(SignalMonitor& monitor, const SampleColumns& table);

}  // namespace sbaskit::detail
