#include "master/live/sky.hpp"

#include "sbaskit/base/constants.hpp"

namespace sbaskit::detail {
namespace {

// An unhealthy one holds for a day.
constexpr Time kKeptFor = 30 * constants::kHour;

}  // namespace

void Sky::give(const Orbits& orbits) {
  given_ = orbits;
  rebuild();
}

void Sky::hear(std::span<const Ephemeris> ephemerides) {
  for (const Ephemeris& own : ephemerides) {
    const Issue issue(own.sat, own.toe, own.healthy);
    if (heard_.contains(issue)) continue;
    Ephemeris& first = waiting_.try_emplace(issue, own).first->second;
    if (own.sent < first.sent) first = own;
  }
}

void Sky::turn_to(Time time) {
  time_ = time;
  positions_.clear();
  const std::size_t taken = std::erase_if(waiting_, [&](const auto& entry) {
    return entry.second.sent < time && heard_.insert(entry).second;
  });
  if (taken == 0) return;
  std::erase_if(heard_, [&](const auto& entry) {
    // The time may be that of a wrong clock, so a satellite's last one stays.
    return entry.second.toe < time - kKeptFor &&
           heard_.upper_bound({entry.second.sat, entry.second.toe, true}) !=
               heard_.lower_bound({entry.second.sat + 1, std::numeric_limits<Time>::min(), false});
  });
  rebuild();
}

void Sky::rebuild() {
  std::vector<Ephemeris> all;
  all.reserve(heard_.size());
  for (const auto& [issue, own] : heard_) all.push_back(own);
  orbits_ = given_;
  orbits_.add(all);
}

const Position& Sky::position(SatId sat) {
  const auto [entry, is_new] = positions_.try_emplace(sat);
  if (is_new) entry->second = orbits_.apparent_position(sat, time_);
  return entry->second;
}

void Sky::keep(Archive& archive) {
  const std::size_t count = archive.count(heard_.size());
  auto saved = heard_.begin();
  for (std::size_t i = 0; i < count; ++i) {
    Ephemeris own = archive.restoring() ? Ephemeris() : (saved++)->second;
    archive(own.sat, own.toe, own.sqrt_a, own.eccentricity, own.mean_anomaly, own.delta_n,
            own.perigee, own.node, own.node_rate, own.inclination, own.inclination_rate, own.cuc,
            own.cus, own.crc, own.crs, own.cic, own.cis, own.tgd_s, own.healthy, own.sent);
    if (archive.restoring()) heard_[{own.sat, own.toe, own.healthy}] = own;
  }
  if (archive.restoring()) rebuild();
}

}  // namespace sbaskit::detail
