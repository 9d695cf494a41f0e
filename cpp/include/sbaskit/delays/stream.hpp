// A network's calibrated delays, as its observations arrive.
#pragma once

#include <map>
#include <memory>

#include "sbaskit/delays/station.hpp"
#include "sbaskit/grid/estimator.hpp"

namespace sbaskit {

/// A differential code bias, with the IGS sign: the first signal less the second.
struct CodeBias {
  double dcb_ns = 0;
  double sigma_ns = 0;
};

struct ReferenceStation {
  Eigen::Vector3d position_m = Eigen::Vector3d::Zero();
  CodeBias bias;
};

/// On GPS L1 and L2. Missing is NaN.
struct StationObservation {
  std::int32_t station = 0;  ///< an index into the stream's stations
  SatId sat = 0;
  double code1_m = 0, code2_m = 0, phase1_cycles = 0, phase2_cycles = 0;
  bool lost_lock = false;
};

/// Gives what slant_delays does with the Hatch filter, less the biases. Nothing is screened against
/// other stations, so a faulty one is left to the grid's detector.
class DelayStream {
 public:
  /// `interval_s` is the usual time between epochs. The smoothing must be kHatch.
  DelayStream(std::span<const ReferenceStation> stations, std::map<SatId, CodeBias> satellites,
              double interval_s, const DelayOptions& options = {.smoothing = Smoothing::kHatch});
  DelayStream(DelayStream&&) noexcept;
  DelayStream& operator=(DelayStream&&) noexcept;
  ~DelayStream();

  /// One epoch, later than the last. Returns the delays that it gives, in its order, valid until
  /// the next call. Invalid input throws std::invalid_argument, and leaves the stream as it was.
  EpochPoints push(Time time, std::span<const StationObservation> observations,
                   const Orbits& orbits);

  /// What became of each of those observations. A satellite without a bias counts as kIncomplete.
  [[nodiscard]] std::span<const Fate> fates() const;
  /// Of each of those delays.
  [[nodiscard]] std::span<const double> azimuths_deg() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace sbaskit
