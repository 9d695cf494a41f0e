#include "grid/lattice.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include "sbaskit/geo/shell.hpp"

namespace sbaskit::detail {

namespace {

// Without a branch, which would be guessed wrong half of the time.
std::uint32_t choose(bool first, std::uint32_t a, std::uint32_t b) {
  return b ^ ((a ^ b) & (0 - static_cast<std::uint32_t>(first)));
}

}  // namespace

void Lattice::build(std::span<const double> x, std::span<const double> y, std::span<const double> z,
                    std::span<const double> variance, std::size_t most) {
  left_.resize(x.size());
  std::iota(left_.begin(), left_.end(), 0U);
  slots_.resize(x.size());
  members_.clear();
  ends_.clear();
  // Ties go by place, so that the order of the points does not matter.
  const auto better_of = [&](std::uint32_t a, std::uint32_t b) {
    const unsigned tie =
        static_cast<unsigned>(variance[a] == variance[b]) & static_cast<unsigned>(x[a] < x[b]);
    return choose((static_cast<unsigned>(variance[a] < variance[b]) | tie) != 0, a, b);
  };
  for (double spacing_km = 25; ends_.size() <= kCoarse || left_.size() > most;) {
    const auto step = [per_km = 1 / spacing_km](double km) {
      return static_cast<std::uint32_t>(static_cast<int>((km + kShellRadiusKm + 1) * per_km));
    };
    cubes_.assign(std::bit_ceil((4 * left_.size()) + 2), Cube());
    const auto mask = static_cast<std::uint32_t>(cubes_.size() - 1);
    const auto shift = static_cast<unsigned>(std::countl_zero(mask));
    for (const std::uint32_t i : left_) {
      const std::uint32_t key = 1 + (((step(x[i]) * 1024) + step(y[i])) * 1024) + step(z[i]);
      std::uint32_t slot = (key * 0x9E3779B1U) >> shift;
      // Neither empty nor its own, in one test that a processor can foresee.
      while (std::min(cubes_[slot].key, cubes_[slot].key ^ key) != 0) slot = (slot + 1) & mask;
      Cube& cube = cubes_[slot];
      cube = {key, better_of(i, choose(cube.key == 0, i, cube.best))};
      slots_[i] = slot;
    }
    std::size_t kept = 0;
    for (const std::uint32_t i : left_) {
      left_[kept] = i;
      kept += static_cast<std::size_t>(cubes_[slots_[i]].best == i);
    }
    left_.resize(kept);
    members_.insert(members_.end(), left_.begin(), left_.end());
    ends_.push_back(members_.size());
    spacing_km *= 1.25;
  }
  for (auto [own, all] : {std::pair(&x_, x), std::pair(&y_, y), std::pair(&z_, z)}) {
    own->resize(members_.size());
    std::ranges::transform(members_, own->begin(),
                           [values = all](std::uint32_t i) { return values[i]; });
  }
}

Neighbour* Lattice::within(std::size_t level, const Eigen::Vector3d& centre_km, double radius_km,
                           Neighbour* out) const {
  return points_within({x_.data(), y_.data(), z_.data(), members_.data()}, first_of(level),
                       ends_[level], centre_km, radius_km, out);
}

std::size_t Lattice::count_within(std::size_t level, const Eigen::Vector3d& centre_km,
                                  double radius_km) const {
  return count_(count_task({x_.data(), y_.data(), z_.data(), nullptr}, centre_km, radius_km),
                first_of(level), ends_[level]);
}

}  // namespace sbaskit::detail
