#include "sbaskit/integrity/validation.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "base/require.hpp"
#include "sbaskit/base/constants.hpp"

namespace sbaskit {

using constants::kBoundSigmas;

void Score::add(bool is_available, double residual_m, double sigma_m) {
  ++samples;
  if (!is_available) return;
  const double size = std::abs(residual_m / sigma_m);
  ++available;
  residual2 += residual_m * residual_m;
  sigma2 += sigma_m * sigma_m;
  exceedances += static_cast<std::size_t>(!(size <= kBoundSigmas));
  largest = std::max(largest, size);
  telling += static_cast<std::size_t>(sigma_m * sigma_m <= kGiveVariance[13] * (1 + 1e-9));
}

Score& Score::operator+=(const Score& other) {
  samples += other.samples;
  available += other.available;
  residual2 += other.residual2;
  sigma2 += other.sigma2;
  exceedances += other.exceedances;
  largest = std::max(largest, other.largest);
  telling += other.telling;
  return *this;
}

double Score::rms_residual_m() const {
  return std::sqrt(residual2 / static_cast<double>(available));
}
double Score::rms_sigma_m() const { return std::sqrt(sigma2 / static_cast<double>(available)); }

void Validation::add(std::span<const Sample> samples) {
  for (const Sample& sample : samples) {
    detail::require(sample.row.station >= 0, "a station index is out of range");
    const auto station = static_cast<std::size_t>(sample.row.station);
    if (station >= stations_.size()) stations_.resize(station + 1);
    const Estimate& estimate = sample.estimate;
    const double residual_m = sample.residual_m();
    stations_[station].add(estimate.status == Status::kOk, residual_m, estimate.sigma_m);
    ++statuses_[static_cast<std::size_t>(estimate.status)];
    if (estimate.status == Status::kOk) {
      const auto last = static_cast<double>(sigma_counts_.size() - 1);
      const double steps = std::fmin(std::ceil(estimate.sigma_m / kSigmaStepM), last);
      ++sigma_counts_[static_cast<std::size_t>(std::max(steps, 0.0))];
    }
    const double turns = static_cast<double>(seen_++) * (std::numbers::phi - 1);
    if (turns - std::floor(turns) < kept_share_ ||
        std::abs(residual_m) > kBoundSigmas / 2 * estimate.sigma_m)
      kept_.push_back(sample);
  }
}

Score Validation::total() const {
  Score sum;
  for (const Score& station : stations_) sum += station;
  return sum;
}

Validation validate(const DelaySource& source, const Estimator& estimator,
                    const EstimationOptions& options, const RunControl& control) {
  Validation validation;
  estimate_epochs(
      source, estimator, options, {.sample_share = 1},
      [&](const EstimatedEpochs& epochs) { validation.add(epochs.samples); }, control);
  return validation;
}

}  // namespace sbaskit
