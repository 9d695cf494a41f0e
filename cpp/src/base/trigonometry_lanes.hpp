// See simd/functions.hpp on what may be used here.
#pragma once

#include <cstring>

#include "base/simd/functions.hpp"
#include "base/trigonometry.hpp"

namespace sbaskit::detail {

template <class Isa>
class TrigonometryLanes {
  using Vector = Isa::Vector;
  static constexpr std::size_t kLanes = sizeof(Vector) / 8;

 public:
  static Trigonometry functions() { return {sin_cos, angles}; }

 private:
  static Vector load(const double* from) {
    Vector value;
    std::memcpy(&value, from, sizeof value);
    return value;
  }
  static void store(double* to, Vector value) { std::memcpy(to, &value, sizeof value); }

  static void sin_cos(const double* degrees, double* sine, double* cosine, std::size_t count) {
    for (std::size_t i = 0; i < count; i += kLanes) {
      Vector s, c;
      sin_cos_deg<Isa>(load(degrees + i), s, c);
      store(sine + i, s);
      store(cosine + i, c);
    }
  }

  static void angles(const double* y, const double* x, double* degrees, std::size_t count) {
    for (std::size_t i = 0; i < count; i += kLanes)
      store(degrees + i, angle_deg<Isa>(load(y + i), load(x + i)));
  }
};

}  // namespace sbaskit::detail
