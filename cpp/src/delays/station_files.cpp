#include <algorithm>
#include <cmath>
#include <limits>

#include "base/interrupt.hpp"
#include "base/robust.hpp"
#include "base/rows.hpp"
#include "delays/position.hpp"
#include "delays/signal_choice.hpp"
#include "sbaskit/delays/signals.hpp"

namespace sbaskit {
namespace {

using detail::SignalChoice;
using detail::SignalSet;
using detail::System;

constexpr std::size_t kMostSignals = 64;
constexpr std::size_t kNoColumn = std::numeric_limits<std::size_t>::max();

// Where one file keeps one system's signals.
class Columns {
 public:
  Columns(const Observations& file, const System& system)
      : file_(&file), width_(file.codes.size()) {
    of_signal_.fill(kNoColumn);
    const bool lettered = std::ranges::find(file.codes, "LA") != file.codes.end();
    for (std::size_t column = 0; column < file.codes.size(); ++column) {
      const int number = detail::signal_number(system, file.codes[column], lettered);
      if (number >= 0) of_signal_[static_cast<std::size_t>(number)] = column;
    }
    for (std::size_t number = 0; number < kMostSignals; ++number) {
      if (of_signal_[number] != kNoColumn) used_.emplace_back(of_signal_[number], number);
    }
  }

  [[nodiscard]] SignalSet present(std::size_t record) const {
    const double* values = file_->values.data() + (record * width_);
    SignalSet set = 0;
    for (const auto& [column, number] : used_)
      set |= static_cast<SignalSet>(std::isfinite(values[column])) << number;
    return set;
  }

  // One record's values and flags, by the numbers of their signals.
  struct Row {
    [[nodiscard]] double value(int number) const {
      const std::size_t column = columns->column_of(number);
      return column == kNoColumn ? std::numeric_limits<double>::quiet_NaN() : values[column];
    }
    [[nodiscard]] unsigned flags(int number) const {
      const std::size_t column = columns->column_of(number);
      return column == kNoColumn ? 0U : lli[column];
    }

    const Columns* columns;
    const double* values;
    const std::uint8_t* lli;
  };

  [[nodiscard]] Row row(std::size_t record) const {
    return {this, &file_->values[record * width_], &file_->lli[record * width_]};
  }

  // Any code, of the first band if it has one.
  [[nodiscard]] double range_m(std::size_t record) const {
    for (const auto& [column, number] : used_) {
      const double value = file_->values[(record * width_) + column];
      if (file_->codes[column][0] != 'L' && std::isfinite(value)) return value;
    }
    return NAN;
  }

  [[nodiscard]] std::string names(SignalSet set) const {
    std::string text;
    for (const auto& [column, number] : used_) {
      if (((set >> number) & 1U) != 0) text += (text.empty() ? "" : ", ") + file_->codes[column];
    }
    return text.empty() ? "nothing" : text;
  }

 private:
  [[nodiscard]] std::size_t column_of(int number) const {
    return number < 0 ? kNoColumn : of_signal_[static_cast<std::size_t>(number)];
  }

