#include "base/ephemeris_checks.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "sbaskit/base/constants.hpp"

namespace sbaskit::detail {
namespace {

using constants::kHour;

// Over ten times what an ephemeris loses beyond its time, and far less than lies between two
// satellites. Those of a made-up constellation may meet where their planes cross, but then part.
bool agree(const Ephemeris& a, const Ephemeris& b) {
  const double hours = std::abs(to_seconds(b.toe - a.toe)) / 3600;
  const auto near_at = [&](Time time) {
    return (a.position(time) - b.position(time)).norm() < 10e3 * (1 + hours);
  };
  return hours <= 24 && near_at(b.toe) && near_at(b.toe + (60 * kSecond));
}

// Records of one satellite that describe one orbit.
struct Chain {
  [[nodiscard]] const Ephemeris& first() const { return *records.front(); }
  [[nodiscard]] const Ephemeris& last() const { return *records.back(); }
  [[nodiscard]] const Ephemeris& nearest(Time time) const {
    return **std::ranges::min_element(
        records, {}, [&](const Ephemeris* each) { return std::abs(each->toe - time); });
  }

  std::vector<const Ephemeris*> records;
  std::size_t issues = 0;  // the distinct times, as many files may repeat one
};

std::vector<Chain> chains_of(const Ephemerides& all) {
  std::vector<Chain> chains;
  for (const auto& [sat, records] : all) {
    const auto own = std::ssize(chains);
    for (const Ephemeris& record : records) {
      auto chain = std::find_if(chains.begin() + own, chains.end(),
                                [&](const Chain& each) { return agree(each.last(), record); });
      if (chain == chains.end()) chain = chains.emplace(chain);
      if (chain->records.empty() || chain->last().toe != record.toe) ++chain->issues;
      chain->records.push_back(&record);
    }
  }
  return chains;
}

// A satellite that takes over another's number does not fly beside it at the same time.
bool is_copy(const Chain& chain, const Chain& other) {
  const Ephemeris& middle = *chain.records[chain.records.size() / 2];
  if (other.first().sat == middle.sat || sat_system(other.first().sat) != sat_system(middle.sat) ||
      other.issues < chain.issues)
    return false;
  const Ephemeris& near = other.nearest(middle.toe);
  return std::abs(near.toe - middle.toe) <= 6 * kHour && agree(near, middle);
}

// After a manoeuvre the new orbit goes on, and the old one does not.
bool interrupts(const Chain& chain, const Chain& other) {
  const Time reach = chain.issues == 1 ? 4 * kHour : 0;
  return other.first().sat == chain.first().sat && other.issues > chain.issues &&
         other.first().toe - reach <= chain.first().toe &&
         chain.last().toe <= other.last().toe + reach;
}

Time sent_of(const Ephemeris& record) {
  if (record.sent >= record.toe - (8 * kHour) && record.sent <= record.toe + (8 * kHour))
    return record.sent;
  const char system = sat_system(record.sat);
  if (system == 'E' || system == 'C') return record.toe;
  return record.toe - (system == 'J' ? kHour : 2 * kHour);
}

}  // namespace

Ephemerides without_mislabelled(const Ephemerides& all, std::vector<RejectedEphemeris>& rejected) {
  const std::vector<Chain> chains = chains_of(all);
  std::set<const Ephemeris*> bad;
  for (const Chain& chain : chains) {
    const auto twin =
        std::ranges::find_if(chains, [&](const Chain& other) { return is_copy(chain, other); });
    if (twin == chains.end() &&
        std::ranges::none_of(chains, [&](const Chain& other) { return interrupts(chain, other); }))
      continue;
    bad.insert(chain.records.begin(), chain.records.end());
    for (const Ephemeris* each : chain.records)
      rejected.push_back(
          {each->sat, each->toe, twin == chains.end() ? SatId{} : twin->first().sat});
  }
  Ephemerides sound;
  for (const auto& [sat, records] : all) {
    for (const Ephemeris& record : records) {
      if (!bad.contains(&record)) sound[sat].push_back(record);
    }
  }
  return sound;
}

std::vector<std::pair<Time, Time>> outages_of(std::span<const Ephemeris> records) {
  std::vector<std::pair<Time, bool>> flags;  // of two at once, the unhealthy one comes last
  for (const Ephemeris& record : records) flags.emplace_back(sent_of(record), !record.healthy);
  std::ranges::sort(flags);
  std::vector<std::pair<Time, Time>> outages;
  for (std::size_t i = 0; i < flags.size(); ++i) {
    const auto [sent, unhealthy] = flags[i];
    if (!unhealthy) continue;
    const Time start = i == 0 ? sent - (4 * kHour) : sent;
    Time end = sent + (24 * kHour);
    if (i + 1 < flags.size()) end = std::min(end, flags[i + 1].first);
    if (outages.empty() || outages.back().second < start) outages.emplace_back(start, end);
    outages.back().second = end;
  }
  return outages;
}

}  // namespace sbaskit::detail
