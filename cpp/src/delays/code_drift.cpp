#include "delays/code_drift.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <array>

namespace sbaskit::detail {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

constexpr double kMemoryS = 12 * 3600;
constexpr double kUsualRangeRate = 800;
// Slow multipath makes this many bins of a segment count as one.
constexpr double kBinsPerValue = 3;
// The sizes of drift that are tried, in units of the code's scatter.
constexpr std::array kSizes{0.6, 1.5, 4.0, 13.0, 60.0};
// Multipath can mimic a small drift, so one is removed only as far as the evidence is this strong.
constexpr double kFirmEvidence = 40;
// It may be the phase that drifts, so this share of a removed drift stays in the sigma.
constexpr double kLeastDoubt = 0.3;

// For the drift in each bin, and last the term in the range rate. The segments' levels are
// eliminated.
struct DriftEquations {
  explicit DriftEquations(std::span<const double> starts)
      : starts_s(starts),
        last(std::ssize(starts)),
        normal(MatrixXd::Zero(last + 1, last + 1)),
        right(VectorXd::Zero(last + 1)) {
    normal(last, last) = 1;
  }

  void add(std::span<const DriftSums::Bin> bins, double scale) {
    DriftSums::Bin all;
    places.clear();
    for (const DriftSums::Bin& bin : bins) {
      all = {0, all.weight + bin.weight, all.offset_m + bin.offset_m,
             all.range_rate + bin.range_rate};
      places.push_back(std::ranges::lower_bound(starts_s, bin.start_s) - starts_s.begin());
    }
    for (std::size_t i = 0; i < bins.size(); ++i) {
      const double weight = scale * bins[i].weight;
      const double offset = (bins[i].offset_m / bins[i].weight) - (all.offset_m / all.weight);
      const double rate =
          ((bins[i].range_rate / bins[i].weight) - (all.range_rate / all.weight)) / kUsualRangeRate;
      const Index at = places[i];
      for (std::size_t j = i; j < bins.size(); ++j)
        normal(places[j], at) -= weight * bins[j].weight / all.weight;
      normal(at, at) += weight;
      normal(last, at) += weight * rate;
      normal(last, last) += weight * rate * rate;
      right[at] += weight * offset;
      right[last] += weight * rate * offset;
      squares += weight * offset * offset;
    }
    freedom += static_cast<double>(bins.size() - 1);
  }

  // With a Gauss-Markov prior of that size. `log_prior` gets the determinant of its covariance.
  [[nodiscard]] MatrixXd with_prior(double size, double& log_prior) const {
    MatrixXd sum = normal;
    sum(0, 0) += 1 / square(size);
    log_prior = std::log(square(size));
    for (Index i = 1; i < last; ++i) {
      const auto at = static_cast<std::size_t>(i);
      const double kept = std::exp((starts_s[at - 1] - starts_s[at]) / kMemoryS);
      const double variance = square(size) * (1 - square(kept));
      sum(i, i) += 1 / variance;
      sum(i, i - 1) -= kept / variance;
      sum(i - 1, i - 1) += square(kept) / variance;
      log_prior += std::log(variance);
    }
    return sum;
  }

  [[nodiscard]] double scatter2(double explained) const {
    return std::max((squares - explained) / freedom, square(0.02));
  }
  // Twice the log of the likelihood, whatever the scatter.
  [[nodiscard]] double score(double explained, double log_determinants) const {
    return (-freedom / kBinsPerValue * std::log(scatter2(explained))) - log_determinants;
  }

  std::span<const double> starts_s;
  Index last;
  MatrixXd normal;  // its lower triangle
  VectorXd right;
  double squares = 0, freedom = 0;
  std::vector<Index> places;
};

}  // namespace

void CodeDrift::solve(std::span<const DriftSums* const> segments, double interval_s) {
  *this = CodeDrift();
  for (const DriftSums* segment : segments) {
    if (segment->bins.size() < 2) continue;
    for (const DriftSums::Bin& bin : segment->bins) starts_s_.push_back(bin.start_s);
  }
  std::ranges::sort(starts_s_);
  starts_s_.erase(std::ranges::unique(starts_s_).begin(), starts_s_.end());
  DriftEquations equations(starts_s_);
  for (const DriftSums* segment : segments) {
    if (segment->bins.size() >= 2) equations.add(segment->bins, 1 / samples_per_value(interval_s));
  }
  if (equations.freedom < 10) return;

  const Index last = equations.last;
  const double slope = equations.right[last] / equations.normal(last, last);
  per_range_rate_ = slope / kUsualRangeRate;
  const double without =
      equations.score(slope * equations.right[last], std::log(equations.normal(last, last)));
  double best = without;
  Eigen::LLT<MatrixXd> chosen;
  VectorXd solution;
  for (const double size : kSizes) {
    double log_prior = 0;
    Eigen::LLT<MatrixXd> factor(equations.with_prior(size, log_prior));
    VectorXd own = factor.solve(equations.right);
    const double score =
        equations.score(own.dot(equations.right),
                        log_prior + (2 * factor.matrixLLT().diagonal().array().log().sum()));
    if (!(score > best)) break;
    best = score;
    chosen = std::move(factor);
    solution = std::move(own);
  }
  if (solution.size() == 0) return;

  trust_ = 1 - std::exp((without - best) / kFirmEvidence);
  per_range_rate_ = solution[last] / kUsualRangeRate;
  // The mean belongs to the receiver's bias.
  drift_m_ = solution.head(last).array() - solution.head(last).mean();
  spread_m_ = trust_ * (drift_m_.maxCoeff() - drift_m_.minCoeff());
  const MatrixXd inverse = chosen.solve(MatrixXd::Identity(last + 1, last));
  variance_ = kBinsPerValue * equations.scatter2(solution.dot(equations.right)) *
              (inverse.diagonal().mean() - inverse.topRows(last).mean());
}

CodeDrift::Share CodeDrift::of(const DriftSums& segment) const {
  double weight = 0, range_rate = 0, drift_m = 0;
  for (const DriftSums::Bin& bin : segment.bins) {
    weight += bin.weight;
    range_rate += bin.range_rate;
    if (drift_m_.size() == 0) continue;
    const Index at = std::ranges::lower_bound(starts_s_, bin.start_s) - starts_s_.begin();
    drift_m += bin.weight * drift_m_[std::min(at, drift_m_.size() - 1)];
  }
  if (weight == 0) return {};
  drift_m /= weight;
  return {(trust_ * drift_m) + (per_range_rate_ * range_rate / weight),
          variance_ + square(std::max(1 - trust_, kLeastDoubt) * drift_m)};
}

}  // namespace sbaskit::detail
