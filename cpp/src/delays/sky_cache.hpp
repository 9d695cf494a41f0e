// Satellite positions, computed once for all the stations that share an epoch.
#pragma once

#include <array>
#include <mutex>
#include <optional>
#include <span>
#include <unordered_map>
#include <vector>

#include "sbaskit/delays/station.hpp"

namespace sbaskit::detail {

using Position = std::optional<Eigen::Vector3d>;

/// Safe from many threads. The orbits must outlive it, unchanged.
class SkyCache {
 public:
  explicit SkyCache(const Orbits& orbits) : orbits_(&orbits) {}

  /// The apparent position of each of `sats`.
  void look_up(Time time, std::span<const SatId> sats, std::vector<Position>& positions);

 private:
  struct Known {
    SatId sat;
    Position position;
  };
  struct Shard {
    std::mutex mutex;
    std::unordered_map<Time, std::vector<Known>> epochs;
  };

  const Orbits* orbits_;
  std::array<Shard, 61> shards_;
};

SlantDelays slant_delays(const DualFrequency& data, SkyCache& sky, const DelayOptions& options);

}  // namespace sbaskit::detail
