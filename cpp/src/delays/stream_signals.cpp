#include "delays/stream_signals.hpp"

#include <algorithm>
#include <cmath>

#include "base/rows.hpp"

namespace sbaskit::detail {
namespace {

constexpr Time kRankEvery = 600 * kSecond;
constexpr std::size_t kMostChoices = 16;

}  // namespace

std::vector<StreamSignals::Record> StreamSignals::records_of(const RtcmEpoch& epoch) {
  std::vector<Record> records;
  records.reserve(epoch.signals.size() / 2);
  for (const RtcmSignal& signal : epoch.signals) {
    const System* system = find_system(sat_system(signal.sat));
    if (system == nullptr) continue;
    auto record = std::ranges::find(records, signal.sat, &Record::sat);
    if (record == records.end())
      record =
          records.insert(record, {signal.sat, static_cast<std::size_t>(system - systems().data())});
    for (const auto& [kind, value] : {std::pair('C', signal.code_m), {'L', signal.phase_cycles}}) {
      const int number =
          signal_number(*system, std::string{kind, signal.code[0], signal.code[1]}, false);
      if (number < 0 || !std::isfinite(value)) continue;
      const SignalSet bit = SignalSet{1} << static_cast<unsigned>(number);
      record->values[static_cast<std::size_t>(number)] = value;
      record->present |= bit;
      record->slipped |= signal.slipped ? bit : 0;
      record->halves |= signal.half_cycle ? bit : 0;
    }
  }
  return records;
}

void StreamSignals::rank(Time time) {
  const Time span = floor_to(time, kRankEvery);
  const bool due = std::exchange(ranked_, span) != span;
  for (std::size_t system = 0; system < choices_.size(); ++system) {
    auto& [made, seen, locks] = choices_[system];
    if (seen.empty() || (!due && !made.empty())) continue;
    for (const SignalChoice& choice :
         rank_signals(systems()[system], std::exchange(seen, {}), true)) {
      if (made.size() < kMostChoices && choice_for(made, choice.needs) == nullptr)
        made.push_back(choice);
    }
  }
}

std::vector<StationObservation> StreamSignals::pair(const RtcmEpoch& epoch) {
  const std::vector<Record> records = records_of(epoch);
  for (const Record& record : records) ++choices_[record.system].seen[record.present];
  rank(epoch.time);
  std::vector<StationObservation> paired;
  paired.reserve(records.size());
  for (const Record& record : records) {
    Choices& own = choices_[record.system];
    const SignalChoice* chosen = choice_for(own.made, record.present);
    const bool lost_lock = own.locks.follow(record.sat, own.made, chosen, record);
    if (chosen == nullptr) continue;
    const auto value = [&](std::size_t k) {
      return record.values[static_cast<std::size_t>(chosen->numbers[k])];
    };
    const SignalPair signals =
        sat_system(record.sat) == 'G' && epoch.equipment
            ? true_gps_signals(chosen->signals, epoch.equipment->receiver_type, "")
            : chosen->signals;
    paired.push_back(
        {station_, record.sat, value(0), value(1), value(2), value(3), lost_lock, signals});
  }
  std::ranges::sort(paired, {}, &StationObservation::sat);
  return paired;
}

void StreamSignals::skip(const RtcmEpoch& epoch) {
  for (const Record& record : records_of(epoch)) {
    Choices& own = choices_[record.system];
    own.locks.follow(record.sat, own.made, nullptr, record);
  }
}

}  // namespace sbaskit::detail
