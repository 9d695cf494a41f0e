// The vector type of files named *_avx2.cpp, and of no others.
#pragma once

#include <immintrin.h>

#include <cstddef>
#include <cstdint>

namespace sbaskit::detail {

struct Avx2 {
  // Not __m256d, which may alias anything and so has every pointer loaded again.
  using Vector [[gnu::vector_size(32)]] = double;

  static Vector root(Vector x) { return _mm256_sqrt_pd(x); }
  static Vector inverse_root(Vector x) { return 1.0 / root(x); }

  /// The number whose biased exponent is in the low bits of `x`.
  static Vector power_of_two(Vector x) {
    return _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(x), 52));
  }

  static Vector inverse(Vector x) { return 1.0 / x; }
  static Vector least(Vector a, Vector b) { return _mm256_min_pd(a, b); }
  static Vector most(Vector a, Vector b) { return _mm256_max_pd(a, b); }
  static bool any(Vector x) {
    return _mm256_movemask_pd(_mm256_cmp_pd(x, Vector{}, _CMP_GT_OQ)) != 0;
  }

  /// Eight numbers for each lane, into eight vectors.
  static void load_rows(const double* const* rows, Vector* columns) {
    for (std::size_t i = 0; i < 8; i += 2) {
      const Vector even = _mm256_loadu2_m128d(rows[2] + i, rows[0] + i);
      const Vector odd = _mm256_loadu2_m128d(rows[3] + i, rows[1] + i);
      columns[i] = _mm256_unpacklo_pd(even, odd);
      columns[i + 1] = _mm256_unpackhi_pd(even, odd);
    }
  }

  static Vector gather(const double* const* from, std::size_t i) {
    return Vector{from[0][i], from[1][i], from[2][i], from[3][i]};
  }
  static Vector gather(const std::int32_t* const* from, std::size_t i) {
    return _mm256_cvtepi32_pd(_mm_setr_epi32(from[0][i], from[1][i], from[2][i], from[3][i]));
  }
};

}  // namespace sbaskit::detail
