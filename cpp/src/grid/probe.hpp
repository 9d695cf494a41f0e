// What one epoch's nearest pierce points say of the ionosphere's activity around a target.
#pragma once

#include <array>

#include "grid/field_fit.hpp"
#include "sbaskit/grid/activity.hpp"

namespace sbaskit::detail {

/// The field that activity is measured against: its semivariance per km, which is that of a
/// mid-latitude day near solar maximum. It is all but linear over the reach of a fit.
inline constexpr double kUnitFieldM2PerKm = 3e-4;
inline constexpr double kFieldDecorrelationKm = 8000;
inline constexpr double kUnitNuggetM2 = 0.01;

struct Reading {
  bool valid = false;
  double delay_m = 0;
  double chi2 = 0, chi2_threshold = 0;
  double scatter2 = 0;  ///< the variance of the points about each other, over the unit field's
  /// The mean squares of the tracks' Activity. NaN if none has one.
  double rate2 = Estimate::kNone, roughness2 = Estimate::kNone;
  /// To the nearest point, from each of 3 by 3 places in the target's cell.
  std::array<double, 9> gaps_km{};
};

class Probe final : public FieldFit {
 public:
  explicit Probe(const FitOptions& options);

  /// `activity` is that of each point, or empty.
  void read(EpochPoints points, std::span<const Activity> activity, std::span<const Target> targets,
            std::span<Reading> readings);

  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<Probe>(*this);
  }

 protected:
  void pose(Neighbourhood& fit) override;
  bool finish(Neighbourhood& fit, Estimate& estimate) override;

 private:
  void rank(const Neighbourhood& fit);
  [[nodiscard]] double near_scatter2(const Neighbourhood& fit, const Trend<3>& plane) const;
  void average_activity(const Neighbourhood& fit, Reading& reading) const;

  std::vector<std::size_t> nearest_;
  std::vector<Estimate> estimates_;
  // Of the present call.
  std::span<const Activity> activity_;
  const Target* targets_ = nullptr;
  std::span<Reading> readings_;
};

}  // namespace sbaskit::detail
