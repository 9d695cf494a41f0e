// The vector type of files named *_avx512.cpp, and of no others.
#pragma once

#include <immintrin.h>

#include <cstddef>
#include <cstdint>

namespace sbaskit::detail {

struct Avx512 {
  using Vector [[gnu::vector_size(64)]] = double;
  // The masked forms, because GCC 12 wrongly warns of an unset value in the plain ones.
  static constexpr __mmask8 kAll = 0xFF;

  // Two Newton steps take the 14-bit estimate to full precision, sooner than a root and a division.
  static Vector inverse_root(Vector x) {
    Vector y = _mm512_maskz_rsqrt14_pd(kAll, x);
    y += 0.5 * y * (1.0 - x * y * y);
    return y + 0.5 * y * (1.0 - x * y * y);
  }

  static Vector root(Vector x) { return x * inverse_root(x + 1e-300); }

  static Vector power_of_two(Vector x) {
    return _mm512_castsi512_pd(_mm512_maskz_slli_epi64(kAll, _mm512_castpd_si512(x), 52));
  }

  static Vector inverse(Vector x) {
    Vector y = _mm512_maskz_rcp14_pd(kAll, x);
    y += y * (1.0 - x * y);
    return y + y * (1.0 - x * y);
  }
  static Vector least(Vector a, Vector b) { return _mm512_maskz_min_pd(kAll, a, b); }
  static Vector most(Vector a, Vector b) { return _mm512_maskz_max_pd(kAll, a, b); }
  static bool any(Vector x) { return _mm512_cmp_pd_mask(x, Vector{}, _CMP_GT_OQ) != 0; }

  /// Eight numbers for each lane, into eight vectors.
  [[gnu::always_inline]] static void load_rows(const double* const* rows, Vector* columns) {
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 8; half += 4) {
      const auto pair = [&](std::size_t lane) {
        return _mm512_mask_broadcast_f64x4(_mm512_maskz_loadu_pd(0x0F, rows[lane] + half), 0xF0,
                                           _mm256_loadu_pd(rows[lane + 2] + half));
      };
      const Vector a = _mm512_maskz_unpacklo_pd(kAll, pair(0), pair(1));
      const Vector b = _mm512_maskz_unpackhi_pd(kAll, pair(0), pair(1));
      const Vector c = _mm512_maskz_unpacklo_pd(kAll, pair(4), pair(5));
      const Vector d = _mm512_maskz_unpackhi_pd(kAll, pair(4), pair(5));
      columns[half] = _mm512_maskz_shuffle_f64x2(kAll, a, c, 0x88);
      columns[half + 1] = _mm512_maskz_shuffle_f64x2(kAll, b, d, 0x88);
      columns[half + 2] = _mm512_maskz_shuffle_f64x2(kAll, a, c, 0xDD);
      columns[half + 3] = _mm512_maskz_shuffle_f64x2(kAll, b, d, 0xDD);
    }
  }

  static Vector gather(const double* const* from, std::size_t i) {
    return Vector{from[0][i], from[1][i], from[2][i], from[3][i],
                  from[4][i], from[5][i], from[6][i], from[7][i]};
  }
  static Vector gather(const std::int32_t* const* from, std::size_t i) {
    return _mm512_maskz_cvtepi32_pd(
        kAll, _mm256_setr_epi32(from[0][i], from[1][i], from[2][i], from[3][i], from[4][i],
                                from[5][i], from[6][i], from[7][i]));
  }
};

}  // namespace sbaskit::detail
