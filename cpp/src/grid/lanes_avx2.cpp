#include "base/simd/avx2.hpp"
#include "grid/lanes.hpp"

namespace sbaskit::detail {

void solve_lanes_avx2(const Problem* const* problems, std::size_t count, double* memory) {
  Lanes<Avx2>::solve(problems, count, memory);
}

void fade_avx2(double* values, std::size_t count, double rate) {
  Lanes<Avx2>::fade(values, count, rate);
}

}  // namespace sbaskit::detail
