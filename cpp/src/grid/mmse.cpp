// Lejeune and El-Arini (1999), section 3.
#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <map>

#include "base/interrupt.hpp"
#include "base/require.hpp"
#include "base/robust.hpp"
#include "grid/epoch.hpp"
#include "grid/give.hpp"
#include "sbaskit/grid/lejeune.hpp"

namespace sbaskit {
namespace detail {
namespace {

using Eigen::Index;

LatLon tile_centre(LatLon place) {
  return {(std::min(std::floor(place.lat_deg / 15), 5.0) + 0.5) * 15,
          (std::floor(std::remainder(place.lon_deg, 360) / 20) + 0.5) * 20};
}

class Mmse final : public Estimator {
 public:
  explicit Mmse(const MmseOptions& options) : options_(options) {}

  [[nodiscard]] double memory_s() const override { return options_.cycle_s; }
  [[nodiscard]] NominalBiasSigmas nominal_bias_sigmas() const override {
    return {options_.sigma_sat_m, options_.sigma_station_m};
  }
  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<Mmse>(*this);
  }

 protected:
  void compute(EpochPoints points, std::span<const Target> targets, std::span<Estimate> estimates,
               std::span<const EpochPoints> earlier) override {
    worst_.assign(targets.size(), 0);
    for (std::size_t k = 0; k <= earlier.size(); ++k) {
      epoch_.assign(k < earlier.size() ? earlier[k] : points, options_.sigma_sat_m,
                    options_.sigma_station_m);
      for (const auto& [key, members] : subgrids(targets)) {
        const LocalFrame frame({key.first, key.second});
        const Neighbours near = epoch_.neighbours(frame, -1, reach(), false);
        for (const auto& [without, group] : by_withheld(near, members, targets, points)) {
          checkpoint();
          solve(gather(frame, near, without), group, targets, estimates);
        }
      }
    }
    for (std::size_t i = 0; i < targets.size(); ++i) {
      if (estimates[i].status != Status::kOk) continue;
      estimates[i].sigma_m *= std::sqrt(worst_[i]);  // step 5; sigma_m held the distance factor
      conclude(estimates[i], false, false);
    }
  }

 private:
  using Subgrids = std::map<std::pair<double, double>, std::vector<std::size_t>>;

  [[nodiscard]] Subgrids subgrids(std::span<const Target> targets) const {
    Eigen::Vector3d centre = Eigen::Vector3d::Zero();
    for (std::size_t i = 0; i < epoch_.size(); ++i) centre += epoch_.at(i);
    centre = kShellRadiusKm * centre.normalized();
    bool compact = true;
    for (std::size_t i = 0; i < epoch_.size(); ++i) {
      compact = compact && (epoch_.at(i) - centre).norm() <= options_.subgrid_radius_km;
    }
    const LatLon middle{std::atan2(centre.z(), centre.head<2>().norm()) / kDegree,
                        std::atan2(centre.y(), centre.x()) / kDegree};
    Subgrids groups;
    for (std::size_t i = 0; i < targets.size(); ++i) {
      const LatLon place = compact ? middle : tile_centre(targets[i].place);
      groups[{place.lat_deg, place.lon_deg}].push_back(i);
    }
    return groups;
  }

  [[nodiscard]] FitOptions reach() const {
    return {.min_radius_km = options_.subgrid_radius_km,
            .max_radius_km = options_.subgrid_radius_km,
            .target_points = options_.min_points,
            .max_points = options_.max_points};
  }

  // Targets by the position in `near` of the track that they withhold. Most tracks of a dense
  // network are thinned out already, and their targets share the one fit under -1.
  [[nodiscard]] std::map<Index, std::vector<std::size_t>> by_withheld(
      const Neighbours& near, std::span<const std::size_t> members, std::span<const Target> targets,
      EpochPoints now) const {
    const auto track = [&](const Neighbour& each) {
      return std::pair(epoch_.station[each.point], epoch_.sat[each.point]);
    };
    std::map<Index, std::vector<std::size_t>> groups;
    for (const std::size_t i : members) {
      Index without = -1;
      if (targets[i].withheld >= 0) {
        const PiercePoint& own = now[static_cast<std::size_t>(targets[i].withheld)];
        const auto same = std::ranges::equal_range(
            near.points, std::pair<std::int32_t, std::int32_t>(own.station, own.sat), {}, track);
        if (!same.empty()) without = same.begin() - near.points.begin();
      }
      groups[without].push_back(i);
    }
    return groups;
  }

