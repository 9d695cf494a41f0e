#include "grid/lattice.hpp"

#include <bit>
#include <numeric>

#include "sbaskit/geo/shell.hpp"

namespace sbaskit::detail {

void Lattice::build(std::span<const double> x, std::span<const double> y, std::span<const double> z,
                    std::span<const double> variance, std::size_t most) {
  left_.resize(x.size());
  std::iota(left_.begin(), left_.end(), 0U);
  slots_.resize(x.size());
  members_.clear();
  ends_.clear();
  // Ties go by place, so that the order of the points does not matter.
  const auto better = [&](std::uint32_t a, std::uint32_t b) {
    return variance[a] != variance[b] ? variance[a] < variance[b] : x[a] < x[b];
  };
  for (double spacing_km = 25; ends_.empty() || left_.size() > most;) {
    const auto step = [per_km = 1 / spacing_km](double km) {
      return static_cast<std::uint32_t>((km + kShellRadiusKm + 1) * per_km);
    };
    cubes_.assign(std::bit_ceil((2 * left_.size()) + 2), Cube());
    const auto mask = static_cast<std::uint32_t>(cubes_.size() - 1);
    const auto shift = static_cast<unsigned>(std::countl_zero(mask));
    for (const std::uint32_t i : left_) {
      const std::uint32_t key = 1 + (((step(x[i]) * 1024) + step(y[i])) * 1024) + step(z[i]);
      std::uint32_t slot = (key * 0x9E3779B1U) >> shift;
      while (cubes_[slot].key != 0 && cubes_[slot].key != key) slot = (slot + 1) & mask;
      if (cubes_[slot].key == 0 || better(i, cubes_[slot].best)) cubes_[slot] = {key, i};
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
}

}  // namespace sbaskit::detail
