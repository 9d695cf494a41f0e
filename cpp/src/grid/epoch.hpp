// One epoch's pierce points as the fits need them, and the search for a target's neighbours.
#pragma once

#include <span>
#include <vector>

#include "base/sights.hpp"
#include "grid/lattice.hpp"
#include "grid/point_index.hpp"
#include "sbaskit/grid/fits.hpp"

namespace sbaskit::detail {

struct Neighbours {
  std::span<const Neighbour> points;
  std::size_t thinned = 0;  ///< how many more were in reach
};

/// Columns, ordered by station and satellite so that the order of the input cannot matter.
struct Epoch {
  void assign(std::span<const PiercePoint> points, double sigma_sat_m, double sigma_station_m);

  [[nodiscard]] std::size_t size() const { return source.size(); }
  [[nodiscard]] Eigen::Vector3d at(std::size_t i) const { return {x[i], y[i], z[i]}; }

  /// The points that `options` give a fit at the origin of `frame`, in the epoch's order. Of too
  /// many, those of the finest level of the lattice that leaves few enough. Between calls to
  /// assign(), the options must stay the same. A `sparing` fit that has to reach out for spread
  /// takes no more than its target number.
  Neighbours neighbours(const LocalFrame& frame, std::ptrdiff_t withheld, const FitOptions& options,
                        bool sparing);

  /// After neighbours(): all points this near its origin, in any order, but for those hidden.
  std::span<Neighbour> within(double radius_km);

  /// The variance of one measurement, with its biases.
  [[nodiscard]] double measurement_variance(std::size_t i) const {
    return noise_variance[i] + (sat_loading[i] * sat_loading[i]) +
           (station_loading[i] * station_loading[i]);
  }

  std::vector<std::size_t> source;  ///< the index in the input
  std::vector<double> x, y, z;      ///< km
  std::vector<LatLon> place;
  std::vector<double> vertical_m, noise_variance, sat_loading, station_loading;
  std::vector<std::int32_t> sat, station;

 private:
  [[nodiscard]] double distance2(std::size_t i) const;
  [[nodiscard]] std::span<Neighbour> without_hidden(std::span<Neighbour> points) const;
  [[nodiscard]] std::span<const Neighbour> in_order(std::span<Neighbour> points) const;
  std::size_t count_within(double radius_km);
  std::span<Neighbour> nearest(std::size_t wanted, double radius_km);
  std::span<Neighbour> nearest_of(std::span<Neighbour> found, std::size_t wanted);
  void build_lattice(std::size_t most);
  std::span<Neighbour> of_level(std::size_t level, double radius_km);
  Neighbours thinned(std::size_t most, std::size_t near, double radius_km);
  Neighbours spread(std::size_t most, std::size_t near, const FitOptions& options, bool sparing);

  std::vector<std::size_t> from_source_;
  std::size_t stations_ = 0;
  ShellPoints shell_;
  PointIndex index_;
  Lattice lattice_;
  std::vector<Neighbour> found_;
  std::vector<double> ranked_;

  // Of the last call to neighbours().
  LocalFrame frame_{LatLon{}};
  Eigen::Vector3d centre_km_ = Eigen::Vector3d::Zero();
  Deprivation deprivation_;
  bool deprived_ = false;
  std::size_t withheld_ = 0;  // size() for none
};

/// Whether points with these offsets, in 1000 km, spread less than 1 km across their long axis,
/// or less than 2 % of their spread along it. They say nothing of the sky to either side then.
bool nearly_in_line(std::span<const double> east, std::span<const double> north);

}  // namespace sbaskit::detail
