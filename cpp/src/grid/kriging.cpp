// Universal kriging with a planar trend (Sparks, Blanch and Pandya, 2011).
#include <algorithm>
#include <cmath>
#include <utility>

#include "base/robust.hpp"
#include "grid/field_fit.hpp"
#include "grid/fit_risk.hpp"

namespace sbaskit {
namespace detail {
namespace {

class Kriging final : public FieldFit {
 public:
  explicit Kriging(const KrigingOptions& options)
      : FieldFit(options, square(options.sigma_total_m) - square(options.sigma_nominal_m),
                 options.decorrelation_km),
        total_(square(options.sigma_total_m)) {}

  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<Kriging>(*this);
  }

 protected:
  void pose(Neighbourhood& fit) override {
    pose_field(fit);
    for (double& variance : fit.variance) variance += total_ - sill();
  }

  bool finish(Neighbourhood& fit, Estimate& estimate) override {
    const Trend<3> plane(fit.gram.data(), kWidth, 0, 4);
    if (plane.singular()) return false;
    const double scale = detect(plane.chi2(), fit.size() - 3, estimate);
    const bool quick = may_assess_quickly(options());
    if (quick || !needs_risk()) find_errors(fit, plane, nullptr, estimate);
    if (needs_risk() &&
        !(quick && assess_quickly(whitener().residual_noise(fit.problem(), 3, total_ - sill()),
                                  errors_, options(), estimate))) {
      const RiskModel risk = model_of(fit);
      find_errors(fit, plane, &risk, estimate);
      assess(risk, errors_, options(), scale, estimate);
    }
    double worst = 0;
    for (const ErrorBudget& error : errors_)
      worst = std::max(worst, error.fixed_m2 + (estimate.r_irreg2 * error.inflated_m2));
    estimate.sigma_m = std::sqrt(worst);
    return true;
  }

 private:
  // The estimate, and the errors that its bound must cover.
  void find_errors(Neighbourhood& fit, const Trend<3>& plane, const RiskModel* risk,
                   Estimate& estimate) {
    const Eigen::Map<const Eigen::Matrix<double, kWidth, kWidth>> gram(fit.gram.data());
    const double nugget = total_ - sill();
    errors_.clear();
    // The error of some weights, for the place whose covariance with the points is `toward_`.
    const auto cover = [&](const Eigen::Vector4d& mix, const Eigen::VectorXd& weights,
                           double measurement) {
      const double all =
          total_ - (2 * toward_.dot(weights)) + mix.dot(gram.topLeftCorner<4, 4>() * mix);
      const double process = std::max(all - measurement, 0.0);
      ErrorBudget& error = errors_.emplace_back(
          risk != nullptr ? risk->budget(weights, toward_, total_)
                          : ErrorBudget{.process_m2 = process, .measurement_m2 = measurement});
      error.fixed_m2 = measurement;
      error.inflated_m2 = process;
    };

    const Eigen::Vector4d mix = mix_for(fit, plane, 0, 0);
    const double measurement = weigh(fit, mix, nugget, weights_);
    toward_ = fit.column(3);
    cover(mix, weights_, measurement);
    take_estimate(fit, plane, mix, estimate);
    estimate.sigma_formal_m = std::sqrt(errors_[0].inflated_m2 + measurement);
    estimate.sigma_measurement_m = std::sqrt(measurement);

    for (int k = 0; k < 4 && fit.has_cell(); ++k) {
      const Eigen::Vector3d corner = fit.in_cell(k % 2 == 0 ? 1 : -1, k < 2 ? 1 : -1);
      const auto apart = [&](std::size_t axis) {
        return (array_of(std::span(fit.positions).subspan(axis * fit.size(), fit.size())) -
                (corner[static_cast<Eigen::Index>(axis)] * kOffsetUnitKm * per_km()))
            .square();
      };
      toward_ = apart(0) + apart(1) + apart(2);
      whitener().fade({toward_.data(), toward_.size()}, 1);
      toward_ *= sill();
      // A user who interpolates is rid of the plane, but not of the field's change to the corner.
      cover(mix, weights_, measurement);
      // And as in Walter et al., the bound covers the estimate carried along its plane.
      const Eigen::Vector4d carried = mix_for(fit, plane, corner.x(), corner.y());
      cover(carried, carried_weights_, weigh(fit, carried, nugget, carried_weights_));
    }
  }

  RiskModel model_of(const Neighbourhood& fit) {
    Eigen::MatrixXd field = field_covariance(fit);
    field.diagonal().fill(total_);
    return risk_model(fit, epoch(), 3, std::move(field), options());
  }

  double total_;
  std::vector<ErrorBudget> errors_;
  Eigen::VectorXd weights_, carried_weights_, toward_;
};

}  // namespace
}  // namespace detail

std::unique_ptr<Estimator> make_estimator(const KrigingOptions& options) {
  options.check();
  return std::make_unique<detail::Kriging>(options);
}

}  // namespace sbaskit
