// The probability of hazardously misleading information, after Blanch, Walter and Enge,
// "Measurement Noise versus Process Noise in Ionosphere Estimation for WAAS" (2003).
//
// The true covariance of the ionosphere is u squared times the nominal one, and u is unknown.
// Invalid arguments throw std::invalid_argument, with the cause.
#pragma once

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <cstdint>
#include <limits>
#include <span>

#include "sbaskit/base/constants.hpp"

namespace sbaskit {

/// The error of one linear estimate, and its bound.
struct ErrorBudget {
  double process_m2 = 0;      ///< the variance that the nominal ionosphere causes
  double measurement_m2 = 0;  ///< and that the noise does
  /// The bound's variance is fixed_m2 + R_irreg^2 inflated_m2. The paper inflates everything.
  double fixed_m2 = 0;
  double inflated_m2 = 0;
  /// The error's covariance with the whitened residuals is u^2 process_coupling + noise_coupling.
  Eigen::VectorXd process_coupling, noise_coupling;
};

/// How R_irreg follows from the whitened residuals y.
struct Inflation {
  enum class Kind : std::uint8_t {
    /// R_irreg^2 is `scale`. The paper's product, which is an upper bound (Sidak's inequality).
    kStormDetector,
    /// R_irreg^2 is `scale` times y'y. As in the paper, the error is taken as independent of y.
    kRealTime,
    /// The same without that assumption. With a threshold or a floor it is an upper bound.
    kRealTimeExact,
  };

  Kind kind = Kind::kStormDetector;
  double scale = 1;
  double threshold = std::numeric_limits<double>::infinity();  ///< a larger y'y withdraws the bound
  double k = constants::kBoundSigmas;                          ///< an error over k sigmas misleads
  double floor = 0;  ///< kRealTimeExact: the least R_irreg^2
  /// Real time, without a threshold: if not empty, y' shape y stands for y'y.
  Eigen::MatrixXd shape;
};

struct WorstCase {
  double u = 0;  ///< infinite if the risk only nears its largest value
  double phmi = 0;
};

/// Measurements of a trend, plus a random field, plus noise.
class RiskModel {
 public:
  /// `design` is G, with fewer columns than rows. `process` and `noise` are the covariances C and
  /// N. Leaving out the whitening, and so kRealTimeExact, saves most of the time.
  RiskModel(Eigen::MatrixXd design, Eigen::MatrixXd process, Eigen::MatrixXd noise,
            bool with_whitening = true);

  /// Gamma, with Gamma G = 0 and Gamma (C + N) Gamma' = I, turned so that S(u) is diagonal.
  [[nodiscard]] const Eigen::MatrixXd& whitening() const { return whitening_; }
  /// The diagonal of S(u) = u^2 C' + N'.
  [[nodiscard]] Eigen::ArrayXd residual_variances(double u) const;

  /// The inverse of C + N, times `vector`.
  [[nodiscard]] Eigen::VectorXd solve(const Eigen::VectorXd& vector) const;
  /// The unbiased weights of least nominal variance. `terms` is the target's row of G, and
  /// `shared` the field's covariance between the target and each measurement.
  [[nodiscard]] Eigen::VectorXd best_weights(const Eigen::VectorXd& terms,
                                             const Eigen::VectorXd& shared) const;
  /// `weights` must reproduce the trend. `own` is the field's variance at the target.
  [[nodiscard]] ErrorBudget budget(const Eigen::VectorXd& weights, const Eigen::VectorXd& shared,
                                   double own) const;

  /// P(HMI | u), to a relative 1e-8. u may be infinite.
  [[nodiscard]] double phmi(const ErrorBudget& error, const Inflation& inflation, double u) const;
  /// The largest over all u, and over the estimates.
  [[nodiscard]] WorstCase worst(std::span<const ErrorBudget> errors,
                                const Inflation& inflation) const;
  /// The least `scale` that keeps that within `target`. Infinite if none does.
  [[nodiscard]] double least_scale(std::span<const ErrorBudget> errors, Inflation inflation,
                                   double target) const;

 private:
  Eigen::MatrixXd design_, process_, noise_, whitening_;
  Eigen::LLT<Eigen::MatrixXd> total_, field_;
  Eigen::ArrayXd process_shares_, noise_shares_;
};

}  // namespace sbaskit
