// The integrity risk of one fit, and the inflation that meets a target.
#pragma once

#include <vector>

#include "grid/local_fit.hpp"
#include "sbaskit/stats/phmi.hpp"

namespace sbaskit::detail {

/// With more points, the cubic cost of the risk is out of reach.
inline constexpr int kMostRiskPoints = 300;

/// `process` is the field's covariance. The first `terms` columns of the fit must be its design.
/// With `own_noise`, the fit's variances are all noise; otherwise the epoch's are.
RiskModel risk_model(const Neighbourhood& fit, const Epoch& epoch, Eigen::Index terms,
                     Eigen::MatrixXd process, const FitOptions& options, bool own_noise = false);

/// Whether a constant R_irreg for a target is all that the options ask of the risk.
inline bool may_assess_quickly(const FitOptions& options) {
  return options.phmi_target && !options.real_time && !options.report_phmi;
}

/// Sets that R_irreg from Whitener::residual_noise, or returns false if it takes `assess`.
bool assess_quickly(std::span<const double> noise, const std::vector<ErrorBudget>& errors,
                    const FitOptions& options, Estimate& estimate);

/// Sets R_irreg if the options have a target, and the worst risk if they ask for it. `errors` are
/// those of the places that the bound covers, and `scale` is the inflation without a target. In
/// real time, R_irreg squared is never under `floor`.
void assess(const RiskModel& model, const std::vector<ErrorBudget>& errors,
            const FitOptions& options, double scale, Estimate& estimate, double floor = 1);

}  // namespace sbaskit::detail
