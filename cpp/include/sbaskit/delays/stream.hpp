// A network's calibrated delays, as its observations arrive.
#pragma once

#include <map>
#include <memory>
#include <string>

#include "sbaskit/delays/calibration.hpp"
#include "sbaskit/delays/station.hpp"
#include "sbaskit/grid/estimator.hpp"

namespace sbaskit {

/// A differential code bias, with the IGS sign: the first signal less the second.
struct CodeBias {
  double dcb_ns = 0;
  double sigma_ns = 0;
  double shared_sigma_ns = 0;  ///< of a receiver: the error that all of them have in common
};

struct ReferenceStation {
  Eigen::Vector3d position_m = Eigen::Vector3d::Zero();
  CodeBias bias;     ///< unless the stream has GivenBiases,
  std::string name;  ///< in which it looks for this
};

/// Station delays with the Hatch filter, a CausalScreen and a Calibration, one epoch at a time. It
/// gives the rows that a batch run with those options does.
class DelayStream {
 public:
  /// For any systems and signals. `interval_s` is the usual time between epochs, and `nominal` is
  /// that of the estimator that will take the rows. The smoothing must be kHatch.
  DelayStream(std::span<const ReferenceStation> stations, double interval_s, GivenBiases biases,
              const DelayOptions& options = {.smoothing = Smoothing::kHatch},
              NominalBiasSigmas nominal = {});
  /// For a network on GPS L1 and L2, whose observations name no signals. Its fates tell kNoBias as
  /// kIncomplete, and kScreened as kOutlier.
  DelayStream(std::span<const ReferenceStation> stations, std::map<SatId, CodeBias> satellites,
              double interval_s, const DelayOptions& options = {.smoothing = Smoothing::kHatch},
              NominalBiasSigmas nominal = {});
  /// For a live network, whose biases are RecursiveBiases that start from `first_biases`. A station
  /// takes part once it is set up, and its fate is kNoBias until its bias has been solved for.
  DelayStream(std::vector<std::string> stations, GivenBiases first_biases,
              const DelayOptions& options = {.smoothing = Smoothing::kHatch},
              NominalBiasSigmas nominal = {});
  DelayStream(DelayStream&&) noexcept;
  DelayStream& operator=(DelayStream&&) noexcept;
  ~DelayStream();

  /// For a station of a live network, at first and after a change. Its passes begin anew, and with
  /// `new_receiver` so does its bias.
  void set_up(std::int32_t station, const Eigen::Vector3d& position_m, double interval_s,
              bool new_receiver = false);

  /// One epoch, later than the last. Returns the delays that it gives, in its order, valid until
  /// the next call. Invalid input throws std::invalid_argument, and leaves the stream as it was.
  EpochPoints push(Time time, std::span<const StationObservation> observations,
                   const Orbits& orbits);

  /// What became of each of those observations.
  [[nodiscard]] std::span<const Fate> fates() const;
  /// What that epoch brought to light.
  [[nodiscard]] std::span<const StationEvent> events() const;
  /// Of each of those delays.
  [[nodiscard]] std::span<const double> azimuths_deg() const;
  /// Those that it removes now.
  [[nodiscard]] const Biases& biases() const;

  /// All that it has learnt from the epochs so far, in a format that later releases read too.
  [[nodiscard]] std::vector<std::uint8_t> save() const;
  /// Goes on where a stream with the same stations, biases and options was saved. Anything else
  /// throws std::invalid_argument, and leaves this one as it was.
  void restore(std::span<const std::uint8_t> saved);

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace sbaskit
