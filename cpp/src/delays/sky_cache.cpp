#include "sbaskit/delays/sky.hpp"

namespace sbaskit {

std::shared_ptr<const SkyCache::Pass> SkyCache::pass(SatId sat, Time start, Time step) {
  // 100 MB: a day of two systems at 1 Hz. Later passes are computed each time.
  constexpr std::size_t kMostPasses = 50'000;
  const std::tuple key(sat, start, step);
  std::unique_lock lock(mutex_);
  if (const auto found = passes_.find(key); found != passes_.end()) return found->second;
  lock.unlock();
  auto made = std::make_shared<Pass>();
  for (std::size_t i = 0; i < kEpochs; ++i)
    (*made)[i] = orbits_->apparent_position(sat, start + (static_cast<Time>(i) * step));
  lock.lock();
  if (passes_.size() < kMostPasses) passes_.emplace(key, made);
  return made;
}

}  // namespace sbaskit
