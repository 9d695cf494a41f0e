// The probabilities of Blanch et al. (2003), their worst case, and their inverse.
#include "sbaskit/stats/phmi.hpp"

#include <Eigen/Eigenvalues>
#include <algorithm>
#include <cmath>
#include <numbers>
#include <unsupported/Eigen/SpecialFunctions>

#include "base/require.hpp"
#include "base/risk/craig.hpp"
#include "base/risk/search.hpp"
#include "base/robust.hpp"
#include "sbaskit/stats/chi_square.hpp"

namespace sbaskit {
namespace {

using detail::require;
using detail::Sample;
using detail::square;
using Eigen::ArrayXd;
using Kind = Inflation::Kind;

constexpr double kInfinity = std::numeric_limits<double>::infinity();
// The scan over u goes in half octaves. Every curve is broader than that, or has one peak.
constexpr double kScanStep = std::numbers::ln2 / 2;
constexpr double kMostLog = 320;

void check(const ErrorBudget& error, const Inflation& inflation, Eigen::Index dof) {
  const auto is_size = [](double value) { return value >= 0 && std::isfinite(value); };
  require(is_size(error.process_m2) && is_size(error.measurement_m2) && is_size(error.fixed_m2) &&
              is_size(error.inflated_m2),
          "the variances of an error must not be negative");
  require(is_size(inflation.scale) && is_size(inflation.floor),
          "the inflation must be finite, and not negative");
  require(inflation.threshold > 0, "the threshold must be positive");
  require(inflation.k > 0 && std::isfinite(inflation.k), "k must be positive");
  require(inflation.floor == 0 || inflation.kind == Kind::kRealTimeExact,
          "a floor applies to the exact real-time risk only");
  require(inflation.kind != Kind::kRealTimeExact ||
              (error.process_coupling.size() == dof && error.noise_coupling.size() == dof),
          "the exact risk needs a model with its whitening");
  const Eigen::MatrixXd& shape = inflation.shape;
  if (shape.size() == 0) return;
  require(inflation.kind != Kind::kStormDetector && std::isinf(inflation.threshold),
          "a matrix applies to the real-time factor without a threshold only");
  require(shape.rows() == dof && shape.cols() == dof && shape.isApprox(shape.transpose(), 1e-9),
          "the real-time matrix must be symmetric, with a row for each residual");
}

// The residuals at one u. Every variance is divided by 1 + u^2, so that u may be infinite.
class Storm {
 public:
  Storm(const ArrayXd& process_shares, const ArrayXd& noise_shares, double u) {
    // A field that the residuals cannot see leaves them as they are, however strong it is.
    if ((process_shares == 0).all()) u = std::min(u, 1e100);
    process_ = 1 / (1 + (1 / (u * u)));
    noise_ = 1 / (1 + (u * u));
    variances_ = (process_ * process_shares) + (noise_ * noise_shares);
  }

  /// The chance that the detector does not trip.
  [[nodiscard]] double unseen(double threshold) const {
    if (std::isinf(threshold)) return 1;
    return weighted_chi_square_cdf({variances_.data(), static_cast<std::size_t>(variances_.size())},
                                   noise_ * threshold);
  }

  /// The chance that the error passes a bound with a constant R_irreg^2.
  [[nodiscard]] double exceeds(const ErrorBudget& error, double k, double r_irreg2) const {
    if (variance(error) == 0) return 0;
    const double bound = noise_ * (error.fixed_m2 + (r_irreg2 * error.inflated_m2));
    return std::erfc(k * std::sqrt(bound / (2 * variance(error))));
  }

  /// The constant R_irreg^2 that an error passes with this chance.
  [[nodiscard]] double r_irreg2_for(const ErrorBudget& error, double k, double chance) const {
    const double sigmas = chance < 1 ? Eigen::numext::ndtri(chance / 2) / k : 0;
    const double needed =
        sigmas == 0 || variance(error) == 0 ? 0 : square(sigmas) * variance(error) / noise_;
    return (needed - error.fixed_m2) / std::max(error.inflated_m2, 1e-300);
  }

