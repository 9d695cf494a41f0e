#include "base/simd/avx2.hpp"
#include "delays/region_lanes.hpp"

namespace sbaskit::detail {

void sum_region_avx2(const RegionSums& task) { sum_region<Avx2>(task); }

}  // namespace sbaskit::detail
