#include "delays/sky_cache.hpp"

#include <algorithm>

namespace sbaskit::detail {

void SkyCache::look_up(Time time, std::span<const SatId> sats, std::vector<Position>& positions) {
  // In all, a day at 1 Hz. Later epochs are computed each time.
  constexpr std::size_t kMostEpochs = 1500;
  Shard& shard = shards_[static_cast<std::size_t>(time / kSecond) % shards_.size()];
  const std::scoped_lock lock(shard.mutex);
  std::vector<Known> passing;
  std::vector<Known>& known = shard.epochs.size() < kMostEpochs || shard.epochs.contains(time)
                                  ? shard.epochs[time]
                                  : passing;
  positions.clear();
  for (const SatId sat : sats) {
    auto found = std::ranges::find(known, sat, &Known::sat);
    if (found == known.end())
      found = known.insert(found, {sat, orbits_->apparent_position(sat, time)});
    positions.push_back(found->position);
  }
}

}  // namespace sbaskit::detail
