#include "base/simd/avx2.hpp"
#include "user/map_lanes.hpp"

namespace sbaskit::detail {

void map_avx2(const MapTask& task) { MapLanes<Avx2>::compute(task); }

}  // namespace sbaskit::detail
