#include "delays/bias_priors.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/robust.hpp"
#include "base/systems.hpp"
#include "sbaskit/delays/signals.hpp"

namespace sbaskit::detail {
namespace {

constexpr double kReceiversNs = 200;  // their spread
constexpr double kDatumNs = 1e-3;

struct SystemBiases {
  double satellites_ns = 10;      // their spread
  double group_delay_ns = 0.7;    // the spread of group delays about the published biases
  double between_codes_ns = 1.5;  // that of a satellite's biases for other codes on the same bands
  // The usual pairs of published biases. The first is that of the group delay.
  std::vector<std::string_view> usual;
};

SystemBiases biases_of(char system) {
  if (system == 'G') return {.usual = {"C1W-C2W", "C1C-C2W"}};
  if (system == 'E') return {.between_codes_ns = 0.3, .usual = {"C1C-C5Q", "C1X-C5X"}};
  if (system == 'J') return {.group_delay_ns = 1.5, .usual = {"C1C-C2L", "C1X-C2X", "C1C-C2X"}};
  // The group delays of BeiDou-2 and BeiDou-3 are that far apart.
  if (system == 'C') return {.satellites_ns = 40, .group_delay_ns = 4.5, .usual = {"C2I-C6I"}};
  return {};
}

// Bands whose biases follow those of the system's first pair are of its family.
std::string family_bands(char letter, SignalPair signals) {
  const System* system = find_system(letter);
  const bool tied = signals != kUnknownSignals && system != nullptr && system->between_bands_ns > 0;
  return tied ? std::string(system->pairs[0]) : bands_of(signals);
}

class FamilyPriors {
 public:
  FamilyPriors(const BiasFamily& family, std::span<const BiasPeriod> periods,
               const GivenBiases& given, BiasPriors& out)
      : system_(std::get<0>(family)),
        generation_(std::get<1>(family)),
        typical_(biases_of(system_)),
        periods_(periods),
        given_(&given),
        out_(&out) {
    for (const std::string_view name : typical_.usual) {
      const SignalPair pair = signal_pair(name).value_or(kUnknownSignals);
      if (bands_of(pair) == std::get<2>(family)) usual_.push_back(pair);
    }
  }

  // As DCBs, in the datum of the given biases, or else with a mean of zero.
  void take_group_delays(const std::map<SatId, double>& group_delays_s) {
    if (usual_.empty()) return;
    const auto [first, second] = frequencies_hz(system_, usual_[0]).value_or(std::pair(1, 1));
    // BeiDou's is the difference itself, and the others' the first signal's share of it.
    const double scale = system_ == 'C' ? 1e9 : 1e9 * (1 - square(first / second));
    for (const auto& [sat, seconds] : group_delays_s) {
      if (sat_system(sat) == system_ && generation_of(sat) == generation_)
        broadcast_ns_[sat] = scale * seconds;
    }
    if (std::ranges::all_of(broadcast_ns_, [](const auto& entry) { return entry.second == 0; })) {
      broadcast_ns_.clear();
      return;
    }
    std::vector<double> offsets;
    double mean = 0;
    for (const auto& [sat, value] : broadcast_ns_) {
      mean += value / static_cast<double>(broadcast_ns_.size());
      if (const auto found = find(sat, usual_[0])) offsets.push_back(value - found->dcb_ns);
    }
    const double offset = offsets.empty() ? mean : median(offsets);
    for (auto& [sat, value] : broadcast_ns_) value -= offset;
  }

  void gather(std::span<const std::size_t> members) {
    std::vector<std::size_t> satellites;
    for (const std::size_t i : members) {
      Bias& bias = out_->start[i];
      if (const auto& found = periods_[i].given) {
        bias = {.key = bias.key, .dcb_ns = found->dcb_ns, .sigma_ns = found->sigma_ns};
        out_->files_used.insert(found->files.begin(), found->files.end());
        anchored_ = true;
      } else if (periods_[i].step_m > 0) {
        add({{i, 1}, {i - 1, -1}}, 0, periods_[i].step_m / std::abs(bias.key.metres_per_ns()));
      } else if (bias.key.kind == BiasKind::kReceiver) {
        add({{i, 1}}, 0, kReceiversNs);
      } else {
        satellites.push_back(i);
      }
    }
    if (!satellites.empty()) gather_satellites(std::move(satellites));
  }

 private:
  [[nodiscard]] SignalPair signals(std::size_t i) const { return periods_[i].key.signals; }

