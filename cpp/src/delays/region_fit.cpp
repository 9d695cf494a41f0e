#include "delays/region_fit.hpp"

#include <Eigen/Cholesky>
#include <array>
#include <cmath>

#include "base/robust.hpp"
#include "lanes/kernels.hpp"

namespace sbaskit::detail {
namespace {

using Eigen::Index;

constexpr int kReweightings = 3;
// Cauchy's weight function, at 95 % efficiency.
constexpr double kCauchy = 2.385;
// With few stations the quadratic absorbs its own error, so small residuals are not believed.
constexpr double kLeastScatterM = 0.05;
constexpr double kLeastScatterShare = 0.02;

// The slot of each term among the moments. That of a product is the sum of its factors'.
constexpr std::array<std::size_t, kTerms> kSlots{0, 1, 5, 2, 6, 10, 25, 26, 30, 50};

// The rows as columns, which vector instructions can work through.
class Fitter {
 public:
  explicit Fitter(std::span<RegionRow> rows) : count_(std::ssize(rows)) {
    for (auto* column : {&east_, &north_, &hours_, &vertical_, &variance_, &residual_, &weight_}) {
      column->resize((count_ + 3) / 4 * 4);
      column->tail(column->size() - count_).setZero();
    }
    for (Index i = 0; const RegionRow& row : rows) {
      east_[i] = row.east;
      north_[i] = row.north;
      hours_[i] = row.hours;
      vertical_[i] = row.vertical_m;
      variance_[i++] = row.variance;
    }
    for_each_station(
        rows, [&](auto own) { stations_.emplace_back(own.data() - rows.data(), std::ssize(own)); });
    // Start from the median, which no wild value can move.
    sizes_.assign(vertical_.begin(), vertical_.begin() + count_);
    fit.coefficients = median(sizes_) * Terms::Unit(0);
    fit.stations = stations_.size();
  }

  void reweight(double samples_per_value) {
    find_residuals();
    const double level = (vertical_ - residual_).head(count_).mean();
    std::vector<double> scatters;
    scatters.reserve(stations_.size());
    for (const auto& [first, size] : stations_) {
      Eigen::Map<Eigen::ArrayXd>(sizes_.data(), size) = residual_.segment(first, size).abs();
      scatters.push_back(kMadToSigma * median({sizes_.data(), static_cast<std::size_t>(size)}));
    }
    std::vector<double> reordered = scatters;
    fit.scatter_m =
        std::max(median(reordered), kLeastScatterM + (kLeastScatterShare * std::abs(level)));

    // A station whose bias is still far off gets even weights, and so is pulled in at once.
    for (auto scatter = scatters.begin(); const auto& [first, size] : stations_) {
      const double model_variance = square(std::max(*scatter++, fit.scatter_m));
      weight_.segment(first, size) =
          (1 / samples_per_value) / (model_variance + variance_.segment(first, size) +
                                     (residual_.segment(first, size) * (1 / kCauchy)).square());
    }
  }

  void solve() {
    std::array<double, kMomentSlots> moments{}, right{};
    sum_({static_cast<std::size_t>(east_.size()), east_.data(), north_.data(), hours_.data(),
          vertical_.data(), weight_.data(), moments.data(), right.data()});
    Terms known;
    for (std::size_t i = 0; i < kSlots.size(); ++i) {
      const auto row = static_cast<Index>(i);
      known[row] = right[kSlots[i]];
      for (std::size_t j = 0; j < kSlots.size(); ++j)
        fit.normal(row, static_cast<Index>(j)) = moments[kSlots[i] + kSlots[j]];
      // Priors wider than any ionosphere keep a window with a handful of rows solvable.
      fit.normal(row, row) += 1 / square(i == 0 ? 100.0 : 10.0);
    }
    fit.coefficients = fit.normal.llt().solve(known);
  }

  void write_back(std::span<RegionRow> rows) {
    find_residuals();
    for (Index i = 0; RegionRow& row : rows) {
      row.residual_m = residual_[i];
      row.weight = weight_[i++];
    }
  }

  RegionFit fit;

 private:
  void find_residuals() { residual_ = vertical_ - fit.at(east_, north_, hours_); }

  void (*sum_)(const RegionSums&) = kernels_of().sum_region;
  Index count_;
  Eigen::ArrayXd east_, north_, hours_, vertical_, variance_, residual_, weight_;
  std::vector<std::pair<Index, Index>> stations_;  // the first row of each, and their number
  std::vector<double> sizes_;
};

}  // namespace

RegionFit fit_region(std::span<RegionRow> rows, double samples_per_value) {
  Fitter fitter(rows);
  for (int i = 0; i <= kReweightings; ++i) {
    fitter.reweight(samples_per_value);
    fitter.solve();
  }
  fitter.write_back(rows);
  return fitter.fit;
}

}  // namespace sbaskit::detail
