// Argument checks.
#pragma once

#include <stdexcept>

namespace sbaskit::detail {

/// State what must hold, so that NaN fails too.
inline void require(bool holds, const char* message) {
  if (!holds) throw std::invalid_argument(message);
}

template <class First, class... Others>
void require_equal_sizes(const First& first, const Others&... others) {
  require(((others.size() == first.size()) && ...), "the columns differ in length");
}

}  // namespace sbaskit::detail
