// A loop shared between threads.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <future>
#include <vector>

#include "base/interrupt.hpp"

namespace sbaskit::detail {

/// Calls `make_worker()` once per thread, and the result with each index below `count`.
template <class MakeWorker>
void parallel_for(std::size_t count, std::size_t threads, const MakeWorker& make_worker) {
  std::atomic<std::size_t> next = 0;
  const auto work = [&] {
    auto worker = make_worker();  // NOLINT(misc-const-correctness): some keep state
    for (std::size_t i = next++; i < count; i = next++) {
      checkpoint();
      worker(i);
    }
  };
  std::vector<std::future<void>> helpers;
  for (std::size_t t = 1; t < std::min(threads, count); ++t) {
    helpers.push_back(std::async(std::launch::async, [&, stop = thread_watch().stop] {
      thread_watch() = {.stop = stop};
      work();
      thread_watch() = {};
    }));
  }
  work();
  for (std::future<void>& helper : helpers) {
    while (helper.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready)
      checkpoint();
    helper.get();
  }
}

}  // namespace sbaskit::detail
