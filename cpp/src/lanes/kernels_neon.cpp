#include "base/simd/neon.hpp"
#include "lanes/instances.hpp"

namespace sbaskit::detail {

Kernels neon_kernels() { return kernels_for<Neon>(Lanes<Neon>::kernels()); }

}  // namespace sbaskit::detail
