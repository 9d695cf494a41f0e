#include "delays/bias_solver.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <numeric>

#include "require.hpp"
#include "stats/robust.hpp"

namespace sbaskit::detail {
namespace {

// One quadratic serves the stations within this distance of a seed.
constexpr double kRegionRadiusKm = 1500;
// Levelling and model errors last for hours, so denser samples add nothing.
constexpr Time kSampleSpacing = 300 * kSecond;
constexpr double kCorrelationS = 2 * 3600;
// No delay with any bias comes near this.
constexpr double kAbsurdSlantM = 1000;
// Twice the highest vertical delay on record, and further below zero than any calibration error.
constexpr double kHighestVerticalM = 130;
constexpr double kLowestVerticalM = -2;

double apart_km(const Eigen::Vector3d& a, const Eigen::Vector3d& b) { return (a - b).norm(); }

// Seeds start at the most central station, and are added at the station farthest from any.
std::vector<std::size_t> cluster(const std::vector<Eigen::Vector3d>& points) {
  const Eigen::Vector3d mean =
      std::accumulate(points.begin(), points.end(), Eigen::Vector3d(0, 0, 0)) /
      static_cast<double>(points.size());
  Eigen::Vector3d seed =
      *std::ranges::min_element(points, {}, [&](const auto& p) { return apart_km(p, mean); });
  std::vector<double> distance(points.size(), INFINITY);
  std::vector<std::size_t> region(points.size());
  for (std::size_t next = 0;; ++next) {
    for (std::size_t i = 0; i < points.size(); ++i) {
      if (apart_km(points[i], seed) >= distance[i]) continue;
      distance[i] = apart_km(points[i], seed);
      region[i] = next;
    }
    const auto farthest = std::ranges::max_element(distance);
    if (*farthest <= kRegionRadiusKm) return region;
    seed = points[static_cast<std::size_t>(farthest - distance.begin())];
  }
}

void check(const BiasWindow& window, std::size_t stations, Eigen::Index biases) {
  require_equal_sizes(window.time, window.station, window.sat_bias, window.receiver_bias,
                      window.elevation_deg, window.lat_deg, window.lon_deg, window.slant_m,
                      window.sigma_m);
  const auto below = [](std::span<const std::int32_t> indices, auto limit) {
    return std::ranges::all_of(
        indices, [&](auto i) { return i >= 0 && i < static_cast<std::int32_t>(limit); });
  };
  require(below(window.station, stations) && below(window.sat_bias, biases) &&
              below(window.receiver_bias, biases),
          "a station or bias index is out of range");
}

}  // namespace

BiasSolver::BiasSolver(std::span<const LatLon> centres, std::span<const double> start_m,
                       std::span<const std::uint8_t> fixed, std::vector<BiasPrior> priors,
                       double interval_s)
    : fixed_(fixed.begin(), fixed.end()),
      priors_(std::move(priors)),
      interval_s_(interval_s),
      samples_per_value_(
          std::max(1.0, kCorrelationS / std::max(interval_s, to_seconds(kSampleSpacing)))),
      biases_(Eigen::Map<const Eigen::VectorXd>(start_m.data(), std::ssize(start_m))) {
  require(!centres.empty() && fixed.size() == start_m.size(),
          "the bias solver's inputs do not fit together");
  std::vector<Eigen::Vector3d> points;
  points.reserve(centres.size());
  for (const LatLon centre : centres) points.push_back(shell_point_km(centre));
  require(std::ranges::all_of(points, [](const auto& p) { return p.allFinite(); }),
          "a station's centre is not finite");
  region_of_ = cluster(points);
  std::vector<Eigen::Vector3d> sums(std::ranges::max(region_of_) + 1, Eigen::Vector3d::Zero());
  for (std::size_t i = 0; i < points.size(); ++i) sums[region_of_[i]] += points[i];
  for (const Eigen::Vector3d& sum : sums) {
    regions_.emplace_back(
        LatLon{std::asin(sum.normalized().z()) / kDegree, std::atan2(sum.y(), sum.x()) / kDegree});
  }
  const Eigen::Index count = biases_.size();
  normal_.setZero(count, count);
  covariance_.setZero(count, count);
  right_ = delay_sum_ = weight_sum_ = typical_delay_ = Eigen::VectorXd::Zero(count);
}

std::vector<std::vector<RegionRow>> BiasSolver::split(const BiasWindow& window,
                                                      bool thinned) const {
  check(window, region_of_.size(), biases_.size());
  std::vector<std::size_t> chosen;
  std::vector<Time> sampled(region_of_.size(), -1);
  for (std::size_t i = 0; i < window.time.size(); ++i) {
    Time& last = sampled[static_cast<std::size_t>(window.station[i])];
    const Time time = window.time[i];
    if (last < 0 || time / kSampleSpacing != last / kSampleSpacing) last = time;
    if ((time == last || !thinned) && std::abs(window.slant_m[i]) < kAbsurdSlantM)
      chosen.push_back(i);
  }
  std::ranges::stable_sort(chosen, {}, [&](std::size_t i) { return window.station[i]; });

  std::vector<std::vector<RegionRow>> regions(regions_.size());
  for (const std::size_t i : chosen) {
    const std::size_t region = region_of_[static_cast<std::size_t>(window.station[i])];
    const Eigen::Vector3d point = shell_point_km({window.lat_deg[i], window.lon_deg[i]}) / 1000;
    const double x = point.dot(regions_[region].east);
    const double y = point.dot(regions_[region].north);
    const double t =
        to_seconds(window.time[i] - std::midpoint(window.time.front(), window.time.back())) / 3600;
    const double factor = obliquity(window.elevation_deg[i]);
    const double bias = biases_[window.sat_bias[i]] + biases_[window.receiver_bias[i]];
    regions[region].push_back({.row = i,
                               .time = window.time[i],
                               .station = window.station[i],
                               .sat_bias = window.sat_bias[i],
                               .receiver_bias = window.receiver_bias[i],
                               .terms = Terms(1, x, y, x * x, x * y, y * y, t, t * x, t * y, t * t),
                               .obliquity = factor,
                               .vertical_m = (window.slant_m[i] - bias) / factor,
                               .variance = square(window.sigma_m[i] / factor)});
  }
  return regions;
}

void BiasSolver::add(const BiasWindow& window) {
  for (std::vector<RegionRow>& rows : split(window, true)) {
    if (!rows.empty()) eliminate(rows);
  }
}

void BiasSolver::eliminate(std::span<RegionRow> rows) {
  const RegionFit fit = fit_region(rows, samples_per_value_);
  Eigen::Matrix<double, kTerms, Eigen::Dynamic> cross =
      Eigen::MatrixXd::Zero(kTerms, biases_.size());
  for (const RegionRow& row : rows) {
    const double weight = row.weight / row.obliquity;
    for (const std::int32_t bias : {row.sat_bias, row.receiver_bias}) {
      normal_(bias, row.sat_bias) += weight / row.obliquity;
      normal_(bias, row.receiver_bias) += weight / row.obliquity;
      right_[bias] += weight * row.residual_m;
      cross.col(bias) += weight * row.terms;
      delay_sum_[bias] += row.weight * (row.vertical_m - row.residual_m);
      weight_sum_[bias] += row.weight;
    }
  }
  // The Schur complement. The residuals are already free of the ionosphere.
  fit.normal.llt().matrixL().solveInPlace(cross);
  normal_.selfadjointView<Eigen::Lower>().rankUpdate(cross.transpose(), -1);
}

double BiasSolver::solve() {
  for (const BiasPrior& prior : priors_) {
    const double weight = 1 / square(prior.sigma_m);
    double misfit = prior.value_m;
    for (std::size_t i = 0; i < prior.biases.size(); ++i)
      misfit -= prior.factors[i] * biases_[prior.biases[i]];
    for (std::size_t i = 0; i < prior.biases.size(); ++i) {
      right_[prior.biases[i]] += weight * prior.factors[i] * misfit;
      for (std::size_t j = 0; j < prior.biases.size(); ++j) {
        normal_(prior.biases[i], prior.biases[j]) += weight * prior.factors[i] * prior.factors[j];
      }
    }
  }
  std::vector<Eigen::Index> free;
  for (Eigen::Index i = 0; i < biases_.size(); ++i) {
    if (fixed_[static_cast<std::size_t>(i)] == 0) free.push_back(i);
  }
  double largest = 0;
  if (!free.empty()) {
    const Eigen::LLT<Eigen::MatrixXd> factor(normal_(free, free));
    if (factor.info() != Eigen::Success)
      throw std::runtime_error("the bias equations are singular");
    const Eigen::VectorXd step = factor.solve(right_(free));
    const Eigen::MatrixXd inverse =
        factor.solve(Eigen::MatrixXd::Identity(step.size(), step.size()));
    biases_(free) += step;
    covariance_(free, free) = inverse;
    largest = (step.array().abs() / inverse.diagonal().array().sqrt()).maxCoeff();
  }
  typical_delay_ = delay_sum_.cwiseQuotient(weight_sum_.cwiseMax(1e-300));
  normal_.setZero();
  right_ = delay_sum_ = weight_sum_ = Eigen::VectorXd::Zero(biases_.size());
  return largest;
}

std::vector<Verdict> BiasSolver::screen(const BiasWindow& window, bool spikes) const {
  std::vector<Verdict> verdicts(window.time.size(), Verdict::kImpossible);
  auto regions = split(window, false);
  auto samples = split(window, true);
  for (std::size_t region = 0; region < regions.size(); ++region) {
    for (const RegionRow& row : regions[region]) {
      const double bias_variance = covariance_(row.sat_bias, row.sat_bias) +
                                   covariance_(row.receiver_bias, row.receiver_bias);
      const double slack = 5 * std::sqrt(row.variance + (bias_variance / square(row.obliquity)));
      if (row.vertical_m > kLowestVerticalM - slack && row.vertical_m < kHighestVerticalM + slack) {
        verdicts[row.row] = Verdict::kGood;
      }
    }
    if (samples[region].empty()) continue;
    const RegionFit fit = fit_region(samples[region], samples_per_value_);
    // With sparser epochs a real blob would pass in one sample.
    screen_region(regions[region], samples[region], fit, spikes && interval_s_ <= 60, verdicts);
  }
  return verdicts;
}

}  // namespace sbaskit::detail
