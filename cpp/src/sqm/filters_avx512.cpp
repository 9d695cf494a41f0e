#include "base/simd/avx512.hpp"
#include "sqm/filter_lanes.hpp"

namespace sbaskit::detail {

SignalKernels signal_kernels_avx512() { return FilterLanes<Avx512>::kernels(); }

}  // namespace sbaskit::detail
