// Lets the caller of a long computation stop it. Without a watch, nothing happens.
#pragma once

#include <atomic>
#include <stdexcept>

namespace sbaskit::detail {

struct Interrupted : std::runtime_error {
  Interrupted() : std::runtime_error("interrupted") {}
};

struct Watch {
  std::atomic<bool>* stop = nullptr;
  void (*poll)() = nullptr;  ///< may throw, after setting `stop` for the other threads
};

inline Watch& thread_watch() {
  thread_local Watch watch;
  return watch;
}

/// Long loops call this every few milliseconds.
inline void checkpoint() {
  const Watch& watch = thread_watch();
  if (watch.poll != nullptr) watch.poll();
  if (watch.stop != nullptr && watch.stop->load(std::memory_order_relaxed)) throw Interrupted();
}

}  // namespace sbaskit::detail
