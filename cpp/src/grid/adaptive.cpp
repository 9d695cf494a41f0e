// The geometry monitor of Sakai et al. (2005).
#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "base/robust.hpp"
#include "grid/local_fit.hpp"
#include "grid/singular_values.hpp"
#include "grid/trend.hpp"
#include "sbaskit/base/constants.hpp"

namespace sbaskit {
namespace detail {
namespace {

// The columns are a deweighted quadratic and its delays, then the detector's plane and its delays.
constexpr std::size_t kDelays = 6;
constexpr std::size_t kWidth = 11;
// Offsets are in tens of degrees, about the scale that Trend expects.
constexpr double kUnitDeg = 10;
constexpr std::array<double, 6> kInDegrees{
    1, kUnitDeg, kUnitDeg, kUnitDeg * kUnitDeg, kUnitDeg * kUnitDeg, kUnitDeg * kUnitDeg};
// The Gram matrix squares the condition number, so beyond this its eigenvalues keep under ten
// digits.
constexpr double kSafeCondition = 1e3;

// From the singular values of the weighted design itself.
double exact_condition(Neighbourhood& fit, int terms) {
  Eigen::MatrixXd design(std::ssize(fit.points), terms);
  for (std::size_t c = 0; std::cmp_less(c, terms); ++c) {
    design.col(static_cast<Eigen::Index>(c)) =
        kInDegrees[c] * fit.column(c) * array_of(fit.variance).sqrt().inverse();
  }
  return condition_number(std::move(design));
}

// Eq. 8.
double bound_m(const BoundingRule& rule, double metric) {
  if (metric <= rule.t1) return rule.b1_m;
  if (metric >= rule.t2) return rule.b2_m;
  return rule.b1_m + ((rule.b2_m - rule.b1_m) * (metric - rule.t1) / (rule.t2 - rule.t1));
}

class Adaptive final : public LocalFit {
 public:
  // It is sparing, as its table is made for that number of points.
  explicit Adaptive(const AdaptiveOptions& options)
      : LocalFit(options, kWidth, true),
        rules_(options.rules),
        decorrelation_(square(options.sigma_decorr_m)),
        deweight_km_(options.deweight_km) {}

  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<Adaptive>(*this);
  }

 protected:
  void pose(Neighbourhood& fit) override {
    find_offsets(fit);
    fit.units = kInDegrees.data();
    pose_polynomial(fit, 0, kDelays, x_, y_, deweight_km_);
    pose_polynomial(fit, kDelays + 1, 3, fit.east, fit.north, 0);
    for (double& variance : fit.variance) variance += decorrelation_;
  }

  bool finish(Neighbourhood& fit, Estimate& estimate) override {
    const Trend<3> plane(fit.gram.data(), kWidth, kDelays + 1, kWidth - 1);
    if (plane.singular()) return false;
    detect(plane.chi2(), fit.size() - 3, estimate);
    estimate.r_irreg2 = Estimate::kNone;
    centroid_km_.reset();
    for (const BoundingRule& rule : rules_) {
      const bool applies = (rule.order == 2 && apply<6>(rule, fit, estimate)) ||
                           (rule.order == 1 && apply<3>(rule, fit, estimate)) ||
                           (rule.order == 0 && apply<1>(rule, fit, estimate));
      if (!applies) continue;
      estimate.order = static_cast<std::int8_t>(rule.order);
      estimate.rule = static_cast<std::int8_t>(&rule - rules_.data());
      return true;
    }
    estimate.status = Status::kPoorGeometry;
    return false;
  }

 private:
  void find_offsets(const Neighbourhood& fit) {
    x_.resize(fit.size());
    y_.resize(fit.size());
    for (std::size_t i = 0; i < fit.size(); ++i) {
      const LatLon place = epoch().place[fit.points[i].point];
      const double east = place.lon_deg - fit.target->place.lon_deg;
      x_[i] = (std::abs(east) <= 180 ? east : std::remainder(east, 360)) * (1 / kUnitDeg);
      y_[i] = (place.lat_deg - fit.target->place.lat_deg) * (1 / kUnitDeg);
    }
  }

  // Eqs. 6 and 7. It costs as much as the fit, so it waits until a rule asks.
  double centroid_km(Neighbourhood& fit) {
    if (centroid_km_) return *centroid_km_;
    find_offsets(fit);
    const auto weights =
        array_of(whitener().weight_diagonal(fit.problem())) * fit.column(0).square();
    const double scale = kUnitDeg / weights.sum();
    const LatLon centroid{fit.target->place.lat_deg + (scale * (weights * array_of(y_)).sum()),
                          fit.target->place.lon_deg + (scale * (weights * array_of(x_)).sum())};
    return centroid_km_.emplace((shell_point_km(centroid) - kShellRadiusKm * fit.frame.up).norm());
  }

  template <int kTerms>
  bool apply(const BoundingRule& rule, Neighbourhood& fit, Estimate& estimate) {
    const Trend<kTerms> model(fit.gram.data(), kWidth, 0, kDelays);
    if (fit.size() <= kTerms || model.singular()) return false;
    double metric = estimate.fit_radius_km;
    if (rule.metric == Metric::kRcm) metric = centroid_km(fit) / estimate.fit_radius_km;
    if (rule.metric == Metric::kDcm) metric = centroid_km(fit);
    if constexpr (kTerms > 1) {
      if (rule.metric == Metric::kCnm) {
        metric = fit.condition[kTerms == 3 ? 0 : 1];
        // A rule that ends below the safe range refuses it whatever its digits.
        if (!(metric < kSafeCondition) && rule.t3 > kSafeCondition / 2)
          metric = exact_condition(fit, kTerms);
      }
    }
    if (!(metric < rule.t3)) return false;
    const auto origin = Trend<kTerms>::Vector::Unit(0);
    estimate.metric = metric;
    estimate.delay_m = fit.level_m + model.value(origin);
    estimate.sigma_formal_m = std::sqrt(model.variance(origin) + decorrelation_);
    estimate.sigma_m = bound_m(rule, metric) / constants::kBoundSigmas;
    return true;
  }

  std::vector<BoundingRule> rules_;
  double decorrelation_, deweight_km_;
  std::vector<double> x_, y_;
  std::optional<double> centroid_km_;
};

}  // namespace
}  // namespace detail

std::unique_ptr<Estimator> make_estimator(const AdaptiveOptions& options) {
  options.check();
  return std::make_unique<detail::Adaptive>(options);
}

}  // namespace sbaskit