  const Observations* file_;
  std::size_t width_;
  std::array<std::size_t, kMostSignals> of_signal_{};
  std::vector<std::pair<std::size_t, std::size_t>> used_;
};

void check_frequencies(const Observations& file) {
  std::string causes;
  for (const System& system : detail::systems()) {
    const Columns columns(file, system);
    SignalSet present = 0;
    bool has_records = false;
    for (std::size_t record = 0; record < file.sat.size(); ++record) {
      if (sat_system(file.sat[record]) != system.letter) continue;
      has_records = true;
      const SignalSet before = std::exchange(present, present | columns.present(record));
      if (present != before && detail::has_two_bands(system, present)) return;
    }
    if (!has_records) continue;
    causes.append(causes.empty() ? "of " : "; of ").append(system.name).append(" ");
    causes.append(system.band(system.pairs[0][0])->name).append(" and ");
    causes.append(system.band(system.pairs[0][1])->name).append(" it has ");
    causes.append(columns.names(present));
  }
  throw UnusableFile(causes.empty() ? "it holds no observations of a system that makes delays"
                                    : "it is single-frequency: " + causes);
}

std::vector<Occupation> stated_positions(const Observations& file) {
  std::vector<Occupation> stated = file.occupations;
  std::erase_if(stated, [](const Occupation& each) { return each.position_m.isZero(0); });
  return stated;
}

// From a few pairs of epochs, spread between these two.
std::optional<detail::PositionFix> fix_of(const Observations& file, std::size_t first,
                                          std::size_t last, const Orbits& orbits,
                                          const Eigen::Vector3d& guess_m) {
  constexpr std::size_t kPairs = 4;
  std::vector<Columns> columns;
  for (const System& system : detail::systems()) columns.emplace_back(file, system);
  std::vector<detail::EpochRanges> pairs;
  const auto add = [&](std::size_t epoch) {
    detail::EpochRanges& own = pairs.emplace_back(detail::EpochRanges{file.epochs[epoch]});
    const auto records = std::ranges::equal_range(file.epoch, static_cast<std::int32_t>(epoch));
    for (auto each = records.begin(); each != records.end(); ++each) {
      const auto record = static_cast<std::size_t>(each - file.epoch.begin());
      if (const System* system = detail::find_system(sat_system(file.sat[record]))) {
        const auto index = static_cast<std::size_t>(system - detail::systems().data());
        own.ranges_m.emplace_back(file.sat[record], columns[index].range_m(record));
      }
    }
  };
  for (std::size_t k = 0; k < kPairs && first + 1 < last; ++k) {
    const std::size_t from = first + (k * (last - 1 - first) / kPairs);
    std::size_t to = from + 1;
    while (to + 1 < last && file.epochs[to] - file.epochs[from] < detail::kRangeSpan) ++to;
    add(from);
    add(to);
  }
  return detail::fix_position(pairs, orbits, guess_m);
}

std::vector<Time> equipment_changes(std::span<const Observations> files) {
  std::vector<std::pair<Time, const Equipment*>> all;
  for (const Observations& file : files) {
    for (const Equipment& each : file.equipment) {
      if (each.first_epoch < file.epochs.size())
        all.emplace_back(file.epochs[each.first_epoch], &each);
    }
  }
  std::ranges::stable_sort(all, {}, [](const auto& each) { return each.first; });
  std::vector<Time> changes;
  Equipment known;
  for (const auto& [time, now] : all) {
    // A clock that runs a little late must not put the change after its epoch.
    if (detail::note_equipment(known, *now) && time > all.front().first)
      changes.push_back(time - (kSecond / 200));
  }
  return changes;
}

// The pair whose biases a record of GPS has, as its file's header tells.
class TrueSignals {
 public:
  SignalPair of(const Observations& file, std::size_t record, SignalPair named) {
    const auto epoch = static_cast<std::size_t>(file.epoch[record]);
    if (&file == file_ && named == named_ && epoch >= first_ && epoch < last_) return true_;
    const auto next = std::ranges::upper_bound(file.equipment, epoch, {}, &Equipment::first_epoch);
    const bool known = next != file.equipment.begin();
    const auto applied = file.biases_applied.find('G');
    file_ = &file;
    named_ = named;
    first_ = known ? (next - 1)->first_epoch : 0;
    last_ = next == file.equipment.end() ? file.epochs.size() : next->first_epoch;
    return true_ = detail::true_gps_signals(
               named, known ? (next - 1)->receiver_type : "",
               applied == file.biases_applied.end() ? "" : applied->second);
  }

 private:
  const Observations* file_ = nullptr;
  std::size_t first_ = 0, last_ = 0;
  SignalPair named_ = kUnknownSignals, true_ = kUnknownSignals;
};

struct Record {
  Time time;
  SignalSet present;
  std::uint32_t index;  // in its file
  std::uint32_t file;
  std::int32_t site;
  SatId sat;
  std::uint8_t system;
};

void sort_records(std::vector<Record>& records) {
  if (!std::ranges::is_sorted(records, {}, &Record::time))
    std::ranges::stable_sort(records, {}, &Record::time);
  for (auto first = records.begin(); first != records.end();) {
    const auto last =
        std::find_if(first, records.end(), [&](const Record& r) { return r.time != first->time; });
    if (!std::ranges::is_sorted(first, last, {}, &Record::sat)) {
      std::ranges::sort(first, last, {},
                        [](const Record& r) { return std::tuple(r.sat, r.file, r.index); });
    }
    first = last;
  }
}

// All the files as one series.
class Series {
 public:
  Series(std::span<const Observations> files, PairedObservations& out) {
    std::vector<double> intervals_s;
    std::size_t records = 0;
    for (const Observations& file : files) {
      if (file.epochs.size() > 1) intervals_s.push_back(usual_interval_s(file.epochs));
      for (const System& system : detail::systems()) columns_.emplace_back(file, system);
      records += file.sat.size();
    }
    if (!intervals_s.empty()) {
      out.interval_s = std::ranges::min(intervals_s);
      out.slowest_interval_s = std::ranges::max(intervals_s);
    }
    records_.reserve(records);
    for (std::size_t i = 0; i < files.size(); ++i)
      append(files[i], i, stated_positions(files[i]), out);
    sort_records(records_);
    drop_repeats(out);
  }

