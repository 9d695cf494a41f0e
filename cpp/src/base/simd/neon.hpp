// The vector type of ARM64, all of whose processors have it.
#pragma once

#include <arm_neon.h>

#include <cstddef>
#include <cstdint>

namespace sbaskit::detail {

struct Neon {
  using Vector [[gnu::vector_size(16)]] = double;

  static Vector root(Vector x) { return vsqrtq_f64(x); }
  static Vector inverse_root(Vector x) { return 1.0 / root(x); }

  /// The number whose biased exponent is in the low bits of `x`.
  static Vector power_of_two(Vector x) {
    return vreinterpretq_f64_u64(vshlq_n_u64(vreinterpretq_u64_f64(x), 52));
  }

  static Vector inverse(Vector x) { return 1.0 / x; }
  static Vector least(Vector a, Vector b) { return vminq_f64(a, b); }
  static Vector most(Vector a, Vector b) { return vmaxq_f64(a, b); }
  static bool any(Vector x) { return vmaxvq_u32(vreinterpretq_u32_u64(vcgtzq_f64(x))) != 0; }

  /// Eight numbers for each lane, into eight vectors.
  static void load_rows(const double* const* rows, Vector* columns) {
    for (std::size_t i = 0; i < 8; i += 2) {
      const float64x2_t first = vld1q_f64(rows[0] + i), second = vld1q_f64(rows[1] + i);
      columns[i] = vzip1q_f64(first, second);
      columns[i + 1] = vzip2q_f64(first, second);
    }
  }

  template <class T>
  static Vector gather(const T* const* from, std::size_t i) {
    return Vector{static_cast<double>(from[0][i]), static_cast<double>(from[1][i])};
  }
};

}  // namespace sbaskit::detail
