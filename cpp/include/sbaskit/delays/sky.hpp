// Satellite positions, computed once for all the stations that share their epochs.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <tuple>

#include "sbaskit/geo/orbits.hpp"

namespace sbaskit {

/// Safe from many threads. The orbits must outlive it, unchanged.
class SkyCache {
 public:
  static constexpr std::size_t kEpochs = 64;
  using Pass = std::array<std::optional<Eigen::Vector3d>, kEpochs>;

  explicit SkyCache(const Orbits& orbits) : orbits_(&orbits) {}

  [[nodiscard]] const Orbits& orbits() const { return *orbits_; }
  /// The apparent positions at `start`, and at each `step` after it.
  std::shared_ptr<const Pass> pass(SatId sat, Time start, Time step);

 private:
  const Orbits* orbits_;
  std::mutex mutex_;
  std::map<std::tuple<SatId, Time, Time>, std::shared_ptr<const Pass>> passes_;
};

}  // namespace sbaskit
