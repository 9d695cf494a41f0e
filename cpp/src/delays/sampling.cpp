#include "delays/sampling.hpp"

#include "base/require.hpp"
#include "base/robust.hpp"
#include "sbaskit/delays/biases.hpp"

namespace sbaskit {
namespace {

using constants::kLightMPerS;
using detail::require;
using detail::square;

// L1 delay per metre of geometry-free range.
double delay_scale(double frequency1_hz, double frequency2_hz) {
  return 1 / (square(kL1Hz / frequency2_hz) - square(kL1Hz / frequency1_hz));
}

}  // namespace

double delay_per_dcb_ns(double frequency1_hz, double frequency2_hz) {
  return -1e-9 * kLightMPerS * delay_scale(frequency1_hz, frequency2_hz);
}

void DelayOptions::check() const {
  require(elevation_mask_deg >= 0 && elevation_mask_deg < 90,
          "elevation_mask_deg must be from 0 to under 90");
  require(max_gap_s > 0, "max_gap_s must be positive");
  require(min_arc_s >= 0, "min_arc_s must not be negative");
  require(warmup_s >= 0, "warmup_s must not be negative");
  require(code_window_s >= 0, "code_window_s must not be negative");
  require(sampling_s == 0 || (sampling_s >= 0.01 && sampling_s <= 86400),
          "sampling_s must be 0, or from 0.01 to 86400");
}

namespace detail {

double longest_gap_s(const DelayOptions& options, double interval_s) {
  return std::max(options.max_gap_s, 2.5 * interval_s);
}

Frequencies frequencies_of(SatId sat, SignalPair signals) {
  const auto hz = frequencies_hz(sat_system(sat), signals);
  if (!hz) {
    throw std::invalid_argument("the signals " + signal_pair_name(signals) + " of " +
                                sat_name(sat) + " make no delay");
  }
  return *hz;
}

TrackSampler::TrackSampler(Frequencies hz, const DelayOptions& options, double max_gap_s)
    : scale_(delay_scale(hz.first, hz.second)),
      wave1_m_(kLightMPerS / hz.first),
      wave2_m_(kLightMPerS / hz.second),
      lane1_((hz.first - hz.second) / (hz.first + hz.second) / wave1_m_),
      lane2_((hz.first - hz.second) / (hz.first + hz.second) / wave2_m_),
      mask_sine_(std::sin(options.elevation_mask_deg * kDegree)),
      max_gap_s_(max_gap_s),
      with_phase_(options.smoothing != Smoothing::kCode) {}

void PendingSights::complete(std::span<PiercePoint> rows) {
  trigonometry_.angles(y_.data(), x_.data(), degrees_.data(), filled_);
  const double* angles = degrees_.data();
  for (PiercePoint& row : rows.last(std::exchange(filled_, 0) / kTrigonometryLanes)) {
    const Sight sight = sight_of(std::exchange(angles, angles + kTrigonometryLanes));
    row.place.lat_deg = sight.pierce.lat_deg;
    row.place.lon_deg = sight.pierce.lon_deg;
    row.elevation_deg = sight.elevation_deg;
    row.azimuth_deg = sight.azimuth_deg;
    round_row(row);
  }
}

void LastingError::see(const TrackSample& sample) {
  if (sample.fate != Fate::kKept) return;
  const double elevation_deg = std::asin(std::min(sample.sin_elevation, 1.0)) / kDegree;
  lowest_deg_ = std::min(lowest_deg_, elevation_deg);
  highest_deg_ = std::max(highest_deg_, elevation_deg);
  first_s_ = std::min(first_s_, sample.time_s);
  last_s_ = sample.time_s;
}

void LastingError::widen(std::span<TrackSample> samples, bool causal) {
  constexpr double kLastingErrorM = 0.5;
  constexpr double kStillDeg = 5;
  constexpr double kStillS = 3600;
  if (sat_system(sat_) != 'J' && sat_system(sat_) != 'C') return;
  if (!causal) {
    for (const TrackSample& sample : samples) see(sample);
  }
  for (TrackSample& sample : samples) {
    if (causal) see(sample);
    const bool still =
        highest_deg_ - lowest_deg_ < kStillDeg && (causal || last_s_ - first_s_ >= kStillS);
    if (still || generation_of(sat_) == 2)
      sample.sigma_m = std::sqrt(square(sample.sigma_m) + square(kLastingErrorM));
  }
}

}  // namespace detail
}  // namespace sbaskit
