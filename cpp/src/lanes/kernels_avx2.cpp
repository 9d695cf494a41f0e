#include "base/simd/avx2.hpp"
#include "lanes/instances.hpp"

namespace sbaskit::detail {

Kernels avx2_kernels() { return kernels_for<Avx2>(Lanes<Avx2>::kernels()); }

}  // namespace sbaskit::detail
