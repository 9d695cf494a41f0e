// Scoring an estimator against measurements that it did not see.
#pragma once

#include <array>

#include "sbaskit/grid/estimation.hpp"

namespace sbaskit {

/// Sums over samples. All but the first are over the available ones.
struct Score {
  std::size_t samples = 0;
  std::size_t available = 0;
  double residual2 = 0, sigma2 = 0;  ///< the sums of their squares
  std::size_t exceedances = 0;       ///< residuals beyond 5.33 sigmas
  double largest = 0;                ///< of a residual over its sigma
  /// Those whose GIVE is 15 m or less. Hardly any error could pass a wider bound.
  std::size_t telling = 0;

  void add(bool is_available, double residual_m, double sigma_m);
  Score& operator+=(const Score& other);

  /// NaN if no sample is available.
  [[nodiscard]] double rms_residual_m() const;
  [[nodiscard]] double rms_sigma_m() const;
};

class Validation {
 public:
  /// It keeps this share of the samples, and any beyond half of their bound. It scores them all.
  explicit Validation(double kept_share = 1) : kept_share_(kept_share) {}

  void add(std::span<const Sample> samples);

  [[nodiscard]] Score total() const;
  /// By station, up to the last that has a sample.
  [[nodiscard]] std::span<const Score> stations() const { return stations_; }
  [[nodiscard]] std::size_t count(Status status) const {
    return statuses_[static_cast<std::size_t>(status)];
  }
  [[nodiscard]] std::span<const Sample> kept() const { return kept_; }

  /// How many available samples have each sigma, in steps of kSigmaStepM, rounded up. The last
  /// count has all that are wider.
  [[nodiscard]] std::span<const std::size_t> sigma_counts() const { return sigma_counts_; }
  static constexpr double kSigmaStepM = 0.001;

 private:
  double kept_share_;
  std::size_t seen_ = 0;
  std::vector<Score> stations_;
  std::array<std::size_t, static_cast<std::size_t>(Status::kNotInMask) + 1> statuses_{};
  std::vector<Sample> kept_;
  std::vector<std::size_t> sigma_counts_ = std::vector<std::size_t>(25'000);
};

/// At the held-out stations, or if there are none at every row, left out in turn.
Validation validate(const DelaySource& source, const Estimator& estimator,
                    const EstimationOptions& options = {}, const RunControl& control = {});

}  // namespace sbaskit
