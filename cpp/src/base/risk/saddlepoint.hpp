// The constant R_irreg that meets a PHMI target, quickly enough for every fit of a grid.
#pragma once

#include <optional>
#include <span>

#include "sbaskit/stats/phmi.hpp"

namespace sbaskit::detail {

/// As RiskModel::least_scale for the storm detector, but with a bound up to 0.1 % wider. `noise`
/// is as Whitener::residual_noise gives it. There is no result where the approximation is in doubt.
std::optional<double> quick_least_scale(std::span<const double> noise,
                                        std::span<const ErrorBudget> errors, double threshold,
                                        double target);

}  // namespace sbaskit::detail
