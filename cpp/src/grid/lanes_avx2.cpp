#include <immintrin.h>

#include "grid/lanes.hpp"

namespace sbaskit::detail {
namespace {

struct Avx2 {
  // Not __m256d, which may alias anything and so has every pointer loaded again.
  using Vector [[gnu::vector_size(32)]] = double;

  static Vector root(Vector x) { return _mm256_sqrt_pd(x); }
  static Vector inverse_root(Vector x) { return 1.0 / root(x); }

  /// The number whose biased exponent is in the low bits of `x`.
  static Vector power_of_two(Vector x) {
    return _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(x), 52));
  }

  static bool any(Vector x) {
    return _mm256_movemask_pd(_mm256_cmp_pd(x, Vector{}, _CMP_GT_OQ)) != 0;
  }

  static Vector gather(const double* const* from, std::size_t i) {
    return Vector{from[0][i], from[1][i], from[2][i], from[3][i]};
  }
  static Vector gather(const std::int32_t* const* from, std::size_t i) {
    return _mm256_cvtepi32_pd(_mm_setr_epi32(from[0][i], from[1][i], from[2][i], from[3][i]));
  }
};

}  // namespace

void solve_lanes_avx2(const Problem* const* problems, std::size_t count, double* memory) {
  Lanes<Avx2>::solve(problems, count, memory);
}

void fade_avx2(double* values, std::size_t count, double rate) {
  Lanes<Avx2>::fade(values, count, rate);
}

}  // namespace sbaskit::detail
