#include <array>
#include <numbers>
#include <stdexcept>

#include "check.hpp"
#include "sbaskit/stats/chi_square.hpp"
#include "sbaskit/stats/phmi.hpp"

using namespace sbaskit;
using namespace sbaskit::test;
using Eigen::MatrixXd;
using Eigen::VectorXd;

int main() {
  // Two pairs of squares are two exponentials.
  const std::array weights{1.0, 1.0, 3.0, 3.0};
  check_near(weighted_chi_square_cdf(weights, 2),
             1 - (1.5 * std::exp(-1.0 / 3)) + (0.5 * std::exp(-1.0)), 1e-12);

  const Eigen::ArrayXd angle = Eigen::ArrayXd::LinSpaced(30, 1, 30) * (std::numbers::pi / 15);
  MatrixXd design(30, 3);
  design << VectorXd::Ones(30), angle.cos().matrix(), angle.sin().matrix();
  const MatrixXd covariance = 0.1225 * MatrixXd::Identity(30, 30);
  const RiskModel model(design, covariance, covariance);
  const VectorXd apart = VectorXd::Zero(30);
  const std::array errors{
      model.budget(model.best_weights(Eigen::Vector3d::UnitX(), apart), apart, 0.1225)};
  Inflation inflation{.kind = Inflation::Kind::kRealTimeExact,
                      .scale = 1 / chi_square_quantile(1e-3, 27)};
  check_near(model.phmi(errors[0], inflation, 3), 3.540298e-7, 1e-13);
  inflation.scale = model.least_scale(errors, inflation, 1e-9);
  check_near(model.worst(errors, inflation).phmi, 1e-9, 1e-15);
  check_throws<std::invalid_argument>([&] { RiskModel(design, -covariance, covariance); });
  return failures > 0;
}
