#include "grid/field_fit.hpp"

#include <algorithm>
#include <utility>

#include "base/robust.hpp"

namespace sbaskit::detail {

FieldFit::FieldFit(FitOptions options, double sill, double decorrelation_km, std::size_t width,
                   bool sparing)
    : LocalFit(std::move(options), width, sparing),
      sill_(sill),
      per_km_(1 / decorrelation_km),
      by_sat_(std::size_t{1} << (8 * sizeof(SatId))) {}

void FieldFit::pose_field(Neighbourhood& fit) {
  const std::size_t n = fit.size();
  fit.sill = sill_;
  fit.positions.resize(3 * n);
  fit.solved.resize(fit.columns.size());
  auto toward = fit.column(3);
  for (std::size_t i = 0; i < n; ++i) {
    // Up is the drop of the sphere below the tangent plane.
    fit.positions[i] = fit.east[i] * kOffsetUnitKm * per_km_;
    fit.positions[n + i] = fit.north[i] * kOffsetUnitKm * per_km_;
    fit.positions[(2 * n) + i] = fit.points[i].distance2_km2 * (-0.5 / kShellRadiusKm) * per_km_;
    toward[static_cast<Eigen::Index>(i)] = fit.points[i].distance2_km2;
  }
  fit.column(0).setOnes();
  fit.column(1) = array_of(fit.east);
  fit.column(2) = array_of(fit.north);
  whitener().fade(toward, per_km_);
  toward *= sill_;
  fit.column(4) = array_of(fit.delay);
}

Eigen::Vector4d FieldFit::mix_for(const Neighbourhood& fit, const Trend<3>& plane, double east,
                                  double north) {
  const Eigen::Vector3d trend =
      plane.solve(Eigen::Vector3d(1, east, north) - gram_of(fit).col(3).head<3>());
  return {trend[0], trend[1], trend[2], 1};
}

double FieldFit::weigh(const Neighbourhood& fit, const Eigen::Vector4d& mix, double nugget,
                       Eigen::VectorXd& weights) {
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
    variance += (square(weight) * (fit.variance[i] - nugget)) + (ends * square(of_station));
    of_station *= 1 - ends;
  }
  for (const std::int32_t sat : fit.sat)
    variance += square(std::exchange(by_sat_[static_cast<std::size_t>(sat)], 0));
  return std::max(variance, 0.0);
}

void FieldFit::take_estimate(const Neighbourhood& fit, const Trend<3>& plane,
                             const Eigen::Vector4d& mix, Estimate& estimate) {
  estimate.delay_m = fit.level_m + mix.dot(gram_of(fit).col(4).head<4>());
  estimate.east_m_per_km = plane.value({0, 1, 0}) / kOffsetUnitKm;
  estimate.north_m_per_km = plane.value({0, 0, 1}) / kOffsetUnitKm;
}

Eigen::MatrixXd FieldFit::field_covariance(const Neighbourhood& fit) {
  const Eigen::Index n = std::ssize(fit.points);
  const Eigen::Map<const Eigen::MatrixX3d> places(fit.positions.data(), n, 3);
  Eigen::MatrixXd field(n, n);
  for (Eigen::Index i = 0; i < n; ++i)
    field.col(i) = (places.rowwise() - places.row(i)).rowwise().squaredNorm();
  whitener().fade({field.data(), field.size()}, 1);
  return sill_ * field;
}

}  // namespace sbaskit::detail
