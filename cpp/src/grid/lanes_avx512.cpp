#include <immintrin.h>

#include "grid/lanes.hpp"

namespace sbaskit::detail {
namespace {

// The masked forms, because GCC 12 wrongly warns of an unset value in the plain ones.
constexpr __mmask8 kAll = 0xFF;

struct Avx512 {
  using Vector [[gnu::vector_size(64)]] = double;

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

  static bool any(Vector x) { return _mm512_cmp_pd_mask(x, Vector{}, _CMP_GT_OQ) != 0; }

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

}  // namespace

void solve_lanes_avx512(const Problem* const* problems, std::size_t count, double* memory) {
  Lanes<Avx512>::solve(problems, count, memory);
}

void fade_avx512(double* values, std::size_t count, double rate) {
  Lanes<Avx512>::fade(values, count, rate);
}

}  // namespace sbaskit::detail
