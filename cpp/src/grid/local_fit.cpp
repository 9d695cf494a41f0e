#include "grid/local_fit.hpp"

#include <algorithm>
#include <cmath>

#include "base/interrupt.hpp"
#include "base/robust.hpp"
#include "grid/fit_risk.hpp"
#include "grid/give.hpp"
#include "sbaskit/base/constants.hpp"
#include "sbaskit/stats/chi_square.hpp"

namespace sbaskit::detail {
namespace {

// Enough to fill the lanes with problems of like size, and few enough to stay in the cache.
constexpr std::size_t kBatch = 32;
// A thinned fit must cover the points this near its target, or in its cell.
constexpr double kWitnessKm = 150;
using constants::kGiveSigmas;

}  // namespace

Problem Neighbourhood::problem() {
  return {.points = size(),
          .width = columns.size() / size(),
          .columns = columns.data(),
          .variance = variance.data(),
          .sat_loading = sat_loading.data(),
          .station_loading = station_loading.data(),
          .sat = sat.data(),
          .station = station.data(),
          .gram = gram.data(),
          .positions = positions.empty() ? nullptr : positions.data(),
          .sill = sill,
          .solved = solved.data(),
          .units = units,
          .condition = condition.data()};
}

Eigen::Vector3d Neighbourhood::in_cell(double eastward, double northward) const {
  const double lat = (target->place.lat_deg + (northward * target->half_lat_deg)) * kDegree;
  const double across = eastward * target->half_lon_deg * kDegree;
  const double outward = std::cos(lat) * std::cos(across);
  return kShellRadiusKm / kOffsetUnitKm *
         Eigen::Vector3d(std::cos(lat) * std::sin(across),
                         (std::sin(lat) * frame.north.z()) - (outward * frame.up.z()),
                         (std::sin(lat) * frame.up.z()) + (outward * frame.north.z()) - 1);
}

void LocalFit::pose_polynomial(Neighbourhood& fit, std::size_t first, std::size_t terms,
                               std::span<const double> x, std::span<const double> y,
                               double deweight_km) const {
  auto scale = fit.column(first);
  if (deweight_km > 0) {
    for (std::size_t i = 0; i < fit.size(); ++i)
      scale[static_cast<Eigen::Index>(i)] = fit.points[i].distance2_km2;
    whitener_.fade(scale, 0.5 / deweight_km);
  } else {
    scale.setOnes();
  }
  fit.column(first + terms) = scale * array_of(fit.delay);
  if (terms == 1) return;
  fit.column(first + 1) = scale * array_of(x);
  fit.column(first + 2) = scale * array_of(y);
  if (terms == 3) return;
  fit.column(first + 3) = fit.column(first + 1) * array_of(x);
  fit.column(first + 4) = fit.column(first + 1) * array_of(y);
  fit.column(first + 5) = fit.column(first + 2) * array_of(y);
}

Detector::Limits Detector::limits(std::size_t dof) {
  if (dof >= known_.size()) known_.resize(dof + 1);
  if (known_[dof].threshold == 0) {
    known_[dof] = {chi_square_upper_quantile(p_fa_, static_cast<double>(dof)),
                   chi_square_quantile(p_md_, static_cast<double>(dof))};
  }
  return known_[dof];
}

LocalFit::LocalFit(FitOptions options, std::size_t width, bool sparing)
    : options_(std::move(options)),
      width_(width),
      sparing_(sparing),
      detector_(options_.p_fa, options_.p_md),
      whitener_(chosen_vector_path()),
      fits_(kBatch) {
  if (needs_risk() && options_.max_points == 0)
    options_.max_points = std::max(kMostRiskPoints, options_.target_points);
}

bool LocalFit::gather(const Target& target, Neighbourhood& fit, Estimate& estimate) {
  fit.target = &target;
  fit.frame = LocalFrame(target.place);
  const Eigen::Vector3d centre = kShellRadiusKm * fit.frame.up;
  const auto [found, thinned] = epoch_.neighbours(fit.frame, target.withheld, options_, sparing_);
  estimate = {.n_points = static_cast<std::int32_t>(found.size()),
              .n_thinned = static_cast<std::int32_t>(thinned)};
  if (estimate.n_points < options_.min_points) return false;

  const std::size_t count = found.size();
  fit.points.assign(found.begin(), found.end());
  for (auto* column :
       {&fit.east, &fit.north, &fit.delay, &fit.variance, &fit.sat_loading, &fit.station_loading}) {
    column->resize(count);
  }
  fit.sat.resize(count);
  fit.station.resize(count);
  fit.columns.resize(count * width_);
  fit.gram.resize(width_ * width_);
  fit.level_m = epoch_.vertical_m[found.front().point];
  double farthest = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t point = found[i].point;
    const Eigen::Vector3d chord = (epoch_.at(point) - centre) * (1 / kOffsetUnitKm);
    fit.east[i] = chord.dot(fit.frame.east);
    fit.north[i] = chord.dot(fit.frame.north);
    fit.delay[i] = epoch_.vertical_m[point] - fit.level_m;
    fit.variance[i] = epoch_.noise_variance[point];
    fit.sat_loading[i] = epoch_.sat_loading[point];
    fit.station_loading[i] = epoch_.station_loading[point];
    fit.sat[i] = epoch_.sat[point];
    fit.station[i] = epoch_.station[point];
    farthest = std::max(farthest, found[i].distance2_km2);
  }
  fit.witnesses.clear();
  if (thinned > 0) {
    const double corner_km =
        kOffsetUnitKm * std::max(fit.in_cell(1, 1).norm(), fit.in_cell(1, -1).norm());
    const std::span<const Neighbour> near = epoch_.within(std::max(kWitnessKm, corner_km));
    fit.witnesses.assign(near.begin(), near.end());
  }
  estimate.fit_radius_km = std::sqrt(farthest);
  estimate.status = Status::kSingular;
  return !nearly_in_line(fit.east, fit.north);
}

