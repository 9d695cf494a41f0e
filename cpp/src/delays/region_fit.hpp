// A smooth ionosphere over one region and one time window: the nuisance that the bias solution
// eliminates, and the yardstick that screening uses.
#pragma once

#include <Eigen/Core>
#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "sbaskit/geo/gnss.hpp"

namespace sbaskit::detail {

/// A quadratic in east, north and time.
inline constexpr int kTerms = 10;
using Terms = Eigen::Matrix<double, kTerms, 1>;
using TermMatrix = Eigen::Matrix<double, kTerms, kTerms>;

struct RegionRow {
  std::uint32_t row = 0;  ///< in the window
  std::int32_t station = 0;
  std::uint32_t sat_bias = 0, receiver_bias = 0;
  Time time = 0;
  double east = 0, north = 0;  ///< in 1000 km
  double hours = 0;            ///< from the middle of the window
  double to_vertical = 1;
  double vertical_m = 0;  ///< with the current biases removed
  double variance = 0;    ///< of that, from noise alone

  double residual_m = 0;
  double weight = 0;

  [[nodiscard]] std::array<double, kTerms> terms() const {
    const double x = east, y = north, t = hours;
    return {1, x, y, x * x, x * y, y * y, t, t * x, t * y, t * t};
  }
};

/// Calls `visit` with each run of rows that have the same `key`.
template <class Key, class Visit>
void for_each_run(std::span<RegionRow> rows, Key RegionRow::* key, Visit visit) {
  for (std::size_t first = 0, last = 0; first < rows.size(); first = last) {
    while (last < rows.size() && rows[last].*key == rows[first].*key) ++last;
    visit(rows.subspan(first, last - first));
  }
}

/// A region's rows are in order of station, then of time.
template <class Visit>
void for_each_station(std::span<RegionRow> rows, Visit visit) {
  for_each_run(rows, &RegionRow::station, visit);
}

struct RegionFit {
  /// For numbers, or for Eigen's arrays of them.
  template <class T>
  [[nodiscard]] auto at(const T& x, const T& y, const T& t) const {
    const Terms& c = coefficients;
    return c[0] + (x * (c[1] + (c[3] * x) + (c[4] * y))) + (y * (c[2] + (c[5] * y))) +
           (t * (c[6] + (c[7] * x) + (c[8] * y) + (c[9] * t)));
  }

  Terms coefficients;
  TermMatrix normal;     ///< with the rows' final weights, and the priors
  double scatter_m = 0;  ///< of the median station
  std::size_t stations = 0;
};

/// Fits by reweighting, and sets each row's residual and weight. The rows must not be empty.
RegionFit fit_region(std::span<RegionRow> rows, double samples_per_value);

}  // namespace sbaskit::detail
