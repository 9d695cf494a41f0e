// Sines, cosines and angles of whole arrays, in vector lanes where the CPU has them. No result
// depends on its place in the array.
#pragma once

#include <cstddef>

namespace sbaskit::detail {

/// Every array must have room up to the next multiple of this.
inline constexpr std::size_t kTrigonometryLanes = 4;

struct Trigonometry {
  void (*sin_cos)(const double* degrees, double* sine, double* cosine, std::size_t count);
  void (*angles)(const double* y, const double* x, double* degrees, std::size_t count);

  /// That of the chosen vector path.
  static Trigonometry chosen();
};

}  // namespace sbaskit::detail