double LocalFit::detect(double chi2, std::size_t dof, Estimate& estimate) {
  const Detector::Limits limits = detector_.limits(dof);
  const double largest = options_.trip_threshold * limits.threshold;
  estimate.chi2 = chi2;
  estimate.chi2_threshold = largest / options_.r_noise;
  // Walter et al. (2000), eq. 12. Generous noise figures make chi-square small, and the real-time
  // factor must not then take the bound under the nominal one.
  const double scale = (options_.real_time ? options_.r_noise : largest) / limits.lower;
  estimate.r_irreg2 = options_.real_time ? std::max(1.0, scale * chi2) : scale;
  return scale;
}

// Thinning must not hide what the network saw, nor a large fit dilute it. So the GIVE covers each
// nearby point's distance from the trend, less what its own errors explain.
void LocalFit::cover_witnesses(const Neighbourhood& fit, Estimate& estimate) const {
  if (fit.witnesses.empty()) return;
  const Eigen::Vector3d gradient = std::isnan(estimate.east_m_per_km)
                                       ? Eigen::Vector3d(0, 0, 0)
                                       : Eigen::Vector3d(estimate.east_m_per_km * fit.frame.east +
                                                         estimate.north_m_per_km * fit.frame.north);
  double variance = square(estimate.sigma_m);
  for (const Neighbour& witness : fit.witnesses) {
    const std::size_t i = witness.point;
    const double residual = epoch_.vertical_m[i] - estimate.delay_m - gradient.dot(epoch_.at(i));
    variance =
        std::max(variance, square(residual * (1 / kGiveSigmas)) - epoch_.measurement_variance(i));
  }
  estimate.sigma_m = std::sqrt(variance);
}

void LocalFit::widen(const Neighbourhood& fit, Estimate& estimate) const {
  Eigen::Vector3d sums = Eigen::Vector3d::Zero();
  for (std::size_t i = 0; i < fit.size(); ++i) {
    const double weight =
        1 / (fit.variance[i] + square(fit.sat_loading[i]) + square(fit.station_loading[i]));
    sums += weight * Eigen::Vector3d(fit.east[i], fit.north[i], 1);
  }
  estimate.rcm = kOffsetUnitKm * sums.head<2>().norm() / (sums.z() * estimate.fit_radius_km);

  const ThreatModel& threats = options_.threats;
  const auto bin = [](const std::vector<double>& edges, double value) {
    return static_cast<std::size_t>(std::lower_bound(edges.begin(), edges.end() - 1, value) -
                                    edges.begin());
  };
  double in_storm = square(estimate.sigma_m), in_quiet = in_storm;
  if (!threats.sigma_undersampled_m.empty()) {
    const std::size_t at =
        (bin(threats.radius_edges_km, estimate.fit_radius_km) * threats.rcm_edges.size()) +
        bin(threats.rcm_edges, estimate.rcm);
    in_storm += square(threats.sigma_undersampled_m[at]);
    in_quiet =
        threats.sigma_quiet_m.empty() ? in_storm : in_quiet + square(threats.sigma_quiet_m[at]);
  }
  const auto sigma_of = [&](double variance) {
    return std::max(std::sqrt(variance + square(threats.sigma_temporal_m)),
                    options_.give_floor_m / kGiveSigmas);
  };
  estimate.sigma_m = sigma_of(in_storm);
  estimate.storm_variance_m2 = square(estimate.sigma_m) - square(sigma_of(in_quiet));
  estimate.reserve_variance_m2 = square(estimate.sigma_m) - in_storm;
}

void LocalFit::compute(EpochPoints points, std::span<const Target> targets,
                       std::span<Estimate> estimates, std::span<const EpochPoints> /*earlier*/) {
  epoch_.assign(points, options_.sigma_sat_m, options_.sigma_station_m);
  for (std::size_t next = 0; next < targets.size();) {
    checkpoint();
    problems_.clear();
    for (; next < targets.size() && problems_.size() < kBatch; ++next) {
      Neighbourhood& fit = fits_[problems_.size()];
      if (!gather(targets[next], fit, estimates[next])) continue;
      pose(fit);
      problems_.push_back(fit.problem());
    }
    whitener_.solve(problems_);
    for (Neighbourhood& fit : std::span(fits_).first(problems_.size())) {
      Estimate& estimate = estimates[static_cast<std::size_t>(fit.target - targets.data())];
      if (needs_risk()) checkpoint();
      if (!finish(fit, estimate)) continue;
      cover_witnesses(fit, estimate);
      widen(fit, estimate);
      conclude(estimate, options_.detector && estimate.chi2 > estimate.chi2_threshold,
               options_.do_not_use);
    }
  }
}

}  // namespace sbaskit::detail
