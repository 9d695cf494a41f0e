#include "grid/bare_fit.hpp"

#include <algorithm>
#include <limits>

#include "base/require.hpp"
#include "grid/trend.hpp"

namespace sbaskit::detail {

std::vector<double> fit_planes(const BareFits& fits, VectorPath path) {
  constexpr std::size_t kBatch = 16;
  constexpr std::size_t kWidth = 4;
  const std::size_t n = fits.points;
  require_equal_sizes(fits.east, fits.north, fits.vertical_m, fits.variance, fits.sat_loading,
                      fits.station_loading, fits.sat, fits.station);
  require(n > 0 && fits.east.size() % n == 0, "the arrays are not fits by points");
  const std::size_t count = fits.east.size() / n;

  Whitener whitener(path);
  std::vector<double> columns(kBatch * kWidth * n, 1.0);
  std::vector<double> grams(kBatch * kWidth * kWidth);
  std::vector<Problem> problems;
  std::vector<double> out(3 * count, std::numeric_limits<double>::quiet_NaN());
  for (std::size_t first = 0; first < count; first += kBatch) {
    problems.clear();
    for (std::size_t k = 0; k < std::min(kBatch, count - first); ++k) {
      const std::size_t at = (first + k) * n;
      double* own = &columns[k * kWidth * n];
      std::copy_n(&fits.east[at], n, own + n);
      std::copy_n(&fits.north[at], n, own + (2 * n));
      std::copy_n(&fits.vertical_m[at], n, own + (3 * n));
      problems.push_back({n, kWidth, own, &fits.variance[at], &fits.sat_loading[at],
                          &fits.station_loading[at], &fits.sat[at], &fits.station[at],
                          &grams[k * kWidth * kWidth]});
    }
    whitener.solve(problems);
    for (std::size_t k = 0; k < problems.size(); ++k) {
      const Trend<3> plane(problems[k].gram, kWidth);
      if (plane.singular()) continue;
      std::ranges::copy(std::array{plane.value({1, 0, 0}), plane.variance({1, 0, 0}), plane.chi2()},
                        &out[3 * (first + k)]);
    }
  }
  return out;
}

}  // namespace sbaskit::detail
