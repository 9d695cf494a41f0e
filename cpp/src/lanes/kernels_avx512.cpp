#include "base/simd/avx512.hpp"
#include "lanes/instances.hpp"

namespace sbaskit::detail {

// The others work on short rows, which wider vectors would leave half empty.
Kernels avx512_kernels() {
  Kernels kernels = avx2_kernels();
  kernels.fits.solve_dense = Lanes<Avx512>::solve_dense;
  kernels.fits.fade = Lanes<Avx512>::fade;
  kernels.map = MapLanes<Avx512>::compute;
  kernels.signals = FilterLanes<Avx512>::kernels();
  return kernels;
}

}  // namespace sbaskit::detail