  [[nodiscard]] std::span<const Record> records() const { return records_; }
  [[nodiscard]] const Columns& columns(const Record& record) const {
    return columns_[(record.file * systems_) + record.system];
  }

 private:
  void append(const Observations& file, std::size_t number, std::span<const Occupation> stated,
              PairedObservations& out) {
    // Receiver clocks run milliseconds off, and all stations must share their epochs.
    const Time tick = std::llround(std::min(out.interval_s, 1.0) * 1e9);
    std::vector<Record> of_epoch;
    for (std::size_t epoch = 0, site = 0; epoch < file.epochs.size(); ++epoch) {
      while (site + 1 < stated.size() && stated[site + 1].first_epoch <= epoch) ++site;
      of_epoch.push_back(
          {.time = detail::floor_to(file.epochs[epoch] + (tick / 2), tick),
           .file = static_cast<std::uint32_t>(number),
           .site = static_cast<std::int32_t>(stated.empty() ? 0 : out.sites_m.size() + site)});
    }
    for (const Occupation& each : stated) out.sites_m.push_back(each.position_m);

    const std::span<const System> systems = detail::systems();
    for (std::size_t i = 0; i < file.sat.size(); ++i) {
      const auto system = std::ranges::find(systems, sat_system(file.sat[i]), &System::letter);
      if (system == systems.end()) continue;
      Record& record = records_.emplace_back(of_epoch[static_cast<std::size_t>(file.epoch[i])]);
      record.index = static_cast<std::uint32_t>(i);
      record.sat = file.sat[i];
      record.system = static_cast<std::uint8_t>(system - systems.begin());
      record.present = columns(record).present(i);
    }
  }

  void drop_repeats(PairedObservations& out) {
    const auto repeats = std::ranges::unique(records_, [&](const Record& a, const Record& b) {
      if (a.time != b.time || a.sat != b.sat) return false;
      bool differ = false;
      for (int number = 0; std::cmp_less(number, kMostSignals); ++number) {
        differ = differ || std::abs(columns(a).row(a.index).value(number) -
                                    columns(b).row(b.index).value(number)) > 0.002;
      }
      out.clashes += static_cast<std::size_t>(differ);
      return true;
    });
    records_.erase(repeats.begin(), repeats.end());
  }

