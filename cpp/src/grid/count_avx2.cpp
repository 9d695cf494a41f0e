#include "base/simd/avx2.hpp"
#include "grid/count_lanes.hpp"

namespace sbaskit::detail {

CountPoints count_avx2() { return count_in_lanes<Avx2>; }

}  // namespace sbaskit::detail
