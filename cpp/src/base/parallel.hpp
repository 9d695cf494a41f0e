// Loops shared between threads.
#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "base/interrupt.hpp"

namespace sbaskit::detail {

using Step = std::function<void(std::size_t)>;

/// Each thread calls `make_worker()` once, and the result with indices below `count`. The calling
/// thread also calls `finish` with each index in turn, and no worker is `lead` or more ahead of
/// that. A stage without a name reports no progress.
void share_loop(std::size_t count, std::size_t lead, const RunControl& control,
                std::string_view stage, const std::function<Step()>& make_worker,
                const Step& finish);

inline void parallel_for(std::size_t count, std::size_t threads,
                         const std::function<Step()>& make_worker) {
  share_loop(count, count, {.threads = threads}, {}, make_worker, [](std::size_t) {});
}

/// Hands the workers' results to `take` in order, on the calling thread. Few are held at once.
template <class MakeWorker, class Take>
void map_in_order(std::size_t count, const RunControl& control, std::string_view stage,
                  const MakeWorker& make_worker, const Take& take) {
  using Result = std::invoke_result_t<std::invoke_result_t<MakeWorker>&, std::size_t>;
  std::vector<Result> results((2 * std::min(control.threads, count)) + 1);
  share_loop(
      count, results.size(), control, stage,
      [&] {
        return [&, worker = make_worker()](std::size_t i) mutable {
          results[i % results.size()] = worker(i);
        };
      },
      [&](std::size_t i) { take(std::exchange(results[i % results.size()], Result{})); });
}

}  // namespace sbaskit::detail
