// How a long computation is run.
#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <stdexcept>
#include <string_view>

namespace sbaskit {

struct RunControl {
  /// The calling thread is one of them. Their number never changes a result.
  std::size_t threads = 1;
  /// Called on the calling thread, with the name of a stage, the steps done and their total.
  std::function<void(std::string_view stage, std::size_t done, std::size_t total)> progress;
  /// Set it from any thread, and the computation soon throws Cancelled.
  const std::atomic<bool>* cancel = nullptr;
};

class Cancelled : public std::runtime_error {
 public:
  Cancelled() : std::runtime_error("cancelled") {}
};

}  // namespace sbaskit
