// Nested, ever sparser choices of an epoch's points, from which dense fits take theirs.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "grid/distances.hpp"

namespace sbaskit::detail {

/// Each level keeps, of the level before, the least noisy point in each cube of a lattice. The
/// spacing grows from 25 km by a quarter at a time. The delays play no part in the choice.
class Lattice {
 public:
  /// Their spacings are 149 and 291 km, between which lie those of the pierce points of the papers'
  /// networks.
  static constexpr std::size_t kMedium = 8, kCoarse = 11;

  /// The last level has at most `most` points, and is no finer than kCoarse.
  void build(std::span<const double> x, std::span<const double> y, std::span<const double> z,
             std::span<const double> variance, std::size_t most);
  void clear() { ends_.clear(); }

  [[nodiscard]] std::size_t levels() const { return ends_.size(); }
  /// Level 0 is the finest.
  [[nodiscard]] std::size_t size(std::size_t level) const { return ends_[level] - first_of(level); }
  /// As PointIndex's, for the points of one level. They come in their order.
  Neighbour* within(std::size_t level, const Eigen::Vector3d& centre_km, double radius_km,
                    Neighbour* out) const;
  [[nodiscard]] std::size_t count_within(std::size_t level, const Eigen::Vector3d& centre_km,
                                         double radius_km) const;

 private:
  [[nodiscard]] std::size_t first_of(std::size_t level) const {
    return level == 0 ? 0 : ends_[level - 1];
  }

  struct Cube {
    std::uint32_t key = 0;  // 0 for none
    std::uint32_t best = 0;
  };

  std::vector<std::uint32_t> members_, left_, slots_;
  std::vector<double> x_, y_, z_;  // of the members
  std::vector<std::size_t> ends_;
  std::vector<Cube> cubes_;
  CountPoints count_ = chosen_count();
};

}  // namespace sbaskit::detail
