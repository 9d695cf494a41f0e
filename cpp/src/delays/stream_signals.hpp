// Which signals of a stream make the delays, decided from the epochs so far.
#pragma once

#include "delays/signal_choice.hpp"
#include "sbaskit/delays/signals.hpp"
#include "sbaskit/formats/rtcm.hpp"

namespace sbaskit::detail {

/// It ranks the signals as for a file, at the first epoch that has a pair and then every ten
/// minutes. A choice is never withdrawn, since another would end the arcs and need new biases.
class StreamSignals {
 public:
  explicit StreamSignals(std::int32_t station) : station_(station) {}

  /// The records that have a pair.
  std::vector<StationObservation> pair(const RtcmEpoch& epoch);
  /// Notes only the slips of an epoch.
  void skip(const RtcmEpoch& epoch);

 private:
  struct Record {
    [[nodiscard]] unsigned flags(int number) const {
      const auto bit = static_cast<unsigned>(number);
      return static_cast<unsigned>(((slipped >> bit) & 1U) | (((halves >> bit) & 1U) << 1U));
    }

    SatId sat = 0;
    std::size_t system = 0;
    SignalSet present = 0, slipped = 0, halves = 0;
    std::array<double, 64> values{};
  };

  struct Choices {
    std::vector<SignalChoice> made;
    std::map<SignalSet, std::size_t> seen;  // since the last ranking
    LockFlags locks{true};                  // what came before the stream is unknown
  };

  static std::vector<Record> records_of(const RtcmEpoch& epoch);
  void rank(Time time);

  std::int32_t station_;
  std::vector<Choices> choices_ = std::vector<Choices>(systems().size());
  Time ranked_ = 0;
};

}  // namespace sbaskit::detail
