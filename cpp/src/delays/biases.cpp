#include "sbaskit/delays/biases.hpp"

#include <algorithm>
#include <cmath>

#include "base/require.hpp"
#include "sbaskit/delays/station.hpp"

namespace sbaskit {

using detail::require;

std::string BiasKey::id(std::span<const std::string> stations) const {
  return kind == BiasKind::kSatellite ? sat_name(static_cast<SatId>(owner))
                                      : stations[static_cast<std::size_t>(owner)];
}

double BiasKey::metres_per_ns() const {
  const auto hz = frequencies_hz(system, signals);
  if (!hz) {
    throw std::invalid_argument("the signals " + signal_pair_name(signals) + " of system " +
                                system + " make no delay");
  }
  return delay_per_dcb_ns(hz->first, hz->second);
}

void Biases::add(const Bias& bias) {
  require(std::isfinite(bias.dcb_ns + bias.sigma_ns + bias.shared_sigma_ns) && bias.sigma_ns >= 0 &&
              bias.shared_sigma_ns >= 0,
          "a bias must be finite, and its sigma not negative");
  require(bias.key.owner >= 0 && find(bias.key) == kNone, "a bias has no owner, or is given twice");
  const double metres = bias.key.metres_per_ns();
  std::vector<std::int32_t>& latest = latest_[static_cast<std::size_t>(bias.key.kind)];
  const auto owner = static_cast<std::size_t>(bias.key.owner);
  if (owner >= latest.size()) latest.resize(owner + 1, kNone);
  links_.push_back({latest[owner], bias.key.signals, bias.key.system});
  latest[owner] = static_cast<std::int32_t>(biases_.size());
  biases_.push_back(bias);
  values_m_.push_back(metres * bias.dcb_ns);
  sigmas_m_.push_back(std::abs(metres) * bias.sigma_ns);
}

std::size_t Biases::receivers() const {
  const std::vector<std::int32_t>& latest = latest_[static_cast<std::size_t>(BiasKind::kReceiver)];
  return latest.size() - static_cast<std::size_t>(std::ranges::count(latest, kNone));
}

void Biases::refuse(const PiercePoint& row) {
  throw std::invalid_argument("there is no bias of " + signal_pair_name(row.signals) + " for " +
                              sat_name(row.sat) + " at station " + std::to_string(row.station));
}

GivenBiases::GivenBiases(Time start, Time end, std::string systems)
    : start_(start), end_(end), systems_(std::move(systems)) {
  require(start <= end, "the period must not end before it starts");
}

std::size_t GivenBiases::add(const BiasFile& file) {
  // Biases drift slowly, but a satellite number can pass to another spacecraft within days.
  constexpr double kSlackS = 3 * 86'400;
  const double half_s = to_seconds(end_ - start_) / 2;
  const double middle_s = to_seconds(start_) + half_s;
  std::size_t taken = 0;
  for (const BiasRecord& record : file.records) {
    const double distance_s =
        std::max({to_seconds(record.start) - middle_s, middle_s - to_seconds(record.end), 0.0});
    if (systems_.find(record.system) == std::string::npos || distance_s > kSlackS + half_s)
      continue;
    std::vector<Entry>& own = entries_[{record.kind, record.id, record.system}];
    own.insert(std::ranges::upper_bound(own, distance_s, {}, &Entry::distance_s),
               {record, distance_s, files_});
    shared_sigma_ns_ = std::max(shared_sigma_ns_, record.shared_sigma_ns);
    ++taken;
  }
  ++files_;
  return taken;
}

std::optional<GivenBiases::Found> GivenBiases::find(BiasKind kind, const std::string& id,
                                                    char system, SignalPair signals) const {
  const auto own = entries_.find({kind, id, system});
  if (own == entries_.end() || signals == kUnknownSignals) return std::nullopt;
  const std::string name = signal_pair_name(signals);
  std::vector<std::pair<std::string, Found>> reached{{name.substr(0, 3), {}}};
  std::set<std::string> seen{reached[0].first};
  for (std::size_t i = 0; i < reached.size(); ++i) {
    const auto [signal, here] = reached[i];
    if (signal == name.substr(4)) return here;
    for (const Entry& entry : own->second) {
      const bool forward = entry.record.first == signal;
      const std::string& other = forward ? entry.record.second : entry.record.first;
      if ((!forward && entry.record.second != signal) || !seen.insert(other).second) continue;
      Found next{here.dcb_ns + (forward ? entry.record.dcb_ns : -entry.record.dcb_ns),
                 std::hypot(here.sigma_ns, entry.record.sigma_ns), here.files};
      next.files.insert(entry.file);
      reached.emplace_back(other, std::move(next));
    }
  }
  return std::nullopt;
}

bool GivenBiases::knows(BiasKind kind, const std::string& id) const {
  return std::ranges::any_of(systems_,
                             [&](char system) { return entries_.contains({kind, id, system}); });
}

std::set<SignalPair> GivenBiases::stated_pairs(BiasKind kind, const std::string& id,
                                               char system) const {
  std::set<SignalPair> pairs;
  const auto own = entries_.find({kind, id, system});
  if (own == entries_.end()) return pairs;
  for (const Entry& entry : own->second) {
    const auto pair = signal_pair(entry.record.first + '-' + entry.record.second);
    if (pair && frequencies_hz(system, *pair)) pairs.insert(*pair);
  }
  return pairs;
}

}  // namespace sbaskit
