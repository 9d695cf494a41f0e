// Argument checks.
#pragma once

#include <stdexcept>

namespace sbaskit::detail {

/// State what must hold, so that NaN fails too.
inline void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

}  // namespace sbaskit::detail
