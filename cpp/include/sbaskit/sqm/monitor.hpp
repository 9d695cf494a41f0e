// Phelts and Walter, "Practical Signal Quality Monitoring for Augmentation Systems" (2003), one
// epoch at a time. Invalid arguments throw std::invalid_argument, and leave the monitor as it was.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>
#include <vector>

#include "sbaskit/geo/gnss.hpp"

namespace sbaskit {

inline constexpr int kElevationBins = 18;  ///< of 5 degrees
inline constexpr int kUdreBins = 16;

/// What clean data give. Every matrix has a column for each metric.
struct SignalLimits {
  Eigen::MatrixXd nominal;  ///< by peak type
  /// By the bin of the satellite's mean elevation, or by its UDREI if there are kUdreBins rows.
  /// Empty for no detection.
  Eigen::MatrixXd thresholds;
  /// How many receivers each row of those is for. Fewer widen it by the root; more gain nothing.
  Eigen::VectorXd receivers;
  Eigen::MatrixXd receiver_sigma;  ///< of one receiver, by elevation bin; empty for all alike
  Eigen::MatrixXd biases;          ///< of the first receivers, which then need no warm-up
  /// The rows of `thresholds` for each short window in turn. Empty for no detection by those.
  Eigen::MatrixXd short_thresholds;
};

struct SignalOptions {
  std::vector<double> offsets_chips;
  /// The prompt is the mean of the taps at plus and minus this: 0 for a true prompt.
  double prompt_chips = 0.025;
  bool type_normalisation = true;
  Eigen::MatrixXd metrics;  ///< each row weights the ratios to the prompt

  Time interval = kSecond;
  int window = 100;                    ///< epochs in the moving average
  std::vector<double> window_weights;  ///< if not empty, one for each of those, the newest first

  bool against_mean = false;    ///< biases are against the screened mean, not the median
  bool per_satellite = false;   ///< level by a bias for each receiver and satellite
  double bias_epochs = 1000;    ///< the long filter's time constant
  double warmup_epochs = 4000;  ///< until a receiver of unknown bias counts

  SignalLimits limits;

  /// A large deformation need not wait for the moving average. These are the epochs, rising, over
  /// which to average the receivers' trimmed mean as well.
  std::vector<int> short_windows;

  void check() const;
};

struct CorrelatorSample {
  std::int32_t receiver = 0;  ///< from 0, without large gaps
  std::int32_t prn = 1;
  double elevation_deg = 90;
  bool lock = true;
  std::int32_t udrei = -1;  ///< -1 if unknown
  double multipath = 1;     ///< in any unit; the average weights it by the inverse square
};

enum class SignalStatus : std::uint8_t {
  kOk,
  kAlarm,
  /// Three receivers or more, and most of those in lock, have a prompt of zero or a tap that is no
  /// number. Treat it as an alarm.
  kInvalid,
  kTooFewReceivers,  ///< under three have a full window, so that none can be outvoted
  kWarmingUp,        ///< three have, but not yet a bias
};

struct SignalVerdict {
  Time time = 0;
  std::int32_t prn = 0;
  SignalStatus status = SignalStatus::kTooFewReceivers;
  std::int32_t bin = 0;      ///< the row of the thresholds
  std::int32_t udrei = 0;    ///< the least of its samples, or 0: the strictest
  std::int32_t metric = -1;  ///< the one with the largest ratio
  double ratio = std::numeric_limits<double>::quiet_NaN();  ///< of its deviation to its threshold
  double receivers = 0;  ///< before screening; with unequal weights, the effective number
  double elevation_deg = 0;
  std::int32_t window = 0;  ///< the epochs of the window that has that ratio
};

struct ReceiverHealth {
  std::int64_t samples = 0, unlocked = 0, unusable = 0;
  std::int64_t compared = 0;  ///< samples that met two other receivers', with no alarm
  double screened = 0;        ///< how many of those were left out, as a mean over the metrics
  double wild = 0;  ///< and how many were over eight sigmas from the median, in the worst metric
  bool warm = false;
  Time last = 0;  ///< of its last usable sample
};

class SignalMonitor {
 public:
  explicit SignalMonitor(const SignalOptions& options);
  SignalMonitor(SignalMonitor&&) noexcept;
  SignalMonitor& operator=(SignalMonitor&&) noexcept;
  ~SignalMonitor();

  /// One epoch: a multiple of the interval, later than the last. `taps` has each sample's in-phase
  /// values in turn. Returns a verdict for each satellite in it, valid until the next call.
  std::span<const SignalVerdict> push(Time time, std::span<const CorrelatorSample> samples,
                                      std::span<const double> taps);
  /// For each of those verdicts in turn, the metrics averaged over the receivers, or NaN.
  [[nodiscard]] std::span<const double> metrics() const;
  /// The same for each verdict and short window, while the limits have no short_thresholds.
  [[nodiscard]] std::span<const double> short_metrics() const;

  [[nodiscard]] std::vector<ReceiverHealth> health() const;
  /// By receiver and metric: the bias now, and the farthest that it has been from its warm start.
  [[nodiscard]] Eigen::MatrixXd biases() const;
  [[nodiscard]] Eigen::MatrixXd drifts() const;
  /// The RMS of a levelled receiver about the median, by elevation bin and metric; NaN for no data.
  /// It is measured only while the limits have no receiver_sigma.
  [[nodiscard]] Eigen::MatrixXd receiver_scatter() const;

  /// All that a monitor with the same options needs to go on exactly as this one would.
  [[nodiscard]] std::vector<double> save() const;
  void restore(std::span<const double> state);

 private:
  class Engine;
  std::unique_ptr<Engine> engine_;
};

}  // namespace sbaskit