  std::size_t systems_ = detail::systems().size();
  std::vector<Columns> columns_;  // by file and system
  std::vector<Record> records_;
};

// By system.
std::vector<std::vector<SignalChoice>> choices_for(std::span<const Record> records, bool with_phase,
                                                   std::string& letters) {
  std::vector<std::map<SignalSet, std::size_t>> counts(detail::systems().size());
  for (auto first = records.begin(); first != records.end();) {
    const auto last = std::find_if(first, records.end(), [&](const Record& r) {
      return r.present != first->present || r.system != first->system;
    });
    counts[first->system][first->present] += static_cast<std::size_t>(last - first);
    first = last;
  }
  std::vector<std::vector<SignalChoice>> choices;
  for (std::size_t i = 0; i < counts.size(); ++i) {
    if (!counts[i].empty()) letters += detail::systems()[i].letter;
    choices.push_back(detail::rank_signals(detail::systems()[i], counts[i], with_phase));
  }
  return choices;
}

}  // namespace

double usual_interval_s(std::span<const Time> times) {
  std::vector<Time> sorted(times.begin(), times.end());
  if (!std::ranges::is_sorted(sorted)) std::ranges::sort(sorted);
  std::vector<double> steps;
  for (std::size_t i = 1; i < sorted.size(); ++i) {
    if (sorted[i] > sorted[i - 1]) steps.push_back(to_seconds(sorted[i] - sorted[i - 1]));
  }
  return steps.empty() ? 30 : std::max(std::round(100 * detail::median(steps)) / 100, 0.01);
}

StationFiles::StationFiles(std::string name, std::optional<Eigen::Vector3d> position_m,
                           const Orbits* orbits)
    : name_(std::move(name)), position_m_(std::move(position_m)), orbits_(orbits) {}

std::vector<std::string> StationFiles::locate(Observations& file) const {
  std::vector<std::string> notes;
  std::vector<Occupation> stated = stated_positions(file);
  if (position_m_ && std::ranges::any_of(stated, [listed = *position_m_](const Occupation& each) {
        return (each.position_m - listed).norm() > 10e3;
      }))
    notes.emplace_back("its position is over 10 km from the station list's, which replaces it");
  if (position_m_ || stated.empty()) stated = {{0, position_m_.value_or(Eigen::Vector3d::Zero())}};

  for (std::size_t i = 0; orbits_ != nullptr && i < stated.size(); ++i) {
    Eigen::Vector3d& own_m = stated[i].position_m;
    const std::size_t last = i + 1 < stated.size() ? stated[i + 1].first_epoch : file.epochs.size();
    const auto fix = fix_of(file, i == 0 ? 0 : stated[i].first_epoch, last, *orbits_, own_m);
    if (!fix || !fix->contradicts(own_m, detail::kWrongPositionM)) continue;
    const bool replaced = !position_m_ || fix->contradicts(own_m, detail::kWrongGivenPositionM);
    const StationEvent event{.kind = replaced ? StationEvent::Kind::kPositionReplaced
                                              : StationEvent::Kind::kPositionDoubted,
                             .size_m = (own_m - fix->position_m).norm()};
    notes.push_back("station " + name_ + ": " +
                    (own_m.isZero(0) ? "it has no position, so that of its pseudoranges is used"
                                     : event.describe()));
    if (replaced) own_m = fix->position_m;
  }
  file.occupations = std::move(stated);
  return notes;
}

void StationFiles::check_position(const Observations& file) const {
  const std::string remedy = "; give its position in a station list (--stations)";
  const std::vector<Occupation> stated = stated_positions(file);
  if (stated.empty()) throw UnusableFile("station " + name_ + " has no position" + remedy);
  if (!std::ranges::all_of(stated, [](const Occupation& each) {
        return each.position_m.norm() > 6.35e6 && each.position_m.norm() < 6.39e6;
      }))
    throw UnusableFile("station " + name_ + " is not on the ground" + remedy);
  if (files_.empty()) return;
  const double apart_m = (stated[0].position_m - stated_positions(files_[0])[0].position_m).norm();
  if (apart_m > detail::kWrongPositionM) {
    throw UnusableFile("it is " + std::to_string(std::lround(apart_m / 1000)) +
                       " km from another file that is also marked " + name_ +
                       "; give each station its own MARKER NAME");
  }
}

std::vector<std::string> StationFiles::add(Observations file) {
  check_frequencies(file);
  std::vector<std::string> notes = locate(file);
  if (!position_m_) check_position(file);
  for (const auto& [system, how] : file.biases_applied) {
    if (std::ranges::none_of(file.sat,
                             [own = system](SatId sat) { return sat_system(sat) == own; }))
      continue;
    if (system != 'G') {
      notes.push_back(std::string("its codes of system ") + system +
                      " are corrected already, so give no published biases for them");
    } else if (how.find("CC2NONCC") == std::string::npos && how.find("P1C1") == std::string::npos &&
               how.find("P2C2") == std::string::npos) {
      notes.emplace_back("its GPS codes are corrected already; that is taken to be for P1-C1");
    }
  }
  files_.push_back(std::move(file));
  return notes;
}

PairedObservations StationFiles::choose_signals(std::int32_t station, bool with_phase) const {
  PairedObservations out;
  const Series series(files_, out);
  const std::span<const Record> records = series.records();
  if (records.empty()) return out;
  detail::checkpoint();
  out.start = records.front().time;
  out.end = records.back().time;
  out.new_equipment = equipment_changes(files_);
  const auto choices = choices_for(records, with_phase, out.systems);

  std::vector<detail::LockFlags> locks(choices.size());  // by system
  TrueSignals true_signals;
  out.records.reserve(records.size());
  out.time.reserve(records.size());
  out.site.reserve(records.size());
  for (const Record& record : records) {
    const Columns::Row row = series.columns(record).row(record.index);
    const std::vector<SignalChoice>& own = choices[record.system];
    const SignalChoice* chosen = detail::choice_for(own, record.present);
    const bool lost_lock = locks[record.system].follow(record.sat, own, chosen, row);
    if (chosen == nullptr) {
      ++out.incomplete;
      continue;
    }
    const SignalPair signals =
        sat_system(record.sat) == 'G'
            ? true_signals.of(files_[record.file], record.index, chosen->signals)
            : chosen->signals;
    const std::array numbers = chosen->numbers;
    out.records.push_back({station, record.sat, row.value(numbers[0]), row.value(numbers[1]),
                           row.value(numbers[2]), row.value(numbers[3]), lost_lock, signals});
    out.time.push_back(record.time);
    out.site.push_back(record.site);
  }
  return out;
}

}  // namespace sbaskit
