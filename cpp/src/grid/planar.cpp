#include "sbaskit/grid/planar.hpp"

#include <algorithm>
#include <cmath>

#include "grid/give.hpp"
#include "grid/local_fit.hpp"
#include "grid/trend.hpp"
#include "require.hpp"
#include "stats/robust.hpp"

namespace sbaskit {
namespace detail {
namespace {

class PlanarFit final : public LocalFit {
 public:
  explicit PlanarFit(const PlanarOptions& options) : LocalFit(options, 4), options_(options) {}

  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<PlanarFit>(*this);
  }

 protected:
  // Walter et al. (2000), eqs. 3 and 6.
  void pose(Neighbourhood& fit) override {
    std::ranges::fill(fit.column(0), 1);
    std::ranges::copy(fit.east, fit.column(1).begin());
    std::ranges::copy(fit.north, fit.column(2).begin());
    std::ranges::copy(fit.delay, fit.column(3).begin());
    for (double& variance : fit.variance) variance += square(options_.sigma_decorr_m);
  }

  void finish(Neighbourhood& fit, Estimate& estimate) override {
    const Trend<3> plane(fit.gram.data(), 4);
    if (plane.singular()) {
      estimate.status = Status::kSingular;
      return;
    }
    const Detector::Limits limits = detector().limits(fit.size() - 3);
    const double decorrelation = square(options_.sigma_decorr_m);
    estimate.delay_m = fit.level_m + plane.value({1, 0, 0});
    estimate.chi2 = plane.chi2();
    estimate.chi2_threshold = limits.threshold;
    estimate.r_irreg2 = limits.threshold / limits.lower;  // eq. 12
    double worst = plane.variance({1, 0, 0});
    estimate.sigma_formal_m = std::sqrt(worst + decorrelation);
    if (fit.target->half_lat_deg != 0 || fit.target->half_lon_deg != 0) {
      for (const Eigen::Vector2d& corner : fit.corners()) {
        worst = std::max(worst, plane.variance({1, corner.x(), corner.y()}));
      }
    }
    estimate.sigma_m = std::sqrt(estimate.r_irreg2 * (worst + decorrelation));  // eqs. 13 and 17
    conclude(estimate, estimate.chi2 > limits.threshold, options_.do_not_use);
  }

 private:
  PlanarOptions options_;
};

}  // namespace
}  // namespace detail

void PlanarOptions::check() const {
  FitOptions::check();
  detail::require(min_points >= 4, "min_points must be at least 4, to check a plane");
  detail::require(sigma_decorr_m > 0 && std::isfinite(sigma_decorr_m),
                  "sigma_decorr_m must be positive");
}

std::unique_ptr<Estimator> make_estimator(const PlanarOptions& options) {
  options.check();
  return std::make_unique<detail::PlanarFit>(options);
}

}  // namespace sbaskit
