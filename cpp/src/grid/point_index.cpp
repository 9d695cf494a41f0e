#include "grid/point_index.hpp"
#include "lanes/kernels.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

namespace sbaskit::detail {
namespace {

// With fewer points, cells cost more than they save.
constexpr std::size_t kLeastPoints = 400;
constexpr double kPointsPerCell = 20;
// Far more than rounding can move a distance.
constexpr double kMarginKm = 1e-6;

auto mapped(std::span<const double> values) {
  return Eigen::Map<const Eigen::ArrayXd>(values.data(), std::ssize(values));
}

}  // namespace

CountPoints chosen_count() { return kernels_of().count; }

void PointIndex::build(std::span<const double> x, std::span<const double> y,
                       std::span<const double> z) {
  point_.resize(x.size());
  if (x.size() >= kLeastPoints) {
    sort_into_cells(x, y, z);
    bound_cells();
    if (ends_.size() > 1) return;
  }
  x_.assign(x.begin(), x.end());
  y_.assign(y.begin(), y.end());
  z_.assign(z.begin(), z.end());
  std::iota(point_.begin(), point_.end(), 0U);
  ends_.assign(1, static_cast<std::uint32_t>(x.size()));
  nearest_.setZero(1);
  farthest_.setConstant(1, INFINITY);
}

// The cells are the cubes of the points' bounding box that hold any.
void PointIndex::sort_into_cells(std::span<const double> x, std::span<const double> y,
                                 std::span<const double> z) {
  const Eigen::Array3d low(mapped(x).minCoeff(), mapped(y).minCoeff(), mapped(z).minCoeff());
  const Eigen::Array3d extent =
      Eigen::Array3d(mapped(x).maxCoeff(), mapped(y).maxCoeff(), mapped(z).maxCoeff()) - low;
  // The points lie on a surface, so the number of cells that they fill goes with the square.
  const double across = std::min(std::sqrt(static_cast<double>(x.size()) / kPointsPerCell), 40.0);
  const double per_km = across / (extent.maxCoeff() + 1);
  const Eigen::Array3i sides = (extent * per_km).cast<int>() + 1;
  slots_.assign(static_cast<std::size_t>(sides.prod()), 0);
  cell_of_.resize(x.size());
  const auto step = [&](double km) { return static_cast<int>(km * per_km); };
  for (std::size_t i = 0; i < x.size(); ++i) {
    cell_of_[i] = static_cast<std::uint32_t>(
        (((step(x[i] - low[0]) * sides[1]) + step(y[i] - low[1])) * sides[2]) +
        step(z[i] - low[2]));
  }
  for (const std::uint32_t cell : cell_of_) ++slots_[cell];
  ends_.clear();
  std::uint32_t filled = 0;
  for (std::uint32_t& slot : slots_) {
    if (slot == 0) continue;
    filled += std::exchange(slot, filled);
    ends_.push_back(filled);
  }
  for (auto* column : {&x_, &y_, &z_}) column->resize(x.size());
  for (std::uint32_t i = 0; i < x.size(); ++i) point_[slots_[cell_of_[i]]++] = i;
  for (std::size_t i = 0; i < x.size(); ++i) {
    x_[i] = x[point_[i]];
    y_[i] = y[point_[i]];
    z_[i] = z[point_[i]];
  }
}

void PointIndex::bound_cells() {
  middles_.resize(std::ssize(ends_), 3);
  radii_.resize(std::ssize(ends_));
  for (std::size_t cell = 0; cell < ends_.size(); ++cell) {
    const auto own = [&](std::span<const double> all) {
      return mapped(all.first(ends_[cell]).subspan(first_of(cell)));
    };
    const Eigen::Array3d middle(own(x_).mean(), own(y_).mean(), own(z_).mean());
    const double radius2 = ((own(x_) - middle[0]).square() + (own(y_) - middle[1]).square() +
                            (own(z_) - middle[2]).square())
                               .maxCoeff();
    middles_.row(static_cast<Eigen::Index>(cell)) = middle;
    radii_[static_cast<Eigen::Index>(cell)] = std::sqrt(radius2) + kMarginKm;
  }
}

void PointIndex::aim(const Eigen::Vector3d& centre_km) {
  centre_ = centre_km;
  if (keeps_order()) return;
  const auto apart = [&](int axis) { return (middles_.col(axis) - centre_km[axis]).square(); };
  farthest_ = (apart(0) + apart(1) + apart(2)).sqrt();
  nearest_ = farthest_ - radii_;
  farthest_ += radii_;
}

std::size_t PointIndex::count_within(double radius_km) const {
  const CountTask task = count_task(columns(), centre_, radius_km);
  std::size_t count = 0;
  for (std::size_t cell = 0; cell < ends_.size(); ++cell) {
    const auto at = static_cast<Eigen::Index>(cell);
    if (nearest_[at] > radius_km) continue;
    const std::size_t first = first_of(cell), last = ends_[cell];
    count += farthest_[at] <= radius_km ? last - first : count_(task, first, last);
  }
  return count;
}

Neighbour* PointIndex::within(double radius_km, Neighbour* out) const {
  for (std::size_t cell = 0; cell < ends_.size(); ++cell) {
    if (nearest_[static_cast<Eigen::Index>(cell)] <= radius_km)
      out = points_within(columns(), first_of(cell), ends_[cell], centre_, radius_km, out);
  }
  return out;
}

double PointIndex::radius_holding(std::size_t count) const {
  // That of the nearest few cells together, or else of the nearest that has them all by itself.
  constexpr int kMostCells = 12;
  double radius_km = 0;
  std::size_t held = 0;
  for (int taken = 0; taken < kMostCells && held < count; ++taken) {
    double next_km = INFINITY;
    std::size_t next = 0;
    for (std::size_t cell = 0; cell < ends_.size(); ++cell) {
      const double own = farthest_[static_cast<Eigen::Index>(cell)];
      if (own < next_km && own > radius_km) std::tie(next_km, next) = std::pair(own, cell);
    }
    if (std::isinf(next_km)) return INFINITY;
    radius_km = next_km;
    held += ends_[next] - first_of(next);
  }
  if (held >= count) return radius_km;
  radius_km = INFINITY;
  for (std::size_t cell = 0; cell < ends_.size(); ++cell) {
    if (ends_[cell] - first_of(cell) >= count)
      radius_km = std::min(radius_km, farthest_[static_cast<Eigen::Index>(cell)]);
  }
  return radius_km;
}

}  // namespace sbaskit::detail
