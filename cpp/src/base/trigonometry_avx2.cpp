#include "base/simd/avx2.hpp"
#include "base/trigonometry_lanes.hpp"

namespace sbaskit::detail {

Trigonometry trigonometry_avx2() { return TrigonometryLanes<Avx2>::functions(); }

}  // namespace sbaskit::detail
