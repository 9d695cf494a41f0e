// What the fits share that take the ionosphere for a plane plus a random field.
#pragma once

#include "grid/local_fit.hpp"
#include "grid/trend.hpp"

namespace sbaskit::detail {

/// The field's covariance is sill * exp(-distance / decorrelation). The first columns are 1, east,
/// north, the covariance with the target, and the delays.
class FieldFit : public LocalFit {
 protected:
  static constexpr std::size_t kWidth = 5;

  FieldFit(FitOptions options, double sill, double decorrelation_km, std::size_t width = kWidth,
           bool sparing = false);

  void pose_field(Neighbourhood& fit);

  /// Weights are W times a mix of the first four columns. These reproduce a plane at an offset.
  static Eigen::Vector4d mix_for(const Neighbourhood& fit, const Trend<3>& plane, double east,
                                 double north);
  /// Forms the weights w, and returns w' M w for the measurement covariance M. That has the fit's
  /// variances less `nugget`.
  double weigh(const Neighbourhood& fit, const Eigen::Vector4d& mix, double nugget,
               Eigen::VectorXd& weights);
  /// Sets the delay and the gradient.
  static void take_estimate(const Neighbourhood& fit, const Trend<3>& plane,
                            const Eigen::Vector4d& mix, Estimate& estimate);
  /// Between the points.
  Eigen::MatrixXd field_covariance(const Neighbourhood& fit);

  static auto gram_of(const Neighbourhood& fit) {
    const auto width = static_cast<Eigen::Index>(fit.columns.size() / fit.size());
    return Eigen::Map<const Eigen::MatrixXd>(fit.gram.data(), width, width);
  }
  [[nodiscard]] double sill() const { return sill_; }
  [[nodiscard]] double per_km() const { return per_km_; }

 private:
  double sill_, per_km_;
  std::vector<double> by_sat_;  // all zero between calls
};

}  // namespace sbaskit::detail
