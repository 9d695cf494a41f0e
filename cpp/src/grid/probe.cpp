#include "grid/probe.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/robust.hpp"

namespace sbaskit::detail {
namespace {

// So many of the nearest points are each predicted from the rest.
constexpr std::size_t kTested = 8;
// The distances over which a point's residual, and its track's activity, count less by e.
constexpr double kResidualKm = 200, kActivityKm = 500;

FitOptions nearest_of(FitOptions options) {
  options.min_radius_km = 0;
  options.target_points = std::max(FitOptions().target_points, options.min_points);
  options.max_points = FitOptions().max_points;
  options.phmi_target.reset();
  options.report_phmi = false;
  return options;
}

}  // namespace

Probe::Probe(const FitOptions& options)
    : FieldFit(nearest_of(options), kUnitFieldM2PerKm * kFieldDecorrelationKm,
               kFieldDecorrelationKm, kWidth + kTested, true) {}

void Probe::read(EpochPoints points, std::span<const Activity> activity,
                 std::span<const Target> targets, std::span<Reading> readings) {
  std::ranges::fill(readings, Reading());
  if (targets.empty()) return;
  activity_ = activity;
  targets_ = targets.data();
  readings_ = readings;
  estimates_.resize(targets.size());
  compute(points, targets, estimates_, {});
}

void Probe::rank(const Neighbourhood& fit) {
  nearest_.resize(fit.size());
  std::iota(nearest_.begin(), nearest_.end(), std::size_t{0});
  const std::size_t count = std::min(kTested, fit.size());
  std::ranges::partial_sort(nearest_, nearest_.begin() + static_cast<std::ptrdiff_t>(count), {},
                            [&](std::size_t i) { return fit.points[i]; });
  nearest_.resize(count);
}

// A column that is 1 at one point alone gives that point's residual when it is left out.
void Probe::pose(Neighbourhood& fit) {
  pose_field(fit);
  for (double& variance : fit.variance) variance += kUnitNuggetM2;
  rank(fit);
  for (std::size_t k = 0; k < kTested; ++k) {
    fit.column(kWidth + k).setZero();
    if (k < nearest_.size()) fit.column(kWidth + k)[static_cast<Eigen::Index>(nearest_[k])] = 1;
  }
}

// With P the weight matrix less the plane's part, such a residual over its sigma is (P y)_i over
// the root of P_ii (Dubrule, "Cross validation of kriging in a unique neighborhood", 1983).
double Probe::near_scatter2(const Neighbourhood& fit, const Trend<3>& plane) const {
  const auto gram = gram_of(fit);
  double weights = 0, sum = 0;
  for (std::size_t k = 0; k < nearest_.size(); ++k) {
    const auto own = static_cast<Eigen::Index>(kWidth + k);
    const Eigen::Vector3d terms = gram.col(own).head<3>();
    const double precision = gram(own, own) - plane.variance(terms);
    if (!(precision > 1e-9 * gram(own, own))) continue;  // the plane rests on this point
    const double weight = std::exp(-std::sqrt(fit.points[nearest_[k]].distance2_km2) / kResidualKm);
    weights += weight;
    sum += weight * square(gram(4, own) - plane.value(terms)) / precision;
  }
  return weights > 0 ? sum / weights : 0;
}

void Probe::average_activity(const Neighbourhood& fit, Reading& reading) const {
  Eigen::Array2d weights = Eigen::Array2d::Zero(), sums = Eigen::Array2d::Zero();
  for (const Neighbour& each : fit.points) {
    const Activity& own = activity_[epoch().source[each.point]];
    const Eigen::Array2d values(own.rate_m_per_s, own.roughness_m_per_s);
    const double weight = std::exp(-std::sqrt(each.distance2_km2) / kActivityKm);
    weights += values.isNaN().select(0, Eigen::Array2d::Constant(weight));
    sums += values.isNaN().select(0, weight * values.square());
  }
  if (weights[0] > 0) reading.rate2 = sums[0] / weights[0];
  if (weights[1] > 0) reading.roughness2 = sums[1] / weights[1];
}

bool Probe::finish(Neighbourhood& fit, Estimate& estimate) {
  const Trend<3> plane(fit.gram.data(), kWidth + kTested, 0, 4);
  if (plane.singular()) return false;
  detect(plane.chi2(), fit.size() - 3, estimate);
  take_estimate(fit, plane, mix_for(fit, plane, 0, 0), estimate);
  rank(fit);
  Reading& reading = readings_[static_cast<std::size_t>(fit.target - targets_)];
  reading = {
      true, estimate.delay_m, estimate.chi2, estimate.chi2_threshold,
      (near_scatter2(fit, plane) + (plane.chi2() / static_cast<double>(fit.size() - 3))) / 2};
  if (!activity_.empty()) average_activity(fit, reading);

  reading.gaps_km.fill(std::sqrt(fit.points[nearest_.front()].distance2_km2));
  for (int k = 0; k < 9 && fit.has_cell(); ++k) {
    const int row = k / 3;
    const Eigen::Vector3d place = fit.in_cell((k % 3) - 1, row - 1);
    const auto apart2 =
        (array_of(fit.east) - place.x()).square() + (array_of(fit.north) - place.y()).square();
    reading.gaps_km[static_cast<std::size_t>(k)] = kOffsetUnitKm * std::sqrt(apart2.minCoeff());
  }
  return false;  // it has no bound to conclude
}

}  // namespace sbaskit::detail
