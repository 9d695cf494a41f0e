#include "sbaskit/delays/biases.hpp"

#include <algorithm>
#include <cmath>

#include "base/require.hpp"
#include "base/robust.hpp"
#include "sbaskit/delays/station.hpp"

namespace sbaskit {

namespace {

using detail::require;

Time distance(const BiasRecord& record, Time time) {
  if (time < record.start) return record.start - time;
  return time < record.end ? 0 : time - record.end + 1;
}

bool is_brief(const BiasRecord& record) {
  return to_seconds(record.end) - to_seconds(record.start) < 3000;
}

bool same_signals(const BiasRecord& a, const BiasRecord& b) {
  return a.first == b.first && a.second == b.second;
}

}  // namespace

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
  require(bias.key.owner >= 0, "a bias has no owner");
  const std::int32_t last = find(bias.key.from(std::numeric_limits<Time>::max()));
  require(last == kNone || link(last).start < bias.key.start,
          "a bias is given twice, or its periods are out of order");
  const double metres = bias.key.metres_per_ns();
  std::vector<std::int32_t>& latest = latest_[static_cast<std::size_t>(bias.key.kind)];
  const auto owner = static_cast<std::size_t>(bias.key.owner);
  if (owner >= latest.size()) latest.resize(owner + 1, kNone);
  links_.push_back({latest[owner], channel_of(bias.key), bias.key.start});
  latest[owner] = static_cast<std::int32_t>(biases_.size());
  biases_.push_back(bias);
  values_m_.push_back(metres * bias.dcb_ns);
  sigmas_m_.push_back(std::abs(metres) * bias.sigma_ns);
}

void Biases::Finder::change(const PiercePoint& row) {
  end_sat_ = 0;
  last_ = BiasKey::of(BiasKind::kReceiver, row, row.time);
  receiver_ = biases_->find(last_);
  if (receiver_ == kNone) refuse(row);
  sat_signals_ = BiasKey::of(BiasKind::kSatellite, row).signals;
  first_sat_ = last_.generation == 3 ? kFirstOfBeidou3 : sat_id(last_.system, 0);
  end_sat_ = last_.generation == 2 ? kFirstOfBeidou3 : sat_id(last_.system, 100);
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

std::vector<const GivenBiases::Entry*> GivenBiases::entries_of(const BiasKey& key,
                                                               const std::string& id) const {
  std::vector<const Entry*> found;
  const auto own = entries_.find({key.kind, id, key.system});
  if (own == entries_.end() || key.signals == kUnknownSignals) return found;
  for (const Entry& entry : own->second) {
    if (entry.record.generation == 0 || key.generation == 0 ||
        entry.record.generation == key.generation)
      found.push_back(&entry);
  }
  if (key.start != BiasKey::kAlways) {
    std::ranges::stable_sort(found, {},
                             [&](const Entry* each) { return distance(each->record, key.start); });
  }
  return found;
}

std::optional<GivenBiases::Found> GivenBiases::chain(std::span<const Entry* const> entries,
                                                     SignalPair signals, Time time) {
  // A bias that was seen to wander is known at another time only as well as it wandered.
  const auto sigma_ns = [&](const BiasRecord& record) {
    if (!is_brief(record) || distance(record, time) <= 1) return record.sigma_ns;
    double squares = 0, count = 0;
    for (const Entry* other : entries) {
      if (!is_brief(other->record) || !same_signals(other->record, record)) continue;
      squares += detail::square(other->record.dcb_ns - record.dcb_ns);
      ++count;
    }
    return std::hypot(record.sigma_ns, std::sqrt(squares / count));
  };
  const std::string name = signal_pair_name(signals);
  std::vector<std::pair<std::string, Found>> reached{{name.substr(0, 3), {}}};
  std::set<std::string> seen{reached[0].first};
  for (std::size_t i = 0; i < reached.size(); ++i) {
    const auto [signal, here] = reached[i];
    if (signal == name.substr(4)) return here;
    for (const Entry* entry : entries) {
      const BiasRecord& record = entry->record;
      const bool forward = record.first == signal;
      const std::string& other = forward ? record.second : record.first;
      if ((!forward && record.second != signal) || !seen.insert(other).second) continue;
      Found next{here.dcb_ns + (forward ? record.dcb_ns : -record.dcb_ns),
                 std::hypot(here.sigma_ns, sigma_ns(record)), here.files,
                 std::min(here.start, record.start), std::max(here.end, record.end)};
      next.files.insert(entry->file);
      reached.emplace_back(other, std::move(next));
    }
  }
  return std::nullopt;
}

std::optional<GivenBiases::Found> GivenBiases::find(const BiasKey& key,
                                                    const std::string& id) const {
  const std::vector<const Entry*> entries = entries_of(key, id);
  const Time time = key.start == BiasKey::kAlways ? start_ + ((end_ - start_) / 2) : key.start;
  auto found = chain(entries, key.signals, time);
  // Such a receiver has one pair of codes, whatever a file calls them.
  if (key.signals == kCrossCorrelatedSignals) {
    if (!found) found = chain(entries, kPreciseSignals, time);
    if (!found) found = chain(entries, signal_pair("C1C-C2W").value_or(0), time);
  }
  return found;
}

std::vector<Time> GivenBiases::changes(const BiasKey& key, const std::string& id) const {
  const std::vector<const Entry*> entries = entries_of(key.from(BiasKey::kAlways), id);
  std::set<Time> times;
  for (const Entry* entry : entries) {
    const BiasRecord& record = entry->record;
    const auto precedes = [&](const Entry* other) {
      return same_signals(other->record, record) && other->record.end <= record.start;
    };
    if (record.start > start_ && std::ranges::any_of(entries, precedes)) times.insert(record.start);
  }
  // Only those at which this bias changes: the owner has others.
  std::vector<Time> found;
  for (const Time time : times) {
    const auto before = find(key.from(found.empty() ? start_ : found.back()), id);
    const auto after = find(key.from(time), id);
    if (before && after && before->start != after->start) found.push_back(time);
  }
  return found;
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
