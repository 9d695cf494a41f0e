#include <algorithm>
#include <cmath>

#include "base/require.hpp"
#include "sbaskit/grid/dynamic.hpp"
#include "sbaskit/grid/fits.hpp"

namespace sbaskit {
namespace {

using detail::require;

bool is_size(double value) { return value >= 0 && std::isfinite(value); }

void check_threats(const ThreatModel& threats) {
  const auto rising = [](const std::vector<double>& edges) {
    return std::ranges::all_of(edges, is_size) && std::ranges::is_sorted(edges);
  };
  require(rising(threats.radius_edges_km) && rising(threats.rcm_edges),
          "the edges of the threat table must rise");
  require(threats.sigma_undersampled_m.size() ==
              threats.radius_edges_km.size() * threats.rcm_edges.size(),
          "the threat table must have one sigma for each pair of bins");
  require(std::ranges::all_of(threats.sigma_undersampled_m, is_size) &&
              is_size(threats.sigma_temporal_m),
          "the sigmas of the threat model must not be negative");
  require(
      threats.sigma_quiet_m.empty() ||
          std::ranges::equal(threats.sigma_quiet_m, threats.sigma_undersampled_m,
                             [](double quiet, double all) { return quiet >= 0 && quiet <= all; }),
      "each quiet sigma of the threat table must lie between 0 and its undersampled sigma");
}

// R_irreg rests on the detector, unless it follows chi-square itself.
void check_inflation(const FitOptions& options) {
  require(options.detector || options.real_time, "without the detector, a bound needs real_time");
}

}  // namespace

void FitOptions::check() const {
  require(min_radius_km >= 0 && max_radius_km >= min_radius_km,
          "min_radius_km must lie between 0 and max_radius_km");
  require(max_radius_km > 0 && max_radius_km <= kShellRadiusKm,
          "max_radius_km must lie between 0 and 6728");
  require(min_points >= 4 && target_points >= min_points,
          "min_points must lie between 4 and target_points");
  require(max_points == 0 || max_points >= std::min(target_points, FitOptions().max_points),
          "max_points must be 0, or at least target_points");
  require(is_size(sigma_sat_m), "sigma_sat_m must not be negative");
  require(is_size(sigma_station_m), "sigma_station_m must not be negative");
  require(p_fa > 0 && p_fa <= 0.5, "p_fa must lie between 0 and 0.5");
  require(p_md > 0 && p_md <= 0.5, "p_md must lie between 0 and 0.5");
  require(is_size(trip_threshold - 1), "trip_threshold must be 1 or more");
  require(is_size(r_noise - 1), "r_noise must be 1 or more");
  require(is_size(give_floor_m), "give_floor_m must not be negative");
  require(is_size(deprivation.hole_km) && is_size(deprivation.sector_width_deg) &&
              std::isfinite(deprivation.sector_azimuth_deg),
          "the sizes of the deprivation must not be negative");
  require(!phmi_target || (*phmi_target > 0 && *phmi_target < 1),
          "phmi_target must lie between 0 and 1; no inflation meets a target of 0");
  check_threats(threats);
}

template <int kOrder>
void PolynomialOptions<kOrder>::check() const {
  FitOptions::check();
  check_inflation(*this);
  require(kOrder < 2 || min_points >= 7, "min_points must be at least 7, to check a quadratic");
  require(is_size(sigma_decorr_m) && sigma_decorr_m > 0, "sigma_decorr_m must be positive");
  require(is_size(deweight_km), "deweight_km must not be negative");
}
template struct PolynomialOptions<0>;
template struct PolynomialOptions<1>;
template struct PolynomialOptions<2>;

void KrigingOptions::check() const {
  FitOptions::check();
  check_inflation(*this);
  require(sigma_nominal_m > 0 && is_size(sigma_total_m - sigma_nominal_m),
          "sigma_nominal_m must lie between 0 and sigma_total_m");
  require(is_size(decorrelation_km) && decorrelation_km > 0, "decorrelation_km must be positive");
}

void DynamicOptions::check() const {
  FitOptions::check();
  require(real_time, "the dynamic bound is always formed in real time");
  require(fading_s >= 900 && fading_s <= 7200, "fading_s must lie between 900 and 7200");
  require(is_size(gap_km) && gap_km > 0, "gap_km must be positive");
  require(is_size(low_latitude_deg), "low_latitude_deg must not be negative");
  require(is_size(sigma_unseen_m), "sigma_unseen_m must not be negative");
  require(is_size(crest_share), "crest_share must not be negative");
}

void AdaptiveOptions::check() const {
  FitOptions::check();
  require(is_size(sigma_decorr_m) && sigma_decorr_m > 0, "sigma_decorr_m must be positive");
  require(is_size(deweight_km), "deweight_km must not be negative");
  require(!phmi_target && !report_phmi, "the adaptive bound has no R_irreg, and so no PHMI");
  require(!rules.empty() && rules.size() <= 100,
          "the bounding table must have from 1 to 100 rules");
  for (const BoundingRule& rule : rules) {
    require(rule.order >= 0 && rule.order <= 2, "a rule's order must be 0, 1 or 2");
    require(rule.order > 0 || rule.metric != Metric::kCnm, "a zeroth-order rule has no CNM");
    require(is_size(rule.t1) && is_size(rule.t2 - rule.t1) && rule.t3 >= rule.t2,
            "a rule needs t1 <= t2 <= t3");
    require(rule.b1_m > 0 && is_size(rule.b2_m - rule.b1_m), "a rule needs 0 < b1_m <= b2_m");
  }
}

}  // namespace sbaskit
