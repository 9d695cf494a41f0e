#include "base/simd/scalar.hpp"
#include "lanes/instances.hpp"

namespace sbaskit::detail {

Kernels kernels_of([[maybe_unused]] VectorPath path) {
#ifdef SBASKIT_X86_LANES
  if (path == VectorPath::kAvx2) return avx2_kernels();
  if (path == VectorPath::kAvx512) return avx512_kernels();
#elif defined(SBASKIT_ARM_LANES)
  if (path == VectorPath::kNeon) return neon_kernels();
#endif
  return kernels_for<Scalar>({});
}

}  // namespace sbaskit::detail
