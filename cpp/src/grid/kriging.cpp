// Universal kriging with a planar trend (Sparks, Blanch and Pandya, 2011).
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "base/robust.hpp"
#include "grid/fit_risk.hpp"
#include "grid/trend.hpp"

namespace sbaskit {
namespace detail {
namespace {

// The columns are 1, east, north, the covariance with the target, and the delays.
constexpr std::size_t kWidth = 5;

class Kriging final : public LocalFit {
 public:
  explicit Kriging(const KrigingOptions& options)
      : LocalFit(options, kWidth),
        total_(square(options.sigma_total_m)),
        sill_(total_ - square(options.sigma_nominal_m)),
        per_km_(1 / options.decorrelation_km),
        by_sat_(std::size_t{1} << (8 * sizeof(SatId))) {}

  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<Kriging>(*this);
  }

 protected:
  void pose(Neighbourhood& fit) override {
    const std::size_t n = fit.size();
    fit.sill = sill_;
    fit.positions.resize(3 * n);
    fit.solved.resize(kWidth * n);
    auto toward = fit.column(3);
    for (std::size_t i = 0; i < n; ++i) {
      // Up is the drop of the sphere below the tangent plane.
      fit.positions[i] = fit.east[i] * kOffsetUnitKm * per_km_;
      fit.positions[n + i] = fit.north[i] * kOffsetUnitKm * per_km_;
      fit.positions[(2 * n) + i] = fit.points[i].distance2_km2 * (-0.5 / kShellRadiusKm) * per_km_;
      fit.variance[i] += total_ - sill_;
      toward[static_cast<Eigen::Index>(i)] = fit.points[i].distance2_km2;
    }
    fit.column(0).setOnes();
    fit.column(1) = array_of(fit.east);
    fit.column(2) = array_of(fit.north);
    whitener().fade(toward, per_km_);
    toward *= sill_;
    fit.column(4) = array_of(fit.delay);
  }

  bool finish(Neighbourhood& fit, Estimate& estimate) override {
    const Trend<3> plane(fit.gram.data(), kWidth, 0, 4);
    if (plane.singular()) return false;
    const double scale = detect(plane.chi2(), fit.size() - 3, estimate);
    const Eigen::Map<const Eigen::Matrix<double, kWidth, kWidth>> gram(fit.gram.data());
    // Weights are W times a mix of the first four columns. These reproduce a plane at an offset.
    const auto mix_for = [&](double east, double north) -> Eigen::Vector4d {
      const Eigen::Vector3d trend =
          plane.solve(Eigen::Vector3d(1, east, north) - gram.col(3).head<3>());
      return {trend[0], trend[1], trend[2], 1};
    };
    const std::optional<RiskModel> risk =
        needs_risk() ? std::optional(model_of(fit)) : std::nullopt;
    errors_.clear();
    // The error of some weights, for the place whose covariance with the points is `toward_`.
    const auto cover = [&](const Eigen::Vector4d& mix, const Eigen::VectorXd& weights,
                           double measurement) {
      const double all =
          total_ - (2 * toward_.dot(weights)) + mix.dot(gram.topLeftCorner<4, 4>() * mix);
      ErrorBudget& error =
          errors_.emplace_back(risk ? risk->budget(weights, toward_, total_) : ErrorBudget());
      error.fixed_m2 = measurement;
      error.inflated_m2 = std::max(all - measurement, 0.0);
    };

    const Eigen::Vector4d mix = mix_for(0, 0);
    const double measurement = weigh(fit, mix, weights_);
    toward_ = fit.column(3);
    cover(mix, weights_, measurement);
    estimate.delay_m = fit.level_m + mix.dot(gram.col(4).head<4>());
    estimate.east_m_per_km = plane.value({0, 1, 0}) / kOffsetUnitKm;
    estimate.north_m_per_km = plane.value({0, 0, 1}) / kOffsetUnitKm;
    estimate.sigma_formal_m = std::sqrt(errors_[0].inflated_m2 + measurement);
    estimate.sigma_measurement_m = std::sqrt(measurement);

    for (int k = 0; k < 4 && fit.has_cell(); ++k) {
      const Eigen::Vector3d corner = fit.in_cell(k % 2 == 0 ? 1 : -1, k < 2 ? 1 : -1);
      const auto apart = [&](std::size_t axis) {
        return (array_of(std::span(fit.positions).subspan(axis * fit.size(), fit.size())) -
                (corner[static_cast<Eigen::Index>(axis)] * kOffsetUnitKm * per_km_))
            .square();
      };
      toward_ = apart(0) + apart(1) + apart(2);
      whitener().fade({toward_.data(), toward_.size()}, 1);
      toward_ *= sill_;
      // A user who interpolates is rid of the plane, but not of the field's change to the corner.
      cover(mix, weights_, measurement);
      // And as in Walter et al., the bound covers the estimate carried along its plane.
      const Eigen::Vector4d carried = mix_for(corner.x(), corner.y());
      cover(carried, carried_weights_, weigh(fit, carried, carried_weights_));
    }
    if (risk) assess(*risk, errors_, options(), scale, estimate);
    double worst = 0;
    for (const ErrorBudget& error : errors_)
      worst = std::max(worst, error.fixed_m2 + (estimate.r_irreg2 * error.inflated_m2));
    estimate.sigma_m = std::sqrt(worst);
    return true;
  }

 private:
  RiskModel model_of(const Neighbourhood& fit) {
    const Eigen::Index n = std::ssize(fit.points);
    const Eigen::Map<const Eigen::MatrixX3d> places(fit.positions.data(), n, 3);
    Eigen::MatrixXd field(n, n);
    for (Eigen::Index i = 0; i < n; ++i)
      field.col(i) = (places.rowwise() - places.row(i)).rowwise().squaredNorm();
    whitener().fade({field.data(), field.size()}, 1);
    field *= sill_;
    field.diagonal().fill(total_);
    return risk_model(fit, epoch(), 3, std::move(field), options());
  }

  // Forms the weights w, and returns w' M w for the measurement covariance M.
  double weigh(const Neighbourhood& fit, const Eigen::Vector4d& mix, Eigen::VectorXd& weights) {
    const std::size_t n = fit.size();
    weights = Eigen::Map<const Eigen::Matrix<double, Eigen::Dynamic, 4>>(
                  fit.solved.data(), static_cast<Eigen::Index>(n), 4)
                  .lazyProduct(mix);
    double variance = 0;
    double of_station = 0;
    for (std::size_t i = 0; i < n; ++i) {
      const double weight = weights[static_cast<Eigen::Index>(i)];
      by_sat_[static_cast<std::size_t>(fit.sat[i])] += weight * fit.sat_loading[i];
      of_station += weight * fit.station_loading[i];
      const double ends = i + 1 == n || fit.station[i + 1] != fit.station[i] ? 1 : 0;
      variance +=
          (square(weight) * (fit.variance[i] - (total_ - sill_))) + (ends * square(of_station));
      of_station *= 1 - ends;
    }
    for (const std::int32_t sat : fit.sat)
      variance += square(std::exchange(by_sat_[static_cast<std::size_t>(sat)], 0));
    return std::max(variance, 0.0);
  }

  double total_, sill_, per_km_;
  std::vector<double> by_sat_;  // all zero between calls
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
