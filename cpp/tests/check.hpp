// The little that the C++ tests need, so that they build with nothing but a compiler.
#pragma once

#include <cmath>
#include <cstdio>
#include <source_location>

namespace sbaskit::test {

inline int failures = 0;

inline void check(bool holds, std::source_location where = std::source_location::current()) {
  if (holds) return;
  ++failures;
  std::printf("%s:%u: check failed\n", where.file_name(), static_cast<unsigned>(where.line()));
}

inline void check_near(double found, double expected, double tolerance,
                       std::source_location where = std::source_location::current()) {
  const bool near = std::abs(found - expected) <= tolerance;
  if (!near) std::printf("found %.15g, expected %.15g\n", found, expected);
  check(near, where);
}

template <class Error, class Work>
void check_throws(const Work& work, std::source_location where = std::source_location::current()) {
  try {
    work();
  } catch (const Error&) {
    return;
  }
  check(false, where);
}

}  // namespace sbaskit::test
