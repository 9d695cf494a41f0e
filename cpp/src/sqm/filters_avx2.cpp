#include "base/simd/avx2.hpp"
#include "sqm/filter_lanes.hpp"

namespace sbaskit::detail {

SignalKernels signal_kernels_avx2() { return FilterLanes<Avx2>::kernels(); }

}  // namespace sbaskit::detail
