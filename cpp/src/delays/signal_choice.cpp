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
// Those of other bands need this share, if nothing ties their biases to the others.
constexpr double kLeastUntiedShare = 0.2;

using Records = std::map<SignalSet, std::size_t>;

constexpr SignalSet bit(int number) { return SignalSet{1} << static_cast<unsigned>(number); }

// The codes, or the phases, of one band.
struct Modes {
  Modes(const System& system, char number, bool phase) : band(system.band(number)) {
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

std::vector<Modes> groups_of(const System& system, std::string_view bands, bool with_phase) {
  std::vector<Modes> groups{{system, bands[0], false}, {system, bands[1], false}};
  if (with_phase) groups.insert(groups.end(), {{system, bands[0], true}, {system, bands[1], true}});
  return groups;
}

bool is_complete(std::span<const Modes> groups, SignalSet present) {
  return std::ranges::all_of(groups,
                             [&](const Modes& each) { return (present & each.all()) != 0; });
}

double count(const Records& records, std::span<const Modes> groups, SignalSet needs = 0) {
  std::size_t sum = 0;
  for (const auto& [present, number] : records)
    sum += is_complete(groups, present) && (present & needs) == needs ? number : 0;
  return static_cast<double>(sum);
}

SignalChoice best_choice(const Records& records, std::span<const Modes> groups) {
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

std::string rinex3_name(char system, std::string_view code, bool lettered) {
  // Writers of RINEX 2 disagree on BeiDou's bands.
  if (code.size() != 2 || system == 'C') return std::string(code);
  // RINEX 2.12 has letters for L1 C/A, L1C and L2C, and keeps the numbers for P(Y).
  if (const auto at = std::string_view("ABC").find(code[1]); at < 3 && system != 'E')
    return code[0] + std::string(std::array{"1C", "1X", "2X"}[at]);
  if (system == 'G' && code == "L1") return lettered ? "L1W" : "L1C";
  if (system == 'G' && code == "L2") return "L2W";
  if (system == 'G' && code[1] != '5') return std::string(rinex3_gps_code(code));
  return std::string(code) + (system == 'J' && code[1] == '1' ? 'C' : 'X');
}

// They measure P2 as C/A plus the difference of the two P codes.
bool cross_correlates(std::string_view type) {
  constexpr std::array<std::string_view, 5> kTypes{"TRIMBLE 4000", "ROGUE SNR", "AOA ICS-4000Z",
                                                   "TOPCON GP-DX1", "TOPCON TT4000"};
  return type.find("ACT") == std::string_view::npos &&
         std::ranges::any_of(kTypes, [&](std::string_view each) { return type.starts_with(each); });
}

}  // namespace

SignalPair true_gps_signals(SignalPair named, std::string_view receiver_type,
                            std::string_view biases_applied) {
  std::string name = signal_pair_name(named);
  if (name == "C1C-C2W" && cross_correlates(receiver_type)) name = "C1C-C2D";
  const auto says = [&](std::string_view word) {
    return biases_applied.find(word) != std::string_view::npos;
  };
  const bool on_l2 = says("P2C2") || says("P2-C2");
  if (on_l2 && name[5] == '2' && name[6] != 'D') name[6] = 'W';
  if (!biases_applied.empty() && (!on_l2 || says("P1")) && name.starts_with("C1C")) {
    name[2] = 'W';
    if (name[6] == 'D') name[6] = 'W';
  }
  return signal_pair(name).value_or(named);
}

bool note_equipment(Equipment& known, const Equipment& now) {
  const auto differs = [](std::string& last, const std::string& own) {
    return !own.empty() && own != last && !std::exchange(last, own).empty();
  };
  const bool receiver = differs(known.receiver, now.receiver);
  return differs(known.antenna, now.antenna) || receiver;
}

int signal_number(const System& system, std::string_view code, bool lettered) {
  const std::string name = rinex3_name(system.letter, code, lettered);
  if (name.size() != 3 || (name[0] != 'C' && name[0] != 'L') || system.band(name[1]) == nullptr)
    return -1;
  const Modes group(system, name[1], name[0] == 'L');
  const std::size_t mode = group.band->modes.find(name[2]);
  return mode == std::string_view::npos ? -1 : group.first + static_cast<int>(mode);
}

bool has_two_bands(const System& system, SignalSet present) {
  const auto has = [&](char band) {
    return (present & (Modes(system, band, false).all() | Modes(system, band, true).all())) != 0;
  };
  return std::ranges::any_of(
      system.pairs, [&](std::string_view bands) { return has(bands[0]) && has(bands[1]); });
}

std::vector<SignalChoice> rank_signals(const System& system, Records records, bool with_phase) {
  std::vector<std::vector<Modes>> pairs;
  for (const std::string_view bands : system.pairs)
    pairs.push_back(groups_of(system, bands, with_phase));
  std::erase_if(records, [&](const auto& entry) {
    return std::ranges::none_of(
        pairs, [&](const auto& groups) { return is_complete(groups, entry.first); });
  });
  const double all = count(records, {});
  std::vector<SignalChoice> choices;
  for (const std::vector<Modes>& groups : pairs) {
    // Whichever pair of bands has few records goes, be it the preferred one.
    if (system.between_bands_ns == 0 && count(records, groups) < kLeastUntiedShare * all) continue;
    while (count(records, groups) > kLeastShare * all) {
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
