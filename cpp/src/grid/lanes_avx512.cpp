#include "base/simd/avx512.hpp"
#include "grid/lanes.hpp"

namespace sbaskit::detail {

void solve_lanes_avx512(const Problem* const* problems, std::size_t count, double* memory) {
  Lanes<Avx512>::solve(problems, count, memory);
}

void fade_avx512(double* values, std::size_t count, double rate) {
  Lanes<Avx512>::fade(values, count, rate);
}

}  // namespace sbaskit::detail
