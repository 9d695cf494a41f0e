#include "delays/region_fit.hpp"

#include <Eigen/Cholesky>
#include <cmath>

#include "base/robust.hpp"

namespace sbaskit::detail {
namespace {

constexpr int kReweightings = 3;
// Cauchy's weight function, at 95 % efficiency.
constexpr double kCauchy = 2.385;
// With few stations the quadratic absorbs its own error, so small residuals are not believed.
constexpr double kLeastScatterM = 0.05;
constexpr double kLeastScatterShare = 0.02;

void solve(std::span<const RegionRow> rows, RegionFit& fit) {
  // Priors wider than any ionosphere keep a window with a handful of rows solvable.
  Terms prior = Terms::Constant(1 / square(10.0));
  prior[0] = 1 / square(100.0);
  fit.normal = prior.asDiagonal();
  fit.right.setZero();
  for (const RegionRow& row : rows) {
    const Terms terms = row.terms();
    const Terms weighted = row.weight * terms;
    fit.normal.noalias() += weighted.lazyProduct(terms.transpose());
    fit.right += row.vertical_m * weighted;
  }
  fit.coefficients = fit.normal.llt().solve(fit.right);
}

void reweight(std::span<RegionRow> rows, double samples_per_value, RegionFit& fit) {
  double level = 0;
  for (RegionRow& row : rows) {
    const double model = fit.coefficients.dot(row.terms());
    row.residual_m = row.vertical_m - model;
    level += model / static_cast<double>(rows.size());
  }
  std::vector<double> scatters;
  for_each_station(rows, [&](auto own) { scatters.push_back(robust_scatter(own)); });
  std::vector<double> reordered = scatters;
  fit.stations = scatters.size();
  fit.scatter_m =
      std::max(median(reordered), kLeastScatterM + (kLeastScatterShare * std::abs(level)));

  // A station whose bias is still far off gets even weights, and so is pulled in at once.
  auto scatter = scatters.begin();
  for_each_station(rows, [&](auto own) {
    const double model_variance = square(std::max(*scatter++, fit.scatter_m));
    for (RegionRow& row : own) {
      row.weight = 1 / (model_variance + row.variance + square(row.residual_m / kCauchy)) /
                   samples_per_value;
    }
  });
}

}  // namespace

double robust_scatter(std::span<const RegionRow> rows) {
  std::vector<double> sizes;
  sizes.reserve(rows.size());
  for (const RegionRow& row : rows) sizes.push_back(std::abs(row.residual_m));
  return kMadToSigma * median(sizes);
}

RegionFit fit_region(std::span<RegionRow> rows, double samples_per_value) {
  // Start from the median, which no wild value can move.
  std::vector<double> values;
  values.reserve(rows.size());
  for (const RegionRow& row : rows) values.push_back(row.vertical_m);
  RegionFit fit;
  fit.coefficients = median(values) * Terms::Unit(0);
  for (int i = 0; i <= kReweightings; ++i) {
    reweight(rows, samples_per_value, fit);
    solve(rows, fit);
  }
  for (RegionRow& row : rows) row.residual_m = row.vertical_m - fit.coefficients.dot(row.terms());
  return fit;
}

}  // namespace sbaskit::detail
