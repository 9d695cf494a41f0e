#include "sbaskit/grid/dynamic.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "base/robust.hpp"
#include "base/rows.hpp"
#include "grid/dynamic_model.hpp"
#include "grid/fit_risk.hpp"

namespace sbaskit {
namespace detail {
namespace {

// The error of taking a ray for a point of the thin shell. It differs from ray to ray, like noise.
constexpr double kShellErrorM2 = 0.11;
// The weights take the field's variance within these, so that they neither smooth the ionosphere
// away nor follow the noise.
constexpr double kLeastField2 = 0.35, kMostField2 = 10;
// Bilinear interpolation errs most in the middle of a cell: by as much as the semivariance over
// this share of the way from there to a corner.
constexpr double kInterpolationShare = 0.8;

// The present epoch's fit. The lanes take one field for all their fits, so each divides its noise
// by its own variance instead.
class DynamicFit final : public FieldFit {
 public:
  explicit DynamicFit(const DynamicOptions& options)
      : FieldFit(options, kUnitFieldM2PerKm * kFieldDecorrelationKm, kFieldDecorrelationKm) {}

  void fit(EpochPoints points, std::span<const Target> targets, std::span<const Outlook> outlooks,
           std::span<Estimate> estimates) {
    targets_ = targets.data();
    outlooks_ = outlooks;
    compute(points, targets, estimates, {});
  }

  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<DynamicFit>(*this);
  }

 protected:
  void pose(Neighbourhood& fit) override {
    pose_field(fit);
    const double share = 1 / weighing_field2(fit), root = std::sqrt(share);
    for (std::size_t i = 0; i < fit.size(); ++i) {
      fit.variance[i] = share * (fit.variance[i] + kShellErrorM2);
      fit.sat_loading[i] *= root;
      fit.station_loading[i] *= root;
    }
  }

  bool finish(Neighbourhood& fit, Estimate& estimate) override {
    const Outlook& outlook = outlook_of(fit);
    const Trend<3> plane(fit.gram.data(), kWidth, 0, 4);
    if (plane.singular() || !outlook.now.valid) return false;
    const Eigen::Vector4d mix = mix_for(fit, plane, 0, 0);
    take_estimate(fit, plane, mix, estimate);

    // The error's variance, for the unit field and the divided noise.
    const double scale = weighing_field2(fit);
    const double noise = weigh(fit, mix, 0, weights_);
    const Eigen::VectorXd toward = fit.column(3);
    const double all =
        sill() - (2 * toward.dot(weights_)) + mix.dot(gram_of(fit).topLeftCorner<4, 4>() * mix);
    const double corner_km = fit.has_cell() ? kOffsetUnitKm * std::max(fit.in_cell(1, 1).norm(),
                                                                       fit.in_cell(1, -1).norm())
                                            : 0;
    const double own = kUnitNuggetM2 + (kInterpolationShare * corner_km * kUnitFieldM2PerKm);
    const double field = std::max(all - noise, 0.0) + own;

    // Whatever the outlook, the bound is no less than that of Blanch et al. for this fit itself.
    const double inflation = detect(plane.chi2() / scale, fit.size() - 3, estimate);
    estimate.r_irreg2 = inflation * estimate.chi2;
    if (needs_risk()) {
      const RiskModel risk = risk_model(fit, epoch(), 3, field_covariance(fit), options(), true);
      std::vector<ErrorBudget> errors{risk.budget(weights_, toward, sill() + own)};
      errors[0].fixed_m2 = noise;
      errors[0].inflated_m2 = field;
      assess(risk, errors, options(), inflation, estimate, 0);
    }
    estimate.r_irreg2 = std::max(outlook.field2, scale * estimate.r_irreg2);
    estimate.sigma_measurement_m = std::sqrt(scale * noise);
    estimate.sigma_formal_m = std::sqrt((scale * noise) + field);
    estimate.sigma_m = std::sqrt((scale * noise) + (estimate.r_irreg2 * field) + outlook.unseen_m2);
    // The detectors need a yardstick that does not grow with the storm.
    estimate.chi2 = outlook.now.chi2;
    estimate.chi2_threshold = outlook.now.chi2_threshold;
    return true;
  }

