// Elementary functions for the lanes of any of the vector types in this folder.
//
// Files built for wider instructions may use only templates on their own vector type, and plain
// data: the linker might pick their copy of any other inline function for everyone.
#pragma once

namespace sbaskit::detail {

// NOLINTBEGIN(modernize-use-std-numbers)

/// exp(-x), for x from 0 up. Scaled by a power of two to within 0.35 of zero, 12 terms are exact to
/// 1e-15.
template <class Isa, class Vector = Isa::Vector>
[[gnu::always_inline]] inline Vector decay(Vector x) {
  constexpr double kRounder = 6755399441055744.0 + 1023;  // leaves the exponent in the low bits
  x = x < 700 ? x : Vector{} + 700;
  const Vector shifted = kRounder - x * 1.4426950408889634;
  const Vector rest = -x - (shifted - kRounder) * 0.6931471805599453;
  double term = 1.0 / 39916800;
  Vector sum = Vector{} + term;
#pragma GCC unroll 11
  for (int k = 11; k > 0; --k) sum = sum * rest + (term *= k);
  return sum * Isa::power_of_two(shifted);
}

/// atan2 in degrees, to 1e-13. The pair is turned to within 11.25 degrees of an axis, where nine
/// terms of the series are enough.
template <class Isa, class Vector = Isa::Vector>
[[gnu::always_inline]] inline Vector angle_deg(Vector y, Vector x) {
  const Vector zero{};
  const Vector across = x < 0 ? -x : x;
  const Vector along = y < 0 ? -y : y;
  const Vector small = along < across ? along : across;
  const Vector large = (along < across ? across : along) + 1e-150;
  const auto middle = small > 0.19891236737965800 * large;
  const auto top = small > 0.66817863791929891 * large;
  Vector tangent = middle ? zero + 0.41421356237309505 : zero;
  tangent = top ? zero + 1 : tangent;
  const Vector rest = (small - tangent * large) * Isa::inverse(large + tangent * small);
  Vector sum = zero;
#pragma GCC unroll 9
  for (int k = 17; k > 0; k -= 2) sum = (57.295779513082321 / k) - sum * (rest * rest);
  Vector angle = sum * rest + (middle ? zero + 22.5 : zero) + (top ? zero + 22.5 : zero);
  angle = along < across ? angle : 90 - angle;
  angle = x < 0 ? 180 - angle : angle;
  return y < 0 ? -angle : angle;
}

/// Of up to a million degrees, to 2e-16. Taking off quarter turns is exact, and leaves 45 degrees
/// at most to the series.
template <class Isa, class Vector = Isa::Vector>
[[gnu::always_inline]] inline void sin_cos_deg(Vector degrees, Vector& sine, Vector& cosine) {
  constexpr double kRounder = 6755399441055744.0;
  const Vector turned = degrees - 360 * ((degrees * (1.0 / 360) + kRounder) - kRounder);
  const Vector quarters = (turned * (1.0 / 90) + kRounder) - kRounder;  // from -2 to 2
  const Vector x = (turned - 90 * quarters) * 0.017453292519943295;
  const Vector x2 = x * x;
  double term = 1.0 / 355687428096000;  // of 17!
  Vector s{};
  Vector c{};
#pragma GCC unroll 8
  for (int k = 17; k > 1; k -= 2) {
    s = term - s * x2;
    c = (term *= k) - c * x2;
    term *= k - 1;
  }
  s = x - x * x2 * s;
  c = 1 - x2 * c;
  // The cosine and sine of the quarter turns.
  const Vector along = 1 - (quarters < 0 ? -quarters : quarters);
  const Vector across = along == 0 ? quarters : Vector{};
  sine = s * along + c * across;
  cosine = c * along - s * across;
}

// NOLINTEND(modernize-use-std-numbers)

}  // namespace sbaskit::detail
