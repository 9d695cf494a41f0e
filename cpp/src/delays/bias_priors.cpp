#include "delays/bias_priors.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/robust.hpp"
#include "base/systems.hpp"
#include "sbaskit/delays/signals.hpp"

namespace sbaskit::detail {
namespace {

// Spreads in ns: of receiver biases, and of one satellite's biases for different codes on the same
// two bands.
constexpr double kReceiversNs = 200;
constexpr double kBetweenCodesNs = 1.5;
constexpr double kDatumNs = 1e-3;

struct SystemBiases {
  double satellites_ns = 10;    // their spread
  double group_delay_ns = 0.7;  // the spread of group delays about the published biases
  // The usual pairs of published biases. The first is that of the group delay.
  std::vector<std::string_view> usual;
};

SystemBiases biases_of(char system) {
  if (system == 'G') return {.usual = {"C1W-C2W", "C1C-C2W"}};
  if (system == 'E') return {.usual = {"C1C-C5Q", "C1X-C5X"}};
  if (system == 'J') return {.group_delay_ns = 1.5, .usual = {"C1C-C2L", "C1X-C2X", "C1C-C2X"}};
  // The group delays of BeiDou-2 and BeiDou-3 are that far apart.
  if (system == 'C') return {.satellites_ns = 40, .group_delay_ns = 4.5, .usual = {"C2I-C6I"}};
  return {};
}

class FamilyPriors {
 public:
  FamilyPriors(const BiasFamily& family, std::span<const std::string> stations,
               const GivenBiases& given, BiasPriors& out)
      : system_(family.first),
        typical_(biases_of(system_)),
        stations_(stations),
        given_(&given),
        out_(&out) {
    for (const std::string_view name : typical_.usual) {
      const SignalPair pair = signal_pair(name).value_or(kUnknownSignals);
      if (bands_of(pair) == family.second) usual_.push_back(pair);
    }
  }

  // As DCBs, in the datum of the given biases, or else with a mean of zero.
  void take_group_delays(const std::map<SatId, double>& group_delays_s) {
    if (usual_.empty()) return;
    const auto [first, second] = frequencies_hz(system_, usual_[0]).value_or(std::pair(1, 1));
    // BeiDou's is the difference itself, and the others' the first signal's share of it.
    const double scale = system_ == 'C' ? 1e9 : 1e9 * (1 - square(first / second));
    for (const auto& [sat, seconds] : group_delays_s) {
      if (sat_system(sat) == system_) broadcast_ns_[sat] = scale * seconds;
    }
    if (std::ranges::all_of(broadcast_ns_, [](const auto& entry) { return entry.second == 0; })) {
      broadcast_ns_.clear();
      return;
    }
    std::vector<double> offsets;
    double mean = 0;
    for (const auto& [sat, value] : broadcast_ns_) {
      mean += value / static_cast<double>(broadcast_ns_.size());
      if (const auto found = find({BiasKind::kSatellite, sat, system_, usual_[0]}))
        offsets.push_back(value - found->dcb_ns);
    }
    const double offset = offsets.empty() ? mean : median(offsets);
    for (auto& [sat, value] : broadcast_ns_) value -= offset;
  }

  void gather(std::span<const std::size_t> members) {
    bool anchored = false;
    std::vector<std::size_t> loose;
    for (const std::size_t i : members) {
      Bias& bias = out_->start[i];
      if (const auto found = find(bias.key)) {
        bias = {.key = bias.key, .dcb_ns = found->dcb_ns, .sigma_ns = found->sigma_ns};
        anchored = true;
      } else if (bias.key.kind == BiasKind::kReceiver) {
        add({{i, 1}}, 0, kReceiversNs);
      } else if (guess_satellite(i)) {
        anchored = true;
      } else {
        add({{i, 1}}, 0, typical_.satellites_ns);
        loose.push_back(i);
      }
    }
    if (!loose.empty()) tie(loose, anchored);
  }

