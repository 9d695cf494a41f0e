// Walter et al. (2000), with the orders and the deweighting of Sakai et al. (2005).
#include <algorithm>
#include <cmath>

#include "base/robust.hpp"
#include "grid/fit_risk.hpp"
#include "grid/trend.hpp"

namespace sbaskit {
namespace detail {
namespace {

template <int kOrder>
class PolynomialFit final : public LocalFit {
  static constexpr int kTerms = (kOrder + 1) * (kOrder + 2) / 2;
  using Model = Trend<kTerms>;

 public:
  // A mean is sparing: with more points over so wide a sky, any gradient would trip it.
  explicit PolynomialFit(const PolynomialOptions<kOrder>& options)
      : LocalFit(options, (options.deweight_km > 0 ? 2 : 1) * std::size_t{kTerms + 1}, kOrder == 0),
        decorrelation_(square(options.sigma_decorr_m)),
        deweight_km_(options.deweight_km) {}

  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<PolynomialFit>(*this);
  }

 protected:
  // Eqs. 3 and 6. A deweighted chi-square has no known distribution, so the detector keeps its own.
  void pose(Neighbourhood& fit) override {
    pose_polynomial(fit, 0, kTerms, fit.east, fit.north, 0);
    if (deweight_km_ > 0)
      pose_polynomial(fit, kTerms + 1, kTerms, fit.east, fit.north, deweight_km_);
    for (double& variance : fit.variance) variance += decorrelation_;
  }

  bool finish(Neighbourhood& fit, Estimate& estimate) override {
    const std::size_t width = fit.columns.size() / fit.size();
    const Model plain(fit.gram.data(), width);
    const Model model =
        deweight_km_ > 0 ? Model(fit.gram.data(), width, kTerms + 1, width - 1) : plain;
    if (plain.singular() || model.singular()) return false;
    const double scale = detect(plain.chi2(), fit.size() - kTerms, estimate);
    estimate.delay_m = fit.level_m + model.value(terms(0, 0));
    if constexpr (kOrder > 0) {
      estimate.east_m_per_km = model.value(Model::Vector::Unit(1)) / kOffsetUnitKm;
      estimate.north_m_per_km = model.value(Model::Vector::Unit(2)) / kOffsetUnitKm;
    }
    places_.assign(1, terms(0, 0));
    double worst = model.variance(terms(0, 0));
    estimate.sigma_formal_m = std::sqrt(worst + decorrelation_);
    // A plane is least sure at a corner. A quadratic may be so anywhere, and is tried at 5 by 5.
    constexpr int kStep = kOrder == 2 ? 1 : 4;
    for (int row = -2; row <= 2 && kOrder > 0 && fit.has_cell(); row += kStep) {
      for (int column = -2; column <= 2; column += kStep) {
        const Eigen::Vector3d point = fit.in_cell(column / 2.0, row / 2.0);
        worst = std::max(worst, model.variance(places_.emplace_back(terms(point.x(), point.y()))));
      }
    }
    if (needs_risk() && !meet_target_quickly(fit, model, estimate))
      assess_risk(fit, model, scale, estimate);
    estimate.sigma_m = std::sqrt(estimate.r_irreg2 * (worst + decorrelation_));  // eqs. 13 and 17
    return true;
  }

 private:
  static Model::Vector terms(double x, double y) {
    return Eigen::Matrix<double, 6, 1>(1, x, y, x * x, x * y, y * y).head<kTerms>();
  }

  // The sum of the squared weights is the slope of the formal variance against a white variance,
  // so a second solution with a little more of that splits the error without the weights.
  bool meet_target_quickly(Neighbourhood& fit, const Model& model, Estimate& estimate) {
    constexpr double kMore = 1e-4;
    if (!may_assess_quickly(options()) || deweight_km_ > 0) return false;
    // A design that is nearly singular would leave that difference no digits.
    const Eigen::Map<const Eigen::Matrix<double, kTerms + 1, kTerms + 1>> own(fit.gram.data());
    if (!(model.inverse().diagonal().dot(own.diagonal().template head<kTerms>()) < 1e6))
      return false;
    std::array<double, std::size_t{kTerms + 1} * (kTerms + 1)> gram{};
    variance_ = fit.variance;
    for (double& variance : variance_) variance += kMore * decorrelation_;
    Problem wider = fit.problem();
    wider.variance = variance_.data();
    wider.gram = gram.data();
    whitener().solve({&wider, 1});
    const Model other(gram.data(), kTerms + 1);
    errors_.clear();
    for (const auto& place : places_) {
      const double formal = model.variance(place), field = (other.variance(place) - formal) / kMore;
      errors_.push_back({.process_m2 = decorrelation_ + field,
                         .measurement_m2 = formal - field,
                         .inflated_m2 = formal + decorrelation_});
    }
    return assess_quickly(whitener().residual_noise(fit.problem(), kTerms, decorrelation_), errors_,
                          options(), estimate);
  }

  void assess_risk(Neighbourhood& fit, const Model& model, double scale, Estimate& estimate) {
    const Eigen::Index n = std::ssize(fit.points);
    const RiskModel risk = risk_model(fit, epoch(), kTerms,
                                      decorrelation_ * Eigen::MatrixXd::Identity(n, n), options());
    // The weights are E W E G times the solution for a place. E is the first of the model's
    // columns.
    const auto fade = fit.column(deweight_km_ > 0 ? kTerms + 1 : 0);
    const Eigen::Map<const Eigen::MatrixXd> design(fade.data(), n, kTerms);
    errors_.clear();
    for (const auto& place : places_) {
      const Eigen::VectorXd weights =
          fade * risk.solve(design * Eigen::VectorXd(model.solve(place))).array();
      errors_.push_back(risk.budget(weights, Eigen::VectorXd::Zero(n), decorrelation_));
      errors_.back().inflated_m2 = model.variance(place) + decorrelation_;
    }
    assess(risk, errors_, options(), scale, estimate);
  }

  std::vector<typename Model::Vector> places_;
  std::vector<ErrorBudget> errors_;
  std::vector<double> variance_;
  double decorrelation_;
  double deweight_km_;
};

}  // namespace
}  // namespace detail

template <int kOrder>
std::unique_ptr<Estimator> make_estimator(const PolynomialOptions<kOrder>& options) {
  options.check();
  return std::make_unique<detail::PolynomialFit<kOrder>>(options);
}
template std::unique_ptr<Estimator> make_estimator(const ZerothOptions&);
template std::unique_ptr<Estimator> make_estimator(const PlanarOptions&);
template std::unique_ptr<Estimator> make_estimator(const QuadraticOptions&);

}  // namespace sbaskit
