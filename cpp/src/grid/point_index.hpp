// An epoch's points in cells, so that a search looks only at the cells that its edge crosses.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <span>
#include <vector>

#include "grid/distances.hpp"

namespace sbaskit::detail {

/// Every search gives just what a look at every point would.
class PointIndex {
 public:
  void build(std::span<const double> x, std::span<const double> y, std::span<const double> z);
  /// Sets the centre of the searches that follow.
  void aim(const Eigen::Vector3d& centre_km);

  [[nodiscard]] std::size_t count_within(double radius_km) const;
  /// Writes them from `out` on, and returns the end. `out` must have room for all the points.
  Neighbour* within(double radius_km, Neighbour* out) const;
  /// Whether within() gives the points in their order.
  [[nodiscard]] bool keeps_order() const { return ends_.size() <= 1; }
  /// A radius that holds at least this many points; infinite if none is known.
  [[nodiscard]] double radius_holding(std::size_t count) const;

 private:
  void sort_into_cells(std::span<const double> x, std::span<const double> y,
                       std::span<const double> z);
  void bound_cells();
  [[nodiscard]] std::size_t first_of(std::size_t cell) const {
    return cell == 0 ? 0 : ends_[cell - 1];
  }
  [[nodiscard]] PointColumns columns() const {
    return {x_.data(), y_.data(), z_.data(), point_.data()};
  }

  // By point, cell after cell.
  std::vector<double> x_, y_, z_;
  std::vector<std::uint32_t> point_;
  // By cell: the sphere around its points, and the least and greatest distance of those.
  std::vector<std::uint32_t> ends_;
  Eigen::ArrayX3d middles_;
  Eigen::ArrayXd radii_, nearest_, farthest_;

  CountPoints count_ = chosen_count();
  Eigen::Vector3d centre_ = Eigen::Vector3d::Zero();
  std::vector<std::uint32_t> cell_of_, slots_;
};

}  // namespace sbaskit::detail
