#include "delays/bias_solver.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/parallel.hpp"
#include "base/require.hpp"
#include "base/robust.hpp"

namespace sbaskit::detail {
namespace {

// One quadratic serves the stations within this distance of a seed.
constexpr double kRegionRadiusKm = 1500;
constexpr Time kHour = 3600 * kSecond;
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

// Of the inverse of L L', from the columns of the inverse of L, which begin at the diagonal.
Eigen::VectorXd inverse_diagonal(const Eigen::MatrixXd& lower, std::size_t threads) {
  constexpr Eigen::Index kWidth = 64;
  Eigen::VectorXd diagonal(lower.rows());
  parallel_for(static_cast<std::size_t>((lower.rows() + kWidth - 1) / kWidth), threads, [&] {
    return [&](std::size_t block) {
      const Eigen::Index first = static_cast<Eigen::Index>(block) * kWidth;
      const Eigen::Index rest = lower.rows() - first;
      Eigen::MatrixXd columns = Eigen::MatrixXd::Identity(rest, std::min(kWidth, rest));
      lower.bottomRightCorner(rest, rest).triangularView<Eigen::Lower>().solveInPlace(columns);
      diagonal.segment(first, columns.cols()) = columns.colwise().squaredNorm();
    };
  });
  return diagonal;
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
    : priors_(std::move(priors)),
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
  right_ = delay_sum_ = weight_sum_ = typical_delay_ = variances_ = Eigen::VectorXd::Zero(count);
  for (Eigen::Index i = 0; i < count; ++i) {
    if (fixed[static_cast<std::size_t>(i)] == 0) free_.push_back(i);
  }
}

std::vector<std::vector<RegionRow>> BiasSolver::split(const BiasWindow& window) const {
  check(window, region_of_.size(), biases_.size());
  const auto usable = [&](std::size_t i) { return std::abs(window.slant_m[i]) < kAbsurdSlantM; };
  // A counting sort by station.
  std::vector<std::size_t> next(region_of_.size()), sizes(regions_.size());
  for (std::size_t i = 0; i < window.time.size(); ++i)
    next[static_cast<std::size_t>(window.station[i])] += static_cast<std::size_t>(usable(i));
  for (std::size_t station = 0; station < next.size(); ++station) {
    std::size_t& size = sizes[region_of_[station]];
    size += std::exchange(next[station], size);
  }
  std::vector<std::vector<RegionRow>> regions(regions_.size());
  for (std::size_t region = 0; region < sizes.size(); ++region)
    regions[region].resize(sizes[region]);

  for (std::size_t i = 0; i < window.time.size(); ++i) {
    if (!usable(i)) continue;
    const auto station = static_cast<std::size_t>(window.station[i]);
    const LocalFrame& frame = regions_[region_of_[station]];
    const Eigen::Vector3d point = shell_point_km({window.lat_deg[i], window.lon_deg[i]}) / 1000;
    const double factor = obliquity(window.elevation_deg[i]);
    const double bias = biases_[window.sat_bias[i]] + biases_[window.receiver_bias[i]];
    regions[region_of_[station]][next[station]++] = {
        .row = i,
        .time = window.time[i],
        .station = window.station[i],
        .sat_bias = window.sat_bias[i],
        .receiver_bias = window.receiver_bias[i],
        .east = point.dot(frame.east),
        .north = point.dot(frame.north),
        .hours = (to_seconds(window.time[i] % kHour) / 3600) - 0.5,
        .obliquity = factor,
        .vertical_m = (window.slant_m[i] - bias) / factor,
        .variance = square(window.sigma_m[i] / factor)};
  }
  return regions;
}

HourShare BiasSolver::share(const BiasWindow& samples) const {
  HourShare hour;
  for (std::vector<RegionRow>& rows : split(samples)) {
    if (rows.empty()) continue;
    const RegionFit fit = fit_region(rows, samples_per_value_);
    Eigen::Matrix<double, kTerms, Eigen::Dynamic> cross =
        Eigen::MatrixXd::Zero(kTerms, biases_.size());
    for (const RegionRow& row : rows) {
      const Terms weighted = row.weight / row.obliquity * row.terms();
      cross.col(row.sat_bias) += weighted;
      cross.col(row.receiver_bias) += weighted;
    }
    fit.normal.llt().matrixL().solveInPlace(cross);
    hour.regions.push_back({std::move(rows), std::move(cross)});
  }
  return hour;
}

void BiasSolver::add(const HourShare& share) {
  for (const auto& [rows, cross] : share.regions) {
    for (const RegionRow& row : rows) {
      const double weight = row.weight / row.obliquity;
      for (const std::int32_t bias : {row.sat_bias, row.receiver_bias}) {
        normal_(bias, row.sat_bias) += weight / row.obliquity;
        normal_(bias, row.receiver_bias) += weight / row.obliquity;
        right_[bias] += weight * row.residual_m;
        delay_sum_[bias] += row.weight * (row.vertical_m - row.residual_m);
        weight_sum_[bias] += row.weight;
      }
    }
    // The Schur complement. The residuals are already free of the ionosphere.
    normal_.selfadjointView<Eigen::Lower>().rankUpdate(cross.transpose(), -1);
  }
}

double BiasSolver::solve(std::size_t threads) {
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
  double largest = 0;
  if (!free_.empty()) {
    factor_ = normal_(free_, free_);
    const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> factor(factor_);
    if (factor.info() != Eigen::Success)
      throw std::runtime_error("the bias equations are singular");
    const Eigen::VectorXd step = factor.solve(right_(free_));
    biases_(free_) += step;
    variances_(free_) = inverse_diagonal(factor_, threads);
    largest = (step.array().abs() / variances_(free_).array().sqrt()).maxCoeff();
  }
  typical_delay_ = delay_sum_.cwiseQuotient(weight_sum_.cwiseMax(1e-300));
  normal_.setZero();
  right_ = delay_sum_ = weight_sum_ = Eigen::VectorXd::Zero(biases_.size());
  return largest;
}

double BiasSolver::variance_of(std::span<const double> factors) const {
  require(std::ssize(factors) == biases_.size(), "there must be one factor for each bias");
  if (factor_.size() == 0) return 0;
  const Eigen::VectorXd own =
      Eigen::Map<const Eigen::VectorXd>(factors.data(), biases_.size())(free_);
  return factor_.triangularView<Eigen::Lower>().solve(own).squaredNorm();
}

HourView BiasSolver::view(const BiasWindow& samples) const {
  HourView hour;
  for (std::vector<RegionRow>& rows : split(samples)) {
    RegionView& region = hour.regions.emplace_back();
    if (rows.empty()) continue;
    region.fit = fit_region(rows, samples_per_value_);
    region.faulty = faulty_stations(rows, region.fit);
  }
  return hour;
}

std::vector<Verdict> BiasSolver::screen(const BiasWindow& window, const HourView& view,
                                        bool spikes) const {
  require(view.regions.size() == regions_.size(), "the view is another solver's");
  std::vector<Verdict> verdicts(window.time.size(), Verdict::kImpossible);
  auto regions = split(window);
  for (std::size_t region = 0; region < regions.size(); ++region) {
    for (const RegionRow& row : regions[region]) {
      const double bias_variance = variances_[row.sat_bias] + variances_[row.receiver_bias];
      const double slack = 5 * std::sqrt(row.variance + (bias_variance / square(row.obliquity)));
      if (row.vertical_m > kLowestVerticalM - slack && row.vertical_m < kHighestVerticalM + slack) {
        verdicts[row.row] = Verdict::kGood;
      }
    }
    if (view.regions[region].fit.stations == 0) continue;
    // With sparser epochs a real blob would pass in one sample.
    screen_region(regions[region], view.regions[region], spikes && interval_s_ <= 60, verdicts);
  }
  return verdicts;
}

}  // namespace sbaskit::detail
