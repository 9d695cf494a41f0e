// Nested, ever sparser choices of an epoch's points, from which dense fits take theirs.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace sbaskit::detail {

/// Each level keeps, of the level before, the least noisy point in each cube of a lattice. The
/// spacing grows from 25 km by a quarter at a time. The delays play no part in the choice.
class Lattice {
 public:
  /// The last level has at most `most` points.
  void build(std::span<const double> x, std::span<const double> y, std::span<const double> z,
             std::span<const double> variance, std::size_t most);
  void clear() { ends_.clear(); }

  [[nodiscard]] std::size_t levels() const { return ends_.size(); }
  /// Indices, rising. Level 0 is the finest.
  [[nodiscard]] std::span<const std::uint32_t> level(std::size_t k) const {
    const std::size_t first = k == 0 ? 0 : ends_[k - 1];
    return std::span(members_).subspan(first, ends_[k] - first);
  }

 private:
  struct Cube {
    std::uint32_t key = 0;  // 0 for none
    std::uint32_t best = 0;
  };

  std::vector<std::uint32_t> members_, left_, slots_;
  std::vector<std::size_t> ends_;
  std::vector<Cube> cubes_;
};

}  // namespace sbaskit::detail
