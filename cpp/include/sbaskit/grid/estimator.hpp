// The one interface of all grid estimators.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>

#include "sbaskit/base/pierce_point.hpp"
#include "sbaskit/geo/gnss.hpp"
#include "sbaskit/geo/shell.hpp"

namespace sbaskit {

/// A place to estimate, and the cell around it that the bound must cover.
struct Target {
  LatLon place;
  double half_lat_deg = 0;
  double half_lon_deg = 0;
  std::ptrdiff_t withheld = -1;  ///< the index of a pierce point whose track it must not use
};

enum class Status : std::uint8_t {
  kOk,
  kTooFewPoints,
  kSingular,      ///< the points are nearly in line, or otherwise do not determine the model
  kTripped,       ///< the irregularity detector tripped; the bound is GIVEI 14's or more
  kDoNotUse,      ///< it tripped, and the options ask for "do not use"
  kOutOfRange,    ///< the delay or its bound is more than a message can carry
  kPoorGeometry,  ///< the estimator's own rule on where its points lie is not met
  // Of a broadcast:
  kNotMonitored,
  kTimedOut,
  kNotReceived,  ///< in the mask, but no delay has come for it
  kNotInMask,
};

inline constexpr std::uint8_t kNotMonitored = 15;

/// The variance in square metres that each GIVE indicator stands for.
inline constexpr std::array kGiveVariance{0.0084, 0.0333, 0.0749, 0.1331,  0.2079,
                                          0.2994, 0.4075, 0.5322, 0.6735,  0.8315,
                                          1.1974, 1.8709, 3.3260, 20.7870, 187.0826};

/// The least indicator whose variance is not below sigma squared; kNotMonitored if there is none.
std::uint8_t give_indicator(double sigma_m);

/// Without an estimate the delay is NaN and the bound infinite. Diagnostics that do not apply
/// are NaN.
struct Estimate {
  static constexpr double kNone = std::numeric_limits<double>::quiet_NaN();

  Status status = Status::kTooFewPoints;
  std::uint8_t givei = kNotMonitored;
  std::int32_t n_points = 0;
  double delay_m = kNone;                                    ///< vertical, at L1
  double sigma_m = std::numeric_limits<double>::infinity();  ///< the bound over the cell, unrounded

  double sigma_formal_m = kNone;       ///< at the target itself, before any inflation
  double sigma_measurement_m = kNone;  ///< kriging: the part of that which is not the ionosphere's
  double east_m_per_km = kNone, north_m_per_km = kNone;  ///< the gradient of the trend
  double chi2 = kNone;
  double chi2_threshold = kNone;
  double r_irreg2 = kNone;
  double fit_radius_km = kNone;  ///< to the farthest point used
  double rcm = kNone;  ///< the distance to their centroid, weighted by inverse variance, over that
  std::int32_t n_thinned = 0;  ///< points in reach that thinning left out

  std::int8_t order = -1;  ///< adaptive: of the model chosen,
  std::int8_t rule = -1;   ///< the index of its rule,
  double metric = kNone;   ///< and the value of that rule's metric

  double phmi =
      kNone;  ///< on request: the largest P(HMI | u) over the cell, before any threat term,
  double phmi_u = kNone;  ///< and the u at which it is reached

  /// For a master station. Of the square of sigma_m, this much goes while no storm is detected,
  double storm_variance_m2 = 0;
  double reserve_variance_m2 = 0;  ///< and this much more is only the floor and the temporal term
};

/// Maps one epoch's pierce points and any targets to estimates. An estimator keeps working
/// memory, so each thread needs its own clone. A target's result depends neither on the other
/// targets nor on the order of the points.
class Estimator {
 public:
  virtual ~Estimator() = default;

  /// `estimates` has the size of `targets`. `earlier` holds the epochs less than memory_s() before
  /// this one. A numerical failure is a status; invalid input throws std::invalid_argument.
  void estimate(EpochPoints points, std::span<const Target> targets, std::span<Estimate> estimates,
                std::span<const EpochPoints> earlier = {});

  /// How far back the estimator looks. Without those epochs its bounds may be too small.
  [[nodiscard]] virtual double memory_s() const { return 0; }
  /// If not 0, it needs only the first epoch in each span of this length on the clock.
  [[nodiscard]] virtual Time memory_step() const { return 0; }

  /// What it allows for biases by itself. A Calibration widens the rows whose biases are worse.
  [[nodiscard]] virtual NominalBiasSigmas nominal_bias_sigmas() const { return {}; }

  [[nodiscard]] virtual std::unique_ptr<Estimator> clone() const = 0;

 protected:
  /// The same, with its arguments checked.
  virtual void compute(EpochPoints points, std::span<const Target> targets,
                       std::span<Estimate> estimates, std::span<const EpochPoints> earlier) = 0;
};

}  // namespace sbaskit
