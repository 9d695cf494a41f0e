// Elementary functions for the lanes of any of the vector types in this folder.
//
// Files built for wider instructions may use only templates on their own vector type, and plain
// data: the linker might pick their copy of any other inline function for everyone.
#pragma once

namespace sbaskit::detail {

// NOLINTBEGIN(modernize-use-std-numbers)

/// The sum of term(k) x^k for k under `kCount`, by Estrin's scheme. Horner's one long chain of
/// steps would leave the processor waiting.
template <int kCount, int kFirst = 0, class Vector, class Term>
[[gnu::always_inline]] inline Vector series(Vector x, Term term) {
  if constexpr (kCount == 1) {
    return term(kFirst) - Vector{};
  } else {
    constexpr int kHalf =
        kCount > 8 ? 8 : (kCount > 4 ? 4 : (kCount + 1) / 2);  // NOLINT(*-conditional-operator)
    Vector power = x;
#pragma GCC unroll 3
    for (int k = 1; k < kHalf; k *= 2) power *= power;
    return series<kHalf, kFirst>(x, term) + power * series<kCount - kHalf, kFirst + kHalf>(x, term);
  }
}

// NOLINTBEGIN(*-avoid-c-arrays)
inline constexpr double kOverFactorial[] = {
    1,         1,          1.0 / 2,     1.0 / 6,      1.0 / 24,      1.0 / 120,
    1.0 / 720, 1.0 / 5040, 1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800};
inline constexpr double kArcsineTerms[] = {1,
                                           1.0 / 6,
                                           3.0 / 40,
                                           5.0 / 112,
                                           35.0 / 1152,
                                           63.0 / 2816,
                                           231.0 / 13312,
                                           143.0 / 10240,
                                           6435.0 / 557056,
                                           12155.0 / 1245184,
                                           46189.0 / 5505024,
                                           88179.0 / 12058624};
// NOLINTEND(*-avoid-c-arrays)

/// exp(-x), for x from 0 up. Scaled by a power of two to within 0.35 of zero, 12 terms are exact to
/// 1e-15.
template <class Isa, class Vector = Isa::Vector>
[[gnu::always_inline]] inline Vector decay(Vector x) {
  constexpr double kRounder = 6755399441055744.0 + 1023;  // leaves the exponent in the low bits
  x = Isa::least(x, Vector{} + 700);
  const Vector shifted = kRounder - x * 1.4426950408889634;
  const Vector rest = (kRounder - shifted) * 0.6931471805599453 - x;
  return series<12>(rest, [](int k) { return kOverFactorial[k]; }) * Isa::power_of_two(shifted);
}

/// The same to 1e-13, and quicker where x is under 0.6, as a fit's distances nearly always are.
template <class Isa, class Vector = Isa::Vector>
[[gnu::always_inline]] inline Vector near_decay(Vector x) {
  const Vector near =
      series<11>(0.3 - x, [](int k) { return 0.74081822068171787 * kOverFactorial[k]; });
  if (!Isa::any(x - 0.6)) [[likely]]
    return near;
  return x > 0.6 ? decay<Isa>(x) : near;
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

/// For up to 0.3, to 1e-12 degrees.
template <class Vector>
[[gnu::always_inline]] inline Vector small_arctangent_deg(Vector x) {
  return x * series<12>(x * x, [](int k) {
           return (k % 2 == 0 ? 1 : -1) * 57.295779513082321 / ((2 * k) + 1);
         });
}

/// For up to 0.32, to 1e-12 degrees.
template <class Vector>
[[gnu::always_inline]] inline Vector small_arcsine_deg(Vector x) {
  return x * series<12>(x * x, [](int k) { return 57.295779513082321 * kArcsineTerms[k]; });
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
