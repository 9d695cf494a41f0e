#include "sbaskit/user/protection.hpp"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/require.hpp"
#include "base/robust.hpp"
#include "base/simd/scalar.hpp"
#include "lanes/kernels.hpp"
#include "user/normal_equations.hpp"

namespace sbaskit {
namespace {

using detail::kTileUsers;
using detail::require;
using detail::square;

ProtectionLevels conclude(double horizontal, double vertical, double in_view, double used,
                          const RangeModel& model) {
  ProtectionLevels levels{.in_view = static_cast<std::int16_t>(in_view),
                          .used = static_cast<std::int16_t>(used)};
  if (used < 4) {
    levels.reason = in_view < 4 ? Reason::kTooFewSatellites : Reason::kTooFewCorrections;
  } else if (horizontal > 0 && vertical > 0) {
    levels.reason = Reason::kOk;
    levels.hpl_m = model.k_horizontal * horizontal;
    levels.vpl_m = model.k_vertical * vertical;
  } else {
    levels.reason = Reason::kSingular;
  }
  return levels;
}

Eigen::Vector3d toward(const Range& range) {
  return LocalFrame({range.elevation_deg, 90 - range.azimuth_deg}).up;
}

// See MapTask::own_variance. Each piece goes through Chebyshev's points, and is short beside the
// scales of the model, which leaves an error near 1e-12.
std::vector<double> tabulate_variance(const RangeModel& model) {
  using Column = Eigen::Matrix<double, 8, 1>;
  const double scale_deg =
      std::min(model.airborne.noise_decay_deg, model.airborne.multipath_decay_deg);
  const auto pieces = static_cast<std::size_t>(std::clamp(512 / scale_deg, 256.0, 60'000.0));
  const Column nodes = 0.5 * (Column::LinSpaced(0.5, 7.5).array() * (std::numbers::pi / 8)).cos();
  Eigen::Matrix<double, 8, 8> powers;
  powers.col(7).setOnes();
  for (int k = 6; k >= 0; --k) powers.col(k) = powers.col(k + 1).cwiseProduct(nodes);
  const Eigen::PartialPivLU<Eigen::Matrix<double, 8, 8>> through(powers);
  std::vector<double> table(8 * (pieces + 1));
  for (std::size_t i = 0; i <= pieces; ++i) {
    const Column values = nodes.unaryExpr([&](double x) {
      const double rise = (2 * (static_cast<double>(i) + x) / static_cast<double>(pieces)) - 1;
      return model.variance(45 + (std::asin(rise / std::numbers::sqrt2) / kDegree));
    });
    Column::Map(&table[8 * i]) = through.solve(values);
  }
  return table;
}

}  // namespace

void RangeModel::check() const {
  const auto are_sizes = [](auto... values) {
    return ((values >= 0 && std::isfinite(values)) && ...);
  };
  require(are_sizes(sigma_udre_m, delta_udre, degradation_m, sigma_tropo_m, airborne.noise_floor_m,
                    airborne.noise_peak_m, airborne.multipath_floor_m, airborne.multipath_peak_m),
          "the errors of a range must be finite, and not negative");
  require(airborne.noise_decay_deg > 0 && airborne.multipath_decay_deg > 0 && k_horizontal > 0 &&
              k_vertical > 0,
          "the angles of decay and the factors K must be positive");
  require(elevation_mask_deg >= 0 && elevation_mask_deg < 90,
          "elevation_mask_deg must lie between 0 and 90");
}

double RangeModel::clock_variance() const {
  const double udre = sigma_udre_m * delta_udre;
  return rss_udre ? square(udre) + square(degradation_m) : square(udre + degradation_m);
}

double RangeModel::variance(double elevation_deg) const {
  const AirborneModel& air = airborne;
  return clock_variance() +
         (square(1.001 * sigma_tropo_m) / (0.002001 + square(std::sin(elevation_deg * kDegree)))) +
         square(air.noise_floor_m +
                (air.noise_peak_m * std::exp(-elevation_deg / air.noise_decay_deg))) +
         square(air.multipath_floor_m +
                (air.multipath_peak_m * std::exp(-elevation_deg / air.multipath_decay_deg)));
}

Position solve_position(std::span<const Range> ranges, const RangeModel& model) {
  require(ranges.size() < 10'000, "there are too many ranges for one position");
  detail::NormalEquations<detail::Scalar> normal;
  Eigen::Vector4d pull = Eigen::Vector4d::Zero();
  double used = 0;
  for (const Range& range : ranges) {
    require(range.variance_m2 > 0 && std::isfinite(range.elevation_deg + range.azimuth_deg),
            "a range needs a direction and a positive variance");
    if (std::isinf(range.variance_m2)) continue;
    const Eigen::Vector3d ray = toward(range);
    normal.add(1 / range.variance_m2, ray.x(), ray.y(), ray.z());
    pull += range.error_m / range.variance_m2 * Eigen::Vector4d(ray.x(), ray.y(), ray.z(), 1);
    ++used;
  }
  normal.invert();
  Position found{conclude(normal.horizontal_sigma(), normal.vertical_sigma(),
                          static_cast<double>(ranges.size()), used, model)};
  if (found.levels.reason != Reason::kOk) return found;
  const Eigen::Matrix3d covariance{{normal.ee, normal.en, normal.eu},
                                   {normal.en, normal.nn, normal.nu},
                                   {normal.eu, normal.nu, normal.uu}};
  const Eigen::Vector3d error =
      covariance * (pull.head<3>() - (pull.w() * Eigen::Vector3d(normal.e, normal.n, normal.u)));
  found.hpe_m = error.head<2>().norm();
  found.vpe_m = std::abs(error.z());
  return found;
}

ServiceMap::ServiceMap(std::span<const LatLon> users, const RangeModel& model)
    : model_(model), count_(users.size()) {
  using constants::kEquatorM;
  constexpr double kEccentricity2 = (2 - constants::kFlattening) * constants::kFlattening;
  model.check();
  own_variance_ = tabulate_variance(model);
  const std::size_t tiles = (count_ + kTileUsers - 1) / kTileUsers;
  users_.resize(tiles * detail::kUserFields * kTileUsers);
  for (std::size_t i = 0; i < tiles * kTileUsers; ++i) {
    const LatLon place = users[std::min(i, count_ - 1)];
    require(std::abs(place.lat_deg) <= 90 && std::abs(place.lon_deg) <= 360,
            "a user has an impossible latitude or longitude");
    const LocalFrame frame(place);
    const double normal = kEquatorM / std::sqrt(1 - (kEccentricity2 * square(frame.up.z())));
    const std::array<double, detail::kUserFields> fields{
        frame.up.z(),
        frame.north.z(),
        -frame.east.x(),
        frame.east.y(),
        normal * frame.north.z(),
        normal * (1 - kEccentricity2) * frame.up.z(),
        place.lat_deg,
        place.lon_deg};
    for (std::size_t k = 0; k < fields.size(); ++k)
      users_[(((i / kTileUsers * fields.size()) + k) * kTileUsers) + (i % kTileUsers)] = fields[k];
  }
}

void ServiceMap::compute(const UserGrid& grid, std::span<const Eigen::Vector3d> satellites_m,
                         std::span<ProtectionLevels> levels) const {
  require(levels.size() == count_, "there must be one result for each user");
  require(satellites_m.size() < detail::kMostMapSatellites, "there are too many satellites");
  const double sin_mask = std::sin(model_.elevation_mask_deg * kDegree);
  std::vector<double> least_up_m;
  for (const Eigen::Vector3d& satellite : satellites_m) {
    require(satellite.norm() > 7e6 && satellite.norm() < 1e9,
            "a satellite's position is impossible; is it in metres?");
    least_up_m.push_back(sin_mask * (satellite.norm() - 6.4e6));
  }
  const std::size_t tiles = (count_ + kTileUsers - 1) / kTileUsers;
  std::vector<double> results(tiles * detail::kResultFields * kTileUsers);
  // Each square's form is learnt when a pierce point first falls in it.
  std::vector<detail::VarianceCell> cells(std::size_t{37} * 73);
  std::vector<bool> tried(cells.size());
  auto variance_at = [&](std::size_t index, double lat_deg, double lon_deg) {
    if (!tried[index]) {
      tried[index] = true;
      const std::size_t row = index / 73;
      if (const auto found = grid.patch({(5.0 * static_cast<double>(row)) - 87.5,
                                         (5.0 * static_cast<double>(index % 73)) - 177.5})) {
        const auto [sw, se, nw, ne, edge, edge_se, edge_nw, unused] = *found;
        const bool whole = sw > 0 && edge == 0 && edge_se == 0 && edge_nw == 0;
        if (whole || !model_.klobuchar)
          cells[index] = {sw,   se - sw,        nw - sw,       ne - nw - se + sw,
                          edge, edge_se - edge, edge_nw - edge};
      }
    }
    const Correction found = grid.at({lat_deg, lon_deg});
    if (found.reason == Reason::kOk) return found.variance_m2;
    return model_.klobuchar ? klobuchar_fallback({lat_deg, lon_deg}).variance_m2 : 0;
  };
  const std::size_t pieces = (own_variance_.size() / 8) - 1;
  const detail::MapTask task{
      .tiles = tiles,
      .users = users_.data(),
      .satellites = satellites_m.size(),
      .satellites_m = satellites_m.empty() ? nullptr : satellites_m[0].data(),
      .earth_over_shell = kEarthRadiusKm / kShellRadiusKm,
      .sin_mask = sin_mask,
      .least_up_m = least_up_m.data(),
      .own_variance = own_variance_.data(),
      .pieces = static_cast<double>(pieces),
      .cells = cells.data(),
      .context = &variance_at,
      .variance_at =
          [](void* context, std::size_t index, double lat_deg, double lon_deg) {
            return (*static_cast<decltype(variance_at)*>(context))(index, lat_deg, lon_deg);
          },
      .results = results.data()};
  detail::kernels_of().map(task);
  for (std::size_t i = 0; i < count_; ++i) {
    const auto field = [&](std::size_t k) {
      return results[(((i / kTileUsers * detail::kResultFields) + k) * kTileUsers) +
                     (i % kTileUsers)];
    };
    levels[i] = conclude(field(detail::kHorizontal), field(detail::kVertical),
                         field(detail::kInView), field(detail::kUsed), model_);
  }
}

}  // namespace sbaskit