  std::optional<GivenBiases::Found> find(SatId sat, SignalPair pair) {
    auto found = given_->find({BiasKind::kSatellite, sat, system_, pair}, sat_name(sat));
    if (found) out_->files_used.insert(found->files.begin(), found->files.end());
    return found;
  }

  // The factors are those of the biases in ns.
  void add(std::vector<std::pair<std::size_t, double>> factors, double value_ns, double sigma_ns) {
    for (auto& [i, factor] : factors) factor /= periods_[i].key.metres_per_ns();
    out_->priors.push_back({std::move(factors), value_ns, sigma_ns});
  }

  [[nodiscard]] double spread_ns(SignalPair first, SignalPair second) const {
    if (first == second) return 0;
    const bool same_bands = bands_of(first) == bands_of(second);
    return std::hypot(typical_.between_codes_ns,
                      same_bands ? 0 : find_system(system_)->between_bands_ns);
  }

  bool guess_from_given(std::size_t i) {
    Bias& bias = out_->start[i];
    for (const SignalPair other : usual_) {
      const auto found = find(static_cast<SatId>(bias.key.owner), other);
      if (!found) continue;
      bias.dcb_ns = found->dcb_ns;
      add({{i, 1}}, bias.dcb_ns, std::hypot(found->sigma_ns, spread_ns(other, signals(i))));
      return true;
    }
    return false;
  }

  bool guess_from_group_delay(std::size_t i) {
    Bias& bias = out_->start[i];
    const auto broadcast = broadcast_ns_.find(static_cast<SatId>(bias.key.owner));
    if (broadcast == broadcast_ns_.end()) return false;
    bias.dcb_ns = broadcast->second;
    bias.origin = BiasOrigin::kEstimatedWithGroupDelay;
    add({{i, 1}}, bias.dcb_ns,
        std::hypot(typical_.group_delay_ns, spread_ns(usual_[0], signals(i))));
    return true;
  }

  // A satellite's other pairs are tied to its most used one.
  void gather_satellites(std::vector<std::size_t> members) {
    std::map<SignalPair, int> popularity;
    for (const std::size_t i : members) popularity[signals(i)] += 2;
    if (!usual_.empty()) ++popularity[usual_[0]];
    std::ranges::stable_sort(
        members, {}, [&](std::size_t i) { return std::pair(-popularity[signals(i)], signals(i)); });
    std::map<std::int32_t, std::size_t> first_of;
    std::vector<std::pair<std::size_t, double>> mean;
    for (const std::size_t i : members) {
      Bias& bias = out_->start[i];
      const std::size_t first = first_of.try_emplace(bias.key.owner, i).first->second;
      if (guess_from_given(i) || (first == i && guess_from_group_delay(i))) {
        anchored_ = true;
      } else if (first != i) {
        bias.dcb_ns = out_->start[first].dcb_ns;
        bias.origin = out_->start[first].origin;
        add({{i, 1}, {first, -1}}, 0, spread_ns(signals(first), signals(i)));
      } else {
        add({{i, 1}}, 0, typical_.satellites_ns);
        if (signals(i) == signals(members[0])) mean.emplace_back(i, 1);
      }
    }
    // Any constant can move between satellites and receivers; the IGS sums satellites to zero.
    for (auto& [i, factor] : mean) factor /= static_cast<double>(mean.size());
    if (!anchored_) add(std::move(mean), 0, kDatumNs);
  }

  char system_;
  std::uint8_t generation_;
  SystemBiases typical_;
  std::vector<SignalPair> usual_;  // if they are of this family
  std::map<SatId, double> broadcast_ns_;
  bool anchored_ = false;
  std::span<const BiasPeriod> periods_;
  const GivenBiases* given_;
  BiasPriors* out_;
};

}  // namespace

std::map<BiasFamily, std::vector<std::size_t>> families_of(std::span<const Bias> biases) {
  std::map<BiasFamily, std::vector<std::size_t>> families;
  for (std::size_t i = 0; i < biases.size(); ++i) {
    const BiasKey& key = biases[i].key;
    families[{key.system, key.generation, family_bands(key.system, key.signals)}].push_back(i);
  }
  return families;
}

BiasPriors::BiasPriors(std::span<const BiasPeriod> periods, const GivenBiases& given,
                       const std::map<SatId, double>& group_delays_s) {
  for (const BiasPeriod& period : periods)
    start.push_back({.key = period.key, .origin = BiasOrigin::kEstimated});
  for (const auto& [family, members] : families_of(start)) {
    FamilyPriors own(family, periods, given, *this);
    own.take_group_delays(group_delays_s);
    own.gather(members);
  }
}

}  // namespace sbaskit::detail