 private:
  [[nodiscard]] const Outlook& outlook_of(const Neighbourhood& fit) const {
    return outlooks_[static_cast<std::size_t>(fit.target - targets_)];
  }
  [[nodiscard]] double weighing_field2(const Neighbourhood& fit) const {
    return std::clamp(outlook_of(fit).field2, kLeastField2, kMostField2);
  }

  Eigen::VectorXd weights_;
  // Of the present call.
  const Target* targets_ = nullptr;
  std::span<const Outlook> outlooks_;
};

bool same(const PiercePoint& a, const PiercePoint& b) {
  const auto fields = [](const PiercePoint& p) {
    return std::tuple(p.station, p.sat, p.place.lat_deg, p.place.lon_deg, p.elevation_deg,
                      p.slant_delay_m, p.sigma_m, p.sat_bias_sigma_m, p.station_bias_sigma_m);
  };
  return fields(a) == fields(b);
}

bool same_target(const Target& a, const Target& b) {
  const auto fields = [](const Target& t) {
    return std::tuple(t.place.lat_deg, t.place.lon_deg, t.half_lat_deg, t.half_lon_deg, t.withheld);
  };
  return fields(a) == fields(b);
}

class Dynamic final : public Estimator {
 public:
  explicit Dynamic(const DynamicOptions& options)
      : options_(options), probe_(options), fit_(options) {}

  [[nodiscard]] double memory_s() const override { return options_.fading_s + 1; }
  [[nodiscard]] Time memory_step() const override { return Activity::kStep; }
  [[nodiscard]] NominalBiasSigmas nominal_bias_sigmas() const override {
    return fit_.nominal_bias_sigmas();
  }
  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<Dynamic>(options_);
  }

 protected:
  void compute(EpochPoints points, std::span<const Target> targets, std::span<Estimate> estimates,
               std::span<const EpochPoints> earlier) override {
    std::vector<Reading> readings(targets.size());
    probe_.read(points, track_activity(points, earlier), targets, readings);
    std::vector<Evidence> evidence;
    evidence.reserve(targets.size());
    for (const Reading& now : readings) evidence.emplace_back(options_, now);

    std::vector<Past> kept;
    for (const EpochPoints then : earlier) {
      if (points.empty() || then.empty() || then.front().time >= points.front().time) continue;
      const Past& past = kept.emplace_back(read_past(then, points, targets));
      const double age_s = to_seconds(points.front().time - then.front().time);
      for (std::size_t i = 0; i < targets.size(); ++i)
        evidence[i].add_earlier(past.readings[i], age_s);
    }
    past_ = std::move(kept);

    std::vector<Outlook> outlooks(targets.size());
    for (std::size_t i = 0; i < targets.size(); ++i)
      outlooks[i] = evidence[i].outlook(targets[i].place);
    fit_.fit(points, targets, outlooks, estimates);
  }

 private:
  // The next calls will ask much the same of an earlier epoch, so the answers are kept.
  struct Past {
    std::vector<PiercePoint> points;
    std::vector<Target> targets;
    std::vector<Reading> readings;
  };

  Past read_past(EpochPoints then, EpochPoints points, std::span<const Target> targets) {
    std::vector<Target> own(targets.begin(), targets.end());
    for (Target& target : own) {
      if (target.withheld < 0) continue;
      const auto found =
          std::ranges::find(then, track_key(points[static_cast<std::size_t>(target.withheld)]),
                            track_key<PiercePoint>);
      target.withheld = found == then.end() ? -1 : found - then.begin();
    }
    const auto known = std::ranges::find_if(
        past_, [&](const Past& each) { return std::ranges::equal(each.points, then, same); });
    Past past = known == past_.end() ? Past{{then.begin(), then.end()}} : std::exchange(*known, {});
    const auto first = static_cast<std::size_t>(
        std::ranges::mismatch(own, past.targets, same_target).in1 - own.begin());
    past.targets = std::move(own);
    past.readings.resize(targets.size());
    probe_.read(then, {}, std::span(past.targets).subspan(first),
                std::span(past.readings).subspan(first));
    return past;
  }

  DynamicOptions options_;
  Probe probe_;
  DynamicFit fit_;
  std::vector<Past> past_;
};

}  // namespace
}  // namespace detail

std::unique_ptr<Estimator> make_estimator(const DynamicOptions& options) {
  options.check();
  return std::make_unique<detail::Dynamic>(options);
}

}  // namespace sbaskit
