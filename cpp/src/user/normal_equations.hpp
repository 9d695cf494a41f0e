// The weighted position solution, for one user in each lane. See simd/functions.hpp on what may be
// used here.
#pragma once

namespace sbaskit::detail {

template <class Isa>
struct NormalEquations {
  using Vector = Isa::Vector;

  /// A unit vector toward a satellite.
  [[gnu::always_inline]] void add(Vector weight, Vector east, Vector north, Vector up) {
    total += weight;
    e += weight * east;
    n += weight * north;
    u += weight * up;
    ee += (weight * east) * east;
    en += (weight * east) * north;
    eu += (weight * east) * up;
    nn += (weight * north) * north;
    nu += (weight * north) * up;
    uu += (weight * up) * up;
  }

  /// Eliminates the clock: e, n and u become the mean direction, and the rest the covariance of
  /// the position. Then `sound` is 1 unless the geometry is singular.
  void invert() {
    const Vector share = Isa::inverse(total + 1e-150);
    const Vector a = (ee - e * e * share) * share;
    const Vector b = (en - e * n * share) * share;
    const Vector c = (eu - e * u * share) * share;
    const Vector d = (nn - n * n * share) * share;
    const Vector f = (nu - n * u * share) * share;
    const Vector g = (uu - u * u * share) * share;
    e *= share;
    n *= share;
    u *= share;
    const Vector determinant = a * (d * g - f * f) + b * (c * f - b * g) + c * (b * f - c * d);
    // Under this, the directions lie on one cone to within rounding.
    sound = determinant > 1e-14 ? Vector{} + 1 : Vector{};
    const Vector scale = share * Isa::inverse(sound > 0 ? determinant : Vector{} + 1) * sound;
    ee = (d * g - f * f) * scale;
    en = (c * f - b * g) * scale;
    eu = (b * f - c * d) * scale;
    nn = (a * g - c * c) * scale;
    nu = (b * c - a * f) * scale;
    uu = (a * d - b * b) * scale;
  }

  /// Along the major axis of the error ellipse.
  [[nodiscard]] Vector horizontal_sigma() const {
    const Vector half_gap = 0.5 * (ee - nn);
    return Isa::root(0.5 * (ee + nn) + Isa::root(half_gap * half_gap + en * en));
  }
  [[nodiscard]] Vector vertical_sigma() const { return Isa::root(uu); }

  Vector total{}, e{}, n{}, u{}, ee{}, en{}, eu{}, nn{}, nu{}, uu{}, sound{};
};

}  // namespace sbaskit::detail
