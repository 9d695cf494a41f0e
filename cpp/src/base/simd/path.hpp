// The choice of vector instructions, at run time.
#pragma once

#include <cstdint>
#include <vector>

namespace sbaskit::detail {

enum class VectorPath : std::uint8_t { kEigen, kAvx2, kAvx512, kNeon };

/// The paths that this CPU can run, the fastest last.
std::vector<VectorPath> vector_paths();
/// The fastest, unless the environment's SBASKIT_SIMD says eigen, avx2, avx512 or neon.
VectorPath chosen_vector_path();

}  // namespace sbaskit::detail
