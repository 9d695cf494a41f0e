// Counts the points within a sphere. See simd/functions.hpp on what may be used here.
#pragma once

#include <cstddef>
#include <cstring>

namespace sbaskit::detail {

struct CountTask {
  const double *x, *y, *z;
  double centre_x, centre_y, centre_z, radius2;
};

template <class Isa>
std::size_t count_in_lanes(const CountTask& task, std::size_t first, std::size_t last) {
  using Vector = Isa::Vector;
  constexpr std::size_t kLanes = sizeof(Vector) / 8;
  const auto one_if_near = [&]<class T>(T zero, std::size_t i) {
    T x, y, z;
    std::memcpy(&x, task.x + i, sizeof x);
    std::memcpy(&y, task.y + i, sizeof y);
    std::memcpy(&z, task.z + i, sizeof z);
    x -= task.centre_x;
    y -= task.centre_y;
    z -= task.centre_z;
    return (x * x) + (y * y) + (z * z) <= task.radius2 ? zero + 1 : zero;
  };
  Vector sums{};
  for (; first + kLanes <= last; first += kLanes) sums += one_if_near(Vector{}, first);
  double lanes[kLanes];  // NOLINT(*-avoid-c-arrays): the standard library's are inline functions
  std::memcpy(lanes, &sums, sizeof lanes);
  double sum = 0;
  for (const double lane : lanes) sum += lane;
  for (; first < last; ++first) sum += one_if_near(0.0, first);
  return static_cast<std::size_t>(static_cast<int>(sum));
}

using CountPoints = std::size_t (*)(const CountTask& task, std::size_t first, std::size_t last);
/// That of the chosen vector path.
CountPoints chosen_count();

}  // namespace sbaskit::detail
