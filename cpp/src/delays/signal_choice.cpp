#include "delays/signal_choice.hpp"

#include <algorithm>

#include "sbaskit/base/constants.hpp"
#include "sbaskit/delays/signals.hpp"

namespace sbaskit {
namespace detail {
namespace {

// A preferred signal is passed over only if another has clearly more data.
constexpr double kFairShare = 0.9;
// Fewer left-over records than this share are not worth another set of biases.
constexpr double kLeastShare = 0.02;

using Records = std::map<SignalSet, std::size_t>;

constexpr SignalSet bit(int number) { return SignalSet{1} << static_cast<unsigned>(number); }

// The codes, or the phases, of one band.
struct Group {
  Group(const System& system, char number, bool phase) : band(system.band(number)) {
    for (const Band& before : std::span(system.bands.data(), band))
      first += 2 * static_cast<int>(before.modes.size());
    first += phase ? size() : 0;
  }

  [[nodiscard]] int size() const { return static_cast<int>(band->modes.size()); }
  [[nodiscard]] SignalSet all() const { return bit(first + size()) - bit(first); }
  [[nodiscard]] std::string code(int number) const {
    return {'C', band->number, band->modes[static_cast<std::size_t>(number - first)]};
  }

  const Band* band;
  int first = 0;
};

std::vector<Group> groups_of(const System& system, std::string_view bands, bool with_phase) {
  std::vector<Group> groups{{system, bands[0], false}, {system, bands[1], false}};
  if (with_phase) groups.insert(groups.end(), {{system, bands[0], true}, {system, bands[1], true}});
  return groups;
}

bool is_complete(std::span<const Group> groups, SignalSet present) {
  return std::ranges::all_of(groups,
                             [&](const Group& each) { return (present & each.all()) != 0; });
}

double count(const Records& records, std::span<const Group> groups, SignalSet needs = 0) {
  std::size_t sum = 0;
  for (const auto& [present, number] : records)
    sum += is_complete(groups, present) && (present & needs) == needs ? number : 0;
  return static_cast<double>(sum);
}

SignalChoice best_choice(const Records& records, std::span<const Group> groups) {
  SignalChoice choice;
  for (std::size_t k = 0; k < groups.size(); ++k) {
    std::vector<double> counts;
    counts.reserve(groups[k].band->modes.size());
    for (int mode = 0; mode < groups[k].size(); ++mode)
      counts.push_back(count(records, groups, choice.needs | bit(groups[k].first + mode)));
    const double enough = std::max(1.0, kFairShare * std::ranges::max(counts));
    const auto best = std::ranges::find_if(counts, [&](double each) { return each >= enough; });
    choice.numbers[k] = groups[k].first + static_cast<int>(best - counts.begin());
    choice.needs |= bit(choice.numbers[k]);
  }
  choice.signals =
      signal_pair(groups[0].code(choice.numbers[0]) + '-' + groups[1].code(choice.numbers[1]))
          .value_or(kUnknownSignals);
  return choice;
}

std::string rinex3_name(char system, std::string_view code) {
  if (system == 'G' && code == "L1") return "L1C";
  if (system == 'G' && code == "L2") return "L2W";
  if (system == 'G') return std::string(rinex3_gps_code(code));
  // Writers of RINEX 2 disagree on BeiDou's bands.
  if (code.size() != 2 || system == 'C') return std::string(code);
  return std::string(code) + (system == 'J' && code[1] == '1' ? 'C' : 'X');
}

}  // namespace

int signal_number(const System& system, std::string_view code) {
  const std::string name = rinex3_name(system.letter, code);
  if (name.size() != 3 || (name[0] != 'C' && name[0] != 'L') || system.band(name[1]) == nullptr)
    return -1;
  const Group group(system, name[1], name[0] == 'L');
  const std::size_t mode = group.band->modes.find(name[2]);
  return mode == std::string_view::npos ? -1 : group.first + static_cast<int>(mode);
}

bool has_two_bands(const System& system, SignalSet present) {
  const auto has = [&](char band) {
    return (present & (Group(system, band, false).all() | Group(system, band, true).all())) != 0;
  };
  return std::ranges::any_of(
      system.pairs, [&](std::string_view bands) { return has(bands[0]) && has(bands[1]); });
}

std::vector<SignalChoice> rank_signals(const System& system, Records records, bool with_phase) {
  std::vector<std::vector<Group>> pairs;
  for (const std::string_view bands : system.pairs)
    pairs.push_back(groups_of(system, bands, with_phase));
  std::erase_if(records, [&](const auto& entry) {
    return std::ranges::none_of(
        pairs, [&](const auto& groups) { return is_complete(groups, entry.first); });
  });
  const double least = kLeastShare * count(records, {});
  std::vector<SignalChoice> choices;
  for (const std::vector<Group>& groups : pairs) {
    while (count(records, groups) > least) {
      choices.push_back(best_choice(records, groups));
      std::erase_if(records, [&](const auto& entry) { return choices.back().suits(entry.first); });
    }
  }
  return choices;
}

}  // namespace detail

std::optional<std::pair<double, double>> frequencies_hz(char system, SignalPair signals) {
  if (signals == kUnknownSignals) return std::pair(kL1Hz, kL2Hz);
  const detail::System* own = detail::find_system(system);
  const std::string bands = detail::bands_of(signals);
  if (own == nullptr || std::ranges::find(own->pairs, bands) == own->pairs.end())
    return std::nullopt;
  return std::pair(own->band(bands[0])->frequency_hz, own->band(bands[1])->frequency_hz);
}

}  // namespace sbaskit
