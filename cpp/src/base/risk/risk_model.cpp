// The linear algebra of Blanch et al. (2003): whitening, and the split of the variance.
#include <Eigen/Eigenvalues>
#include <Eigen/QR>
#include <algorithm>
#include <cmath>
#include <utility>

#include "base/require.hpp"
#include "sbaskit/stats/phmi.hpp"

namespace sbaskit {
namespace {

using detail::require;
using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// A variance under this share of the largest is rounding.
constexpr double kRounding = 1e-12;

bool is_covariance_shape(const MatrixXd& matrix, Index size) {
  return matrix.rows() == size && matrix.cols() == size && matrix.allFinite() &&
         matrix.isApprox(matrix.transpose(), 1e-9);
}

// Succeeds for a semidefinite matrix too.
void factor_padded(const MatrixXd& matrix, Eigen::LLT<MatrixXd>& factor) {
  const double pad = std::max(kRounding * matrix.trace(), 1e-300);
  factor.compute(matrix + (pad * MatrixXd::Identity(matrix.rows(), matrix.cols())));
}

}  // namespace

RiskModel::RiskModel(MatrixXd design, MatrixXd process, MatrixXd noise, bool with_whitening)
    : design_(std::move(design)), process_(std::move(process)), noise_(std::move(noise)) {
  const Index n = design_.rows();
  const Index dof = n - design_.cols();
  require(n >= 4, "there are fewer than 4 points, too few to check a plane");
  require(design_.cols() > 0 && dof > 0 && design_.allFinite(),
          "the design must be finite, with more points than terms");
  require(is_covariance_shape(process_, n) && is_covariance_shape(noise_, n),
          "a covariance must be finite and symmetric, with a row for each point");
  factor_padded(noise_, total_);
  require(total_.info() == Eigen::Success, "the noise covariance is not positive definite");
  // The field of a polynomial fit is white, which spares most of the work.
  const double white = process_(0, 0);
  const bool is_white = !with_whitening && white > 1e-6 * noise_.trace() &&
                        process_ == white * MatrixXd::Identity(n, n);
  if (!is_white) {
    factor_padded(process_, field_);
    require(field_.info() == Eigen::Success, "the process covariance is not positive definite");
  }
  total_.compute(process_ + noise_);
  require(total_.info() == Eigen::Success &&
              (total_.matrixLLT().diagonal().array().square() >
               kRounding * (process_.diagonal() + noise_.diagonal()).array())
                  .all(),
          "the sum of the process and noise covariances is not positive definite");

  // With C + N = L L', the last columns of Q span what is orthogonal to the whitened design.
  const MatrixXd whitened = is_white ? design_ : MatrixXd(total_.matrixL().solve(design_));
  const Eigen::HouseholderQR<MatrixXd> trend(whitened);
  require((trend.matrixQR().diagonal().array().abs() >
           1e-9 * whitened.colwise().norm().transpose().array())
              .all(),
          "the points do not determine the trend; are they in line?");

  // C' + N' = I, so one decomposition gives both. The smaller keeps its digits if it is the one.
  const bool of_noise = is_white || noise_.trace() <= process_.trace();
  MatrixXd part = of_noise ? noise_ : process_;
  for (int side = 0; side < 2; ++side) {
    if (!is_white) total_.matrixL().solveInPlace(part);
    part.applyOnTheLeft(trend.householderQ().transpose());
    part = part.bottomRows(dof).transpose().eval();
  }
  const Eigen::SelfAdjointEigenSolver<MatrixXd> axes(
      part, with_whitening ? Eigen::ComputeEigenvectors : Eigen::EigenvaluesOnly);
  Eigen::ArrayXd shares = axes.eigenvalues();
  if (is_white) shares /= white + shares;
  const double least = kRounding * std::min(1.0, (of_noise ? noise_.trace() / process_.trace()
                                                           : process_.trace() / noise_.trace()));
  process_shares_ = (shares < least).select(0, (shares > 1 - kRounding).select(1, shares));
  noise_shares_ = 1 - process_shares_;
  if (of_noise) process_shares_.swap(noise_shares_);
  if (!with_whitening) return;

  MatrixXd columns = MatrixXd::Zero(n, dof);
  columns.bottomRows(dof) = axes.eigenvectors();
  columns.applyOnTheLeft(trend.householderQ());
  total_.matrixU().solveInPlace(columns);
  whitening_ = columns.transpose();
}

Eigen::ArrayXd RiskModel::residual_variances(double u) const {
  return (u * u * process_shares_) + noise_shares_;
}

VectorXd RiskModel::solve(const VectorXd& vector) const {
  require(vector.size() == design_.rows() && vector.allFinite(),
          "there must be one finite value for each point");
  return total_.solve(vector);
}

VectorXd RiskModel::best_weights(const VectorXd& terms, const VectorXd& shared) const {
  require(terms.size() == design_.cols(), "the target must have one term for each of the design's");
  const MatrixXd weighted = total_.solve(design_);
  const VectorXd simple = solve(shared);
  const Eigen::LLT<MatrixXd> normal(design_.transpose() * weighted);
  return simple + (weighted * normal.solve(terms - (design_.transpose() * simple)));
}

ErrorBudget RiskModel::budget(const VectorXd& weights, const VectorXd& shared, double own) const {
  require(weights.size() == design_.rows() && shared.size() == design_.rows() &&
              std::isfinite(weights.sum() + shared.sum() + own),
          "there must be one finite weight and covariance with the target for each point");
  const double explained = field_.rows() == 0 ? shared.squaredNorm() / process_(0, 0)
                                              : field_.matrixL().solve(shared).squaredNorm();
  require(explained <= own * (1 + 1e-9),
          "the process covariance of the target and the points is not positive definite");
  const VectorXd of_field = (process_ * weights) - shared;
  const VectorXd of_noise = noise_ * weights;
  const double process = own + weights.dot(of_field - shared);
  ErrorBudget error{.process_m2 = process > kRounding * own ? process : 0,
                    .measurement_m2 = std::max(weights.dot(of_noise), 0.0)};
  error.inflated_m2 = error.process_m2 + error.measurement_m2;
  if (whitening_.size() > 0) {
    error.process_coupling = whitening_ * of_field;
    error.noise_coupling = whitening_ * of_noise;
  }
  return error;
}

}  // namespace sbaskit
