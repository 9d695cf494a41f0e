#include "base/simd/avx512.hpp"
#include "user/map_lanes.hpp"

namespace sbaskit::detail {

void map_avx512(const MapTask& task) { MapLanes<Avx512>::compute(task); }

}  // namespace sbaskit::detail