 private:
  std::optional<GivenBiases::Found> find(const BiasKey& key) {
    auto found = given_->find(key.kind, key.id(stations_), key.system, key.signals);
    if (found) out_->files_used.insert(found->files.begin(), found->files.end());
    return found;
  }

  void add(std::vector<std::pair<std::size_t, double>> factors, double value_ns, double sigma_ns) {
    const double metres = out_->start[factors[0].first].key.metres_per_ns();
    out_->priors.push_back({std::move(factors), value_ns * metres, sigma_ns * std::abs(metres)});
  }

  // From a given bias of other codes, or else from the group delay.
  bool guess_satellite(std::size_t i) {
    Bias& bias = out_->start[i];
    for (const SignalPair signals : usual_) {
      const auto found = find({bias.key.kind, bias.key.owner, system_, signals});
      if (!found) continue;
      bias.dcb_ns = found->dcb_ns;
      add({{i, 1}}, bias.dcb_ns, std::hypot(found->sigma_ns, kBetweenCodesNs));
      return true;
    }
    const auto broadcast = broadcast_ns_.find(static_cast<SatId>(bias.key.owner));
    if (broadcast == broadcast_ns_.end()) return false;
    bias.dcb_ns = broadcast->second;
    bias.origin = BiasOrigin::kEstimatedWithGroupDelay;
    add({{i, 1}}, bias.dcb_ns,
        std::hypot(typical_.group_delay_ns, bias.key.signals == usual_[0] ? 0 : kBetweenCodesNs));
    return true;
  }

  // Any constant can move between satellites and receivers; the IGS sums satellites to zero.
  void tie(std::vector<std::size_t> loose, bool anchored) {
    const auto signals = [&](std::size_t i) { return out_->start[i].key.signals; };
    const auto popularity = [&](std::size_t i) {
      return std::pair(std::ranges::count(loose, signals(i), signals),
                       !usual_.empty() && signals(i) == usual_[0]);
    };
    const SignalPair main = signals(*std::ranges::max_element(loose, {}, popularity));
    const auto others =
        std::ranges::stable_partition(loose, [&](std::size_t i) { return signals(i) == main; });
    if (!anchored) {
      const std::span members(loose.begin(), others.begin());
      std::vector<std::pair<std::size_t, double>> mean;
      for (const std::size_t i : members)
        mean.emplace_back(i, 1 / static_cast<double>(members.size()));
      add(std::move(mean), 0, kDatumNs);
    }
    std::map<std::int32_t, std::size_t> first_of;
    for (const std::size_t i : loose) {
      const std::size_t first = first_of.try_emplace(out_->start[i].key.owner, i).first->second;
      if (first != i) add({{i, 1}, {first, -1}}, 0, kBetweenCodesNs);
    }
  }

  char system_;
  SystemBiases typical_;
  std::vector<SignalPair> usual_;  // if they are of this family
  std::map<SatId, double> broadcast_ns_;
  std::span<const std::string> stations_;
  const GivenBiases* given_;
  BiasPriors* out_;
};

}  // namespace

std::map<BiasFamily, std::vector<std::size_t>> families_of(std::span<const BiasKey> keys) {
  std::map<BiasFamily, std::vector<std::size_t>> families;
  for (std::size_t i = 0; i < keys.size(); ++i)
    families[{keys[i].system, bands_of(keys[i].signals)}].push_back(i);
  return families;
}

BiasPriors::BiasPriors(std::span<const BiasKey> keys, std::span<const std::string> stations,
                       const GivenBiases& given, const std::map<SatId, double>& group_delays_s) {
  for (const BiasKey& key : keys) start.push_back({.key = key, .origin = BiasOrigin::kEstimated});
  for (const auto& [family, members] : families_of(keys)) {
    FamilyPriors own(family, stations, given, *this);
    own.take_group_delays(group_delays_s);
    own.gather(members);
  }
}

}  // namespace sbaskit::detail