  // Gathers a subgrid's points, and returns the status of its targets so far.
  Estimate gather(const LocalFrame& frame, const Neighbours& near, Index without) {
    std::vector<Neighbour> points(near.points.begin(), near.points.end());
    if (without >= 0) points.erase(points.begin() + without);
    const auto n = std::ssize(points);
    places_.resize(n, 3);
    delays_.resize(n);
    noise_.resize(n);
    for (Index i = 0; i < n; ++i) {
      const std::size_t point = points[static_cast<std::size_t>(i)].point;
      places_.row(i) = epoch_.at(point);
      delays_[i] = epoch_.vertical_m[point];
      noise_[i] = options_.measurement_noise ? epoch_.measurement_variance(point) : 0;
    }
    Estimate found{.n_points = static_cast<std::int32_t>(n),
                   .n_thinned = static_cast<std::int32_t>(near.thinned)};
    if (n < options_.min_points) return found;
    const Eigen::VectorXd east = places_ * frame.east / 1000;
    const Eigen::VectorXd north = places_ * frame.north / 1000;
    found.status = nearly_in_line({east.data(), points.size()}, {north.data(), points.size()})
                       ? Status::kSingular
                       : Status::kOk;
    return found;
  }

  [[nodiscard]] Eigen::ArrayXd distances_km(const Eigen::Vector3d& from, Index count) const {
    const auto apart = [&](Index axis) {
      return (places_.col(axis).tail(count).array() - from[axis]).square();
    };
    return (apart(0) + apart(1) + apart(2)).sqrt();
  }

  void solve(Estimate common, std::span<const std::size_t> members, std::span<const Target> targets,
             std::span<Estimate> estimates) {
    const Index n = common.n_points;
    const double mean = n > 0 ? delays_.mean() : 0;  // step 1
    delays_.array() -= mean;
    const double variance = delays_.squaredNorm() / static_cast<double>(std::max<Index>(n, 1));
    const auto covariance = [&](const Eigen::ArrayXd& km) {
      return (variance * (km * (-1 / options_.decorrelation_km)).exp()).eval();
    };
    if (common.status == Status::kOk) {
      factor_.resize(n, n);
      for (Index j = 0; j < n; ++j)
        factor_.col(j).tail(n - j) = covariance(distances_km(places_.row(j), n - j));  // step 3
      factor_.diagonal() += noise_;
      const bool solved = Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>>(factor_).info() == Eigen::Success;
      // Delays that are all alike, or two points at one place without noise.
      if (!solved || variance < 1e-12 || square(factor_.diagonal().minCoeff()) < 1e-9 * variance)
        common.status = Status::kSingular;
    }
    for (const std::size_t i : members) estimates[i] = common;
    if (common.status != Status::kOk) return;

    factor_.triangularView<Eigen::Lower>().solveInPlace(delays_);
    for (const std::size_t i : members) {
      const Eigen::ArrayXd km = distances_km(shell_point_km(targets[i].place), n);
      const Eigen::VectorXd toward =
          factor_.triangularView<Eigen::Lower>().solve(covariance(km).matrix());
      const double error_variance = std::max(variance - toward.squaredNorm(), 0.0);  // eq. 2
      worst_[i] = std::max(worst_[i], error_variance);
      estimates[i].delay_m = mean + toward.dot(delays_);  // eq. 1
      estimates[i].sigma_formal_m = std::sqrt(error_variance);
      estimates[i].sigma_m = std::exp(km.minCoeff() / options_.give_decorrelation_km);  // eq. 3
      estimates[i].fit_radius_km = km.maxCoeff();
    }
  }

  MmseOptions options_;
  Epoch epoch_;
  std::vector<double> worst_;
  Eigen::MatrixX3d places_;
  Eigen::VectorXd delays_, noise_;
  Eigen::MatrixXd factor_;
};

}  // namespace
}  // namespace detail

void MmseOptions::check() const {
  using detail::require;
  require(decorrelation_km > 0 && std::isfinite(decorrelation_km),
          "decorrelation_km must be positive");
  require(give_decorrelation_km > 0, "give_decorrelation_km must be positive");
  require(cycle_s >= 0 && cycle_s <= 3600, "cycle_s must lie between 0 and 3600");
  require(sigma_sat_m >= 0 && std::isfinite(sigma_sat_m), "sigma_sat_m must not be negative");
  require(sigma_station_m >= 0 && std::isfinite(sigma_station_m),
          "sigma_station_m must not be negative");
  require(subgrid_radius_km >= 1500 && subgrid_radius_km <= 1e5,
          "subgrid_radius_km must be 1500 or more, to span a tile");
  require(min_points >= 4, "min_points must be at least 4");
  require(max_points == 0 || max_points >= min_points,
          "max_points must be 0, or at least min_points");
}

std::unique_ptr<Estimator> make_estimator(const MmseOptions& options) {
  options.check();
  return std::make_unique<detail::Mmse>(options);
}

}  // namespace sbaskit
