// Which of a receiver's signals make the delays.
#pragma once

#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "sbaskit/base/pierce_point.hpp"
#include "sbaskit/geo/orbits.hpp"
#include "sbaskit/rinex/observations.hpp"

namespace sbaskit {

/// One satellite on two bands. Missing is NaN.
struct StationObservation {
  std::int32_t station = 0;  ///< an index into the network's stations
  SatId sat = 0;
  double code1_m = 0, code2_m = 0, phase1_cycles = 0, phase2_cycles = 0;
  bool lost_lock = false;
  SignalPair signals = kUnknownSignals;  ///< if unknown, it is on GPS L1 and L2
};

/// Those of the two bands, the higher first. None if that system makes no delay from this pair.
std::optional<std::pair<double, double>> frequencies_hz(char system, SignalPair signals);

/// Something amiss at a station, and dealt with, that its operator should hear of.
struct StationEvent {
  enum class Kind : std::uint8_t {
    kReversedPhase,
    kCodeStep,
    kNewEquipment,
    kCodeDrift,
    kRunaway,  ///< code and phase part too fast or too far for either to be believed
    kRecovery,
    kPositionReplaced,
    kPositionDoubted,
  };

  /// Words to follow the station's name.
  [[nodiscard]] std::string describe() const;

  Kind kind = Kind::kReversedPhase;
  std::int32_t station = 0;
  Time time = 0;
  double size_m = 0;
  char system = 'G';
  SignalPair signals = kUnknownSignals;
};

/// A station's records that have a pair of signals, in order of time and satellite.
struct PairedObservations {
  std::vector<StationObservation> records;
  std::vector<Time> time;          ///< of each record
  std::vector<std::int32_t> site;  ///< of each record, an index into `sites_m`
  std::vector<Eigen::Vector3d> sites_m;
  std::vector<Time> new_equipment;  ///< when the headers name another receiver or antenna

  double interval_s = 30;          ///< the usual time between the epochs of the fastest file,
  double slowest_interval_s = 30;  ///< and of the slowest
  Time start = 0, end = 0;         ///< the first and last time of any record
  std::string systems;             ///< the letters of those that have any record

  std::size_t incomplete = 0;  ///< records left out for want of a code or phase
  std::size_t clashes = 0;     ///< left out as an earlier one has other values for the same time
};

/// The message says why a file can give no delay.
class UnusableFile : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

/// One station's observation files, in any order and with any overlap.
class StationFiles {
 public:
  /// `position_m`, if given, replaces those of the headers. With `orbits`, which must outlive it,
  /// a position that is missing or wrong comes from the pseudoranges.
  explicit StationFiles(std::string name, std::optional<Eigen::Vector3d> position_m = {},
                        const Orbits* orbits = nullptr);

  /// Returns notes on what is odd. Throws UnusableFile, and leaves the file out, if it has one
  /// frequency only, or no position, or that of another place.
  std::vector<std::string> add(Observations file);

  /// Joins the files, with their epochs rounded to the second or to a shorter interval. For each
  /// system it takes the best signals for most records, then the best for the records that those
  /// leave, and so on. `station` is the index that the records get.
  [[nodiscard]] PairedObservations choose_signals(std::int32_t station,
                                                  bool with_phase = true) const;

 private:
  std::vector<std::string> locate(Observations& file) const;
  void check_position(const Observations& file) const;

  std::string name_;
  std::optional<Eigen::Vector3d> position_m_;
  const Orbits* orbits_;
  std::vector<Observations> files_;
};

/// The median time between distinct epochs, to the hundredth; 30 s if there is only one.
double usual_interval_s(std::span<const Time> times);

}  // namespace sbaskit