  /// `unseen` is this storm's, for the inflation's threshold.
  [[nodiscard]] double phmi(const ErrorBudget& error, const Inflation& inflation,
                            double unseen) const {
    if (inflation.kind == Kind::kStormDetector)
      return unseen * exceeds(error, inflation.k, inflation.scale);
    if (variance(error) == 0 || unseen == 0) return 0;
    const double per_m2 = square(inflation.k) / variance(error);
    const double offset = per_m2 * noise_ * error.fixed_m2;
    const bool exact = inflation.kind == Kind::kRealTimeExact;
    ArrayXd weights = variances_;
    ArrayXd correlations;
    if (exact) {
      const ArrayXd shared = (process_ * error.process_coupling) + (noise_ * error.noise_coupling);
      correlations =
          (variances_ > 0).select(shared / (variances_.sqrt() * std::sqrt(variance(error))), 0);
    }
    if (inflation.shape.size() > 0) turn(inflation.shape, weights, correlations);
    weights *= per_m2 * inflation.scale * error.inflated_m2;
    if (!exact && unseen < 1)
      return detail::exceeds_form_unseen(weights, offset, variances_, noise_ * inflation.threshold);
    // A threshold and a floor only take events away, and so does the real-time factor.
    return std::min(detail::exceeds_form(weights, offset, correlations.square()),
                    unseen * exceeds(error, inflation.k, inflation.floor));
  }

 private:
  [[nodiscard]] double variance(const ErrorBudget& error) const {
    return (process_ * error.process_m2) + (noise_ * error.measurement_m2);
  }

