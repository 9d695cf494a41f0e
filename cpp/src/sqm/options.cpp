#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/require.hpp"
#include "sbaskit/sqm/monitor.hpp"

namespace sbaskit {

void SignalOptions::check() const {
  using detail::require;
  const auto has = [&](double offset) { return std::ranges::count(offsets_chips, offset) == 1; };
  require(
      offsets_chips.size() >= 2 &&
          std::ranges::all_of(offsets_chips,
                              [&](double offset) { return std::abs(offset) < 10 && has(offset); }),
      "there must be two taps or more, at distinct offsets");
  require(prompt_chips >= 0 && prompt_chips < 0.5 && has(prompt_chips) && has(-prompt_chips),
          "the prompt needs a tap at 0, or a pair on either side of it");
  require(metrics.rows() > 0 && metrics.cols() == std::ssize(offsets_chips) && metrics.allFinite(),
          "there must be a metric, and each needs a finite weight for each tap");
  require(interval > 0, "the interval must be positive");
  require(window >= 1 && window <= 100'000,
          "the smoothing window must hold from 1 to 100,000 epochs");
  const double total = std::reduce(window_weights.begin(), window_weights.end());
  require(window_weights.empty() || (std::ssize(window_weights) == window && total > 0 &&
                                     std::isfinite(total) && std::ranges::min(window_weights) >= 0),
          "the window needs a weight for each epoch, none of them negative");
  require(bias_epochs >= 1 && std::isfinite(bias_epochs) && warmup_epochs >= 0,
          "the bias filter must span an epoch or more, and its warm-up not be negative");

  const auto fits = [&](const Eigen::MatrixXd& table) {
    return table.cols() == metrics.rows() && table.allFinite();
  };
  const auto is_scale = [&](const Eigen::MatrixXd& table) {
    return fits(table) && table.minCoeff() > 0;
  };
  const Eigen::Index bins = limits.thresholds.rows();
  require(
      limits.thresholds.size() == 0 ||
          ((bins == kElevationBins || bins == kUdreBins) && is_scale(limits.thresholds) &&
           limits.nominal.rows() == 3 && fits(limits.nominal) && limits.receivers.size() == bins &&
           limits.receivers.allFinite() && limits.receivers.minCoeff() > 0),
      "each bin and metric needs a positive threshold, and each peak type a nominal value");
  require(limits.receiver_sigma.size() == 0 ||
              (limits.receiver_sigma.rows() == kElevationBins && is_scale(limits.receiver_sigma)),
          "each elevation bin and metric needs a positive sigma of one receiver");
  int shorter = 0;
  for (const int epochs : short_windows) {
    require(epochs > shorter && epochs < window,
            "the short windows must rise, and be shorter than the smoothing");
    shorter = epochs;
  }
  require(limits.short_thresholds.size() == 0 ||
              (limits.short_thresholds.rows() == bins * std::ssize(short_windows) &&
               is_scale(limits.short_thresholds)),
          "each short window needs a positive threshold for each bin and metric");
  require(limits.biases.size() == 0 || fits(limits.biases),
          "a receiver needs a finite bias for each metric");
}

}  // namespace sbaskit
