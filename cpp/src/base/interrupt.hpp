// Lets the caller of a long computation stop it. Without a watch, nothing happens.
#pragma once

#include <atomic>

#include "sbaskit/base/run_control.hpp"

namespace sbaskit::detail {

struct Watch {
  std::atomic<bool>* stop = nullptr;
  void (*poll)() = nullptr;                   ///< may throw
  const std::atomic<bool>* cancel = nullptr;  ///< that of a RunControl
};

inline Watch& thread_watch() {
  thread_local Watch watch;
  return watch;
}

/// Long loops call this every few milliseconds.
inline void checkpoint() {
  const Watch& watch = thread_watch();
  if (watch.poll != nullptr) watch.poll();
  const auto is_set = [](const std::atomic<bool>* flag) {
    return flag != nullptr && flag->load(std::memory_order_relaxed);
  };
  if (is_set(watch.stop) || is_set(watch.cancel)) throw Cancelled();
}

}  // namespace sbaskit::detail