  // Onto the axes along which y' shape y is a weighted sum of independent squares.
  void turn(const Eigen::MatrixXd& shape, ArrayXd& weights, ArrayXd& correlations) const {
    const Eigen::VectorXd sigmas = variances_.sqrt();
    const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> axes(
        sigmas.asDiagonal() * shape * sigmas.asDiagonal(),
        correlations.size() > 0 ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
    weights = axes.eigenvalues();
    require(weights.minCoeff() >= -1e-12 * weights.maxCoeff(),
            "the real-time matrix is not positive definite");
    weights = weights.max(0.0);
    if (correlations.size() > 0)
      correlations = (axes.eigenvectors().transpose() * correlations.matrix()).eval();
  }

  double process_, noise_;
  ArrayXd variances_;
};

// Outside this range of log u, either the field or the noise is negligible in every variance.
std::pair<double, double> range_of_change(const ArrayXd& process_shares,
                                          const ArrayXd& noise_shares,
                                          std::span<const ErrorBudget> errors,
                                          const Inflation& inflation) {
  double low = 1;
  double high = 1;
  const auto include = [&](double steady, double growing) {
    if (steady == 0 || growing == 0) return;
    low = std::min(low, steady / growing);
    high = std::max(high, steady / growing);
  };
  for (Eigen::Index i = 0; i < process_shares.size(); ++i)
    include(noise_shares[i], process_shares[i]);
  for (const ErrorBudget& error : errors) {
    include(error.measurement_m2, error.process_m2);
    include(square(inflation.k) * (error.fixed_m2 + (inflation.floor * error.inflated_m2)),
            error.process_m2);
  }
  return {(std::log(low) / 2) - 3, (std::log(high) / 2) + 3};
}

// The largest value of a function of log u. Each end is left when `done(at, best)` says so.
template <class Function, class Low, class High>
Sample highest(const Function& function, const Low& done_below, const High& done_above) {
  std::vector<Sample> scan{{0, function(0)}};
  Sample best = scan[0];
  const auto extend = [&](double step, const auto& done) {
    for (bool more = true; more;) {
      const double at = scan.back().at + step;
      scan.push_back({at, function(at)});
      if (scan.back().value > best.value) best = scan.back();
      more = std::abs(at) < kMostLog && !done(at, best.value);
    }
  };
  extend(kScanStep, done_above);
  std::ranges::reverse(scan);
  extend(-kScanStep, done_below);
  for (std::size_t i = 1; i + 1 < scan.size(); ++i) {
    const double rise = scan[i].value - std::min(scan[i - 1].value, scan[i + 1].value);
    if (scan[i].value < std::max(scan[i - 1].value, scan[i + 1].value) || !(rise > 1e-9)) continue;
    const Sample peak = detail::climb(function, scan[i + 1], scan[i], scan[i - 1], 1e-6);
    if (peak.value > best.value) best = peak;
  }
  for (const double end : {kInfinity, -kInfinity}) {
    const double value = function(end);
    if (value > best.value - (end > 0 ? 1e-12 : 0)) best = {end, std::max(value, best.value)};
  }
  return best;
}

// Each u demands an R_irreg in closed form, and the largest of those serves them all.
double least_constant(const ArrayXd& process_shares, const ArrayXd& noise_shares,
                      std::span<const ErrorBudget> errors, const Inflation& inflation,
                      double target) {
  double unseen = 1;
  const auto demand = [&](double log_u) {
    const Storm storm(process_shares, noise_shares, std::exp(log_u));
    unseen = storm.unseen(inflation.threshold);
    double largest = -kInfinity;
    for (const ErrorBudget& error : errors)
      largest = std::max(largest, storm.r_irreg2_for(error, inflation.k, target / unseen));
    return std::asinh(largest);  // as a log, that takes either sign
  };
  const auto range = range_of_change(process_shares, noise_shares, errors, inflation);
  const bool can_trip = std::isfinite(inflation.threshold) && (process_shares > 0).any();
  const Sample top = highest(
      demand, [&](double at, double) { return unseen > 1 - 1e-9 || at < range.first; },
      [&](double at, double) { return can_trip ? unseen <= target : at > range.second; });
  const double scale = std::sinh(top.value) * (1 + 1e-9);
  return scale < 1e150 ? std::max(scale, 0.0) : kInfinity;
}

}  // namespace

double RiskModel::phmi(const ErrorBudget& error, const Inflation& inflation, double u) const {
  check(error, inflation, process_shares_.size());
  require(u >= 0, "u must not be negative");
  const Storm storm(process_shares_, noise_shares_, u);
  return storm.phmi(error, inflation, storm.unseen(inflation.threshold));
}

WorstCase RiskModel::worst(std::span<const ErrorBudget> errors, const Inflation& inflation) const {
  for (const ErrorBudget& error : errors) check(error, inflation, process_shares_.size());
  const bool constant = inflation.kind == Kind::kStormDetector;
  double unseen = 1;
  double ceiling = 1;  // on the risk at this u and all below it
  const auto log_phmi = [&](double log_u) {
    const Storm storm(process_shares_, noise_shares_, std::exp(log_u));
    unseen = storm.unseen(inflation.threshold);
    double largest = ceiling = 0;
    for (const ErrorBudget& error : errors) {
      largest = std::max(largest, storm.phmi(error, inflation, unseen));
      ceiling = std::max(
          ceiling, storm.exceeds(error, inflation.k, constant ? inflation.scale : inflation.floor));
    }
    return std::log(largest);
  };
  const auto range = range_of_change(process_shares_, noise_shares_, errors, inflation);
  const bool can_trip = std::isfinite(inflation.threshold) && (process_shares_ > 0).any();
  const Sample top = highest(
      log_phmi,
      [&](double at, double best) { return std::log(ceiling) <= best || at < range.first; },
      [&](double at, double best) {
        return can_trip ? std::log(unseen) <= best : at > range.second;
      });
  return {std::exp(top.at), std::exp(top.value)};
}

double RiskModel::least_scale(std::span<const ErrorBudget> errors, Inflation inflation,
                              double target) const {
  require(target > 0 && target < 1, "the PHMI target must lie between 0 and 1");
  for (const ErrorBudget& error : errors) check(error, inflation, process_shares_.size());
  if (inflation.kind == Kind::kStormDetector)
    return least_constant(process_shares_, noise_shares_, errors, inflation, target);
  if (!(inflation.scale > 0)) inflation.scale = 1;

  // Meet the target where the risk is worst, and look again. The worst case hardly moves once it is
  // near, so few rounds are needed. Each scale is one that some u demands, and so not too large.
  constexpr double kTolerance = 1e-7;
  for (int round = 0; round < 100; ++round) {
    const WorstCase found = worst(errors, inflation);
    if (round > 0 && found.phmi <= target) return inflation.scale;
    const Storm storm(process_shares_, noise_shares_, found.u);
    const double unseen = storm.unseen(inflation.threshold);
    const double start = std::log(inflation.scale);
    const auto excess = [&](double log_scale) {
      inflation.scale = std::exp(log_scale);
      double largest = 0;
      for (const ErrorBudget& error : errors)
        largest = std::max(largest, storm.phmi(error, inflation, unseen));
      return std::log(largest / target) + kTolerance;
    };
    const double log_scale = detail::descend_to_zero(excess, start, 200, kTolerance);
    if (log_scale == kInfinity) break;
    inflation.scale = std::exp(std::max(log_scale, -100.0));
  }
  return kInfinity;
}

}  // namespace sbaskit
