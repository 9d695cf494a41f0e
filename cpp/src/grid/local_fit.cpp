#include "grid/local_fit.hpp"

#include <algorithm>
#include <cmath>

#include "sbaskit/stats/chi_square.hpp"

namespace sbaskit::detail {
namespace {

// Enough to fill the lanes with problems of like size, and few enough to stay in the cache.
constexpr std::size_t kBatch = 32;

}  // namespace

std::array<Eigen::Vector2d, 4> Neighbourhood::corners() const {
  const double sin_lat = frame.up.z();
  const double cos_lat = frame.north.z();
  const double sin_up = std::sin(target->half_lat_deg * kDegree);
  const double cos_up = std::cos(target->half_lat_deg * kDegree);
  const double sin_across = std::sin(target->half_lon_deg * kDegree);
  const double cos_across = std::cos(target->half_lon_deg * kDegree);
  std::array<Eigen::Vector2d, 4> found;
  for (std::size_t i = 0; i < found.size(); ++i) {
    const double side = i < 2 ? sin_up : -sin_up;
    const double sin_corner = (sin_lat * cos_up) + (cos_lat * side);
    const double cos_corner = (cos_lat * cos_up) - (sin_lat * side);
    found[i] = kShellRadiusKm / kOffsetUnitKm *
               Eigen::Vector2d(cos_corner * (i % 2 == 0 ? sin_across : -sin_across),
                               (sin_corner * cos_lat) - (cos_corner * sin_lat * cos_across));
  }
  return found;
}

Detector::Limits Detector::limits(std::size_t dof) {
  if (dof >= known_.size()) known_.resize(dof + 1);
  if (known_[dof].threshold == 0) {
    known_[dof] = {chi_square_upper_quantile(p_fa_, static_cast<double>(dof)),
                   chi_square_quantile(p_md_, static_cast<double>(dof))};
  }
  return known_[dof];
}

LocalFit::LocalFit(const FitOptions& options, std::size_t width)
    : options_(options),
      width_(width),
      detector_(options.p_fa, options.p_md),
      whitener_(chosen_vector_path()),
      fits_(kBatch) {}

bool LocalFit::gather(const Target& target, Neighbourhood& fit, Estimate& estimate) {
  fit.target = &target;
  fit.frame = LocalFrame(target.place);
  const Eigen::Vector3d centre = kShellRadiusKm * fit.frame.up;
  const std::span<const Neighbour> found = epoch_.neighbours(centre, target.withheld, options_);
  estimate = {.n_points = static_cast<std::int32_t>(found.size())};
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
  estimate.fit_radius_km = std::sqrt(farthest);
  return true;
}

void LocalFit::estimate(std::span<const PiercePoint> points, std::span<const Target> targets,
                        std::span<Estimate> estimates) {
  check_targets(targets, estimates);
  epoch_.assign(points, options_.sigma_sat_m, options_.sigma_station_m);
  for (std::size_t next = 0; next < targets.size();) {
    problems_.clear();
    for (; next < targets.size() && problems_.size() < kBatch; ++next) {
      Neighbourhood& fit = fits_[problems_.size()];
      if (!gather(targets[next], fit, estimates[next])) continue;
      pose(fit);
      problems_.push_back({.points = fit.size(),
                           .width = width_,
                           .columns = fit.columns.data(),
                           .variance = fit.variance.data(),
                           .sat_loading = fit.sat_loading.data(),
                           .station_loading = fit.station_loading.data(),
                           .sat = fit.sat.data(),
                           .station = fit.station.data(),
                           .gram = fit.gram.data()});
    }
    whitener_.solve(problems_);
    for (Neighbourhood& fit : std::span(fits_).first(problems_.size())) {
      finish(fit, estimates[static_cast<std::size_t>(fit.target - targets.data())]);
    }
  }
}

}  // namespace sbaskit::detail
