// Craig's integral for the chance that a Gaussian error outgrows a quadratic form.
#pragma once

#include <Eigen/Core>

namespace sbaskit::detail {

/// P(e^2 > offset + sum of weights[i] z[i]^2), for unit Gaussians e and independent z[i]. `overlap`
/// holds the squared correlations of e with each z[i], or is empty for none.
double exceeds_form(const Eigen::ArrayXd& weights, double offset, const Eigen::ArrayXd& overlap);

/// The same for an independent e, together with sum of variances[i] z[i]^2 <= threshold.
double exceeds_form_unseen(const Eigen::ArrayXd& weights, double offset,
                           const Eigen::ArrayXd& variances, double threshold);

}  // namespace sbaskit::detail
