#include "grid/fit_risk.hpp"

#include <algorithm>
#include <utility>

#include "base/risk/saddlepoint.hpp"

namespace sbaskit::detail {

RiskModel risk_model(const Neighbourhood& fit, const Epoch& epoch, Eigen::Index terms,
                     Eigen::MatrixXd process, const FitOptions& options, bool own_noise) {
  const Eigen::Index n = std::ssize(fit.points);
  Eigen::MatrixXd noise =
      Eigen::MatrixXd::NullaryExpr(n, n, [&](Eigen::Index row, Eigen::Index column) {
        const auto i = static_cast<std::size_t>(row);
        const auto j = static_cast<std::size_t>(column);
        const double own = own_noise ? fit.variance[i] : epoch.noise_variance[fit.points[i].point];
        return (i == j ? own : 0) +
               (fit.sat[i] == fit.sat[j] ? fit.sat_loading[i] * fit.sat_loading[j] : 0) +
               (fit.station[i] == fit.station[j] ? fit.station_loading[i] * fit.station_loading[j]
                                                 : 0);
      });
  return {Eigen::Map<const Eigen::MatrixXd>(fit.columns.data(), n, terms), std::move(process),
          std::move(noise), options.real_time};
}

bool assess_quickly(std::span<const double> noise, const std::vector<ErrorBudget>& errors,
                    const FitOptions& options, Estimate& estimate) {
  const std::optional<double> scale =
      quick_least_scale(noise, errors, estimate.chi2_threshold, options.phmi_target.value_or(0));
  if (scale) estimate.r_irreg2 = std::max(*scale, 1.0);
  return scale.has_value();
}

void assess(const RiskModel& model, const std::vector<ErrorBudget>& errors,
            const FitOptions& options, double scale, Estimate& estimate, double floor) {
  Inflation inflation{.scale = scale};
  if (options.real_time) {
    // The trip threshold gets no credit: it has no exact form, and its bound gains little.
    inflation.kind = Inflation::Kind::kRealTimeExact;
    inflation.floor = floor;
  } else {
    inflation.threshold = estimate.chi2_threshold;
  }
  if (options.phmi_target) {
    inflation.scale = model.least_scale(errors, inflation, *options.phmi_target);
    if (std::isinf(inflation.scale)) {
      estimate.r_irreg2 = inflation.scale;
      return;
    }
    estimate.r_irreg2 = std::max(floor, inflation.scale * (options.real_time ? estimate.chi2 : 1));
    if (!options.real_time) inflation.scale = estimate.r_irreg2;
  }
  if (!options.report_phmi) return;
  const WorstCase worst = model.worst(errors, inflation);
  estimate.phmi = worst.phmi;
  estimate.phmi_u = worst.u;
}

}  // namespace sbaskit::detail
