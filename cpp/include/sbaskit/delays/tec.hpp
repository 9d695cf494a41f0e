// Total electron content, and the indices of how fast it changes.
#pragma once

#include <cstdint>
#include <deque>
#include <limits>
#include <unordered_map>
#include <vector>

#include "sbaskit/base/constants.hpp"
#include "sbaskit/base/pierce_point.hpp"

namespace sbaskit {

/// The delay at L1 of one TEC unit.
inline constexpr double kMetresPerTecu = 40.3e16 / (kL1Hz * kL1Hz);

/// Both indices are of the rate of slant TEC from one sample of an arc to the next, and look back
/// only. They are NaN without enough samples.
struct Tec {
  double vertical_delay_m = 0;
  double slant_tec_tecu = 0;
  double vertical_tec_tecu = 0;
  /// The rate's standard deviation over the window, which three rates must at least half fill.
  double roti_tecu_per_min = std::numeric_limits<double>::quiet_NaN();
  /// The RMS of the rate over the squared obliquity, for all of the station's last hour.
  double aatr_tecu_per_min = std::numeric_limits<double>::quiet_NaN();
};

class TecStream {
 public:
  /// `interval_s` is the usual time between epochs. No rate spans a gap that would end a pass.
  explicit TecStream(double interval_s, double roti_window_s = 300);

  /// For each of an epoch's calibrated rows. Throws std::invalid_argument unless it is later than
  /// the last.
  std::vector<Tec> push(Time time, EpochPoints rows);

 private:
  // The sums of the values in a sliding window.
  struct Window {
    struct Entry {
      Time time = 0;
      double count = 0, sum = 0, squares = 0;
    };
    void add(Time time, double value);
    void drop_until(Time time);

    std::deque<Entry> entries;
    Entry total;
  };
  struct Track {
    PiercePoint last;
    Time start = 0;
    Window rates;
  };

  Time longest_step_, roti_window_;
  Time time_ = std::numeric_limits<Time>::min();
  std::unordered_map<std::int64_t, Track> tracks_;
  std::unordered_map<std::int32_t, Window> stations_;
};

}  // namespace sbaskit
