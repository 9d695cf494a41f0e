#include "grid/dynamic_model.hpp"

#include <algorithm>
#include <cmath>

#include "base/robust.hpp"

namespace sbaskit::detail {
namespace {

// The sky that a pierce point has swept stays known until an irregularity could have drifted in.
constexpr double kDriftKmPerS = 0.1;

// The field's variance, in unit fields: on the calmest day, for each unit of scatter, and for low
// latitudes. Tracks that change at kUnitRate, which is 0.4 TECU a minute, add one more.
constexpr double kCalm = 0.03, kPerScatter = 0.65, kLowLatitude = 1.2;
constexpr double kUnitRateMPerS = 1.0 / 900;

// The unseen variance: for each unit of scatter, and how much more at low latitudes. It also has
// the change that the tracks' roughness would make in this time.
constexpr double kUnseenPerScatterM2 = 0.25, kUnseenPerLowScatterM2 = 0.6;
constexpr double kRoughnessS = 600;

// The equatorial anomaly, and the width of the passage from middle latitudes to low ones.
constexpr double kCrestDeg = 14, kCrestWidthDeg = 12, kPassageDeg = 13;

// Without earlier epochs: the usual ratio of the last half hour's largest scatter to the present
// one, and the activity that goes with each unit of scatter in a storm.
constexpr double kWithoutPast = 2;
constexpr double kRateOfScatterMPerS = 7e-4, kRoughnessOfScatterMPerS = 3e-4;

// From the centred dipole of 2020.
double geomagnetic_latitude_deg(LatLon place) {
  static const Eigen::Vector3d kPole = LocalFrame({80.6, -72.7}).up;
  return std::asin(std::clamp(LocalFrame(place).up.dot(kPole), -1.0, 1.0)) / kDegree;
}

}  // namespace

// Activity rises at once, and falls slowly.
void Evidence::add_earlier(const Reading& then, double age_s) {
  if (!then.valid) return;
  has_past_ = true;
  all_.scatter2 = std::max(all_.scatter2, then.scatter2 * std::exp(-age_s / options_->fading_s));
  for (std::size_t k = 0; k < all_.gaps_km.size(); ++k) {
    all_.gaps_km[k] = std::min(all_.gaps_km[k],
                               std::sqrt(square(then.gaps_km[k]) + square(kDriftKmPerS * age_s)));
  }
}

Outlook Evidence::outlook(LatLon place) const {
  const DynamicOptions& options = *options_;
  const double scatter2 = all_.scatter2 * (has_past_ ? 1 : kWithoutPast);
  const auto or_usual = [&](double square_of_own, double usual) {
    return std::isnan(square_of_own) ? scatter2 * square(usual) : square_of_own;
  };
  const double rate2 = or_usual(now_.rate2, kRateOfScatterMPerS);
  const double roughness2 = or_usual(now_.roughness2, kRoughnessOfScatterMPerS);

  const double magnetic_deg = std::abs(geomagnetic_latitude_deg(place));
  const double low = std::clamp((options.low_latitude_deg - magnetic_deg) / kPassageDeg, 0.0, 1.0);
  const double crest = std::exp(-square((magnetic_deg - kCrestDeg) / kCrestWidthDeg));
  const double crest_m2 = crest * square(options.crest_share * now_.delay_m);

  // The share of a Gaussian blob's height that the nearest pierce point does not see.
  const double hidden = 1 - std::exp(-square(std::ranges::max(all_.gaps_km) / options.gap_km));
  const double field2 = kCalm + (kPerScatter * scatter2) + (rate2 / square(kUnitRateMPerS)) +
                        (kLowLatitude * low) + (crest_m2 / (2000 * kUnitFieldM2PerKm));
  const double blob_m2 = ((kUnseenPerScatterM2 + (low * kUnseenPerLowScatterM2)) * scatter2) +
                         (square(kRoughnessS) * roughness2) +
                         (low * square(options.sigma_unseen_m));
  return {now_, field2, square(hidden) * blob_m2};
}

}  // namespace sbaskit::detail
