// From one station's observations on two frequencies to slant delays.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <set>
#include <span>
#include <vector>

#include "sbaskit/base/constants.hpp"
#include "sbaskit/delays/signals.hpp"
#include "sbaskit/delays/sky.hpp"
#include "sbaskit/geo/orbits.hpp"

namespace sbaskit {

enum class Smoothing : std::uint8_t {
  kLevel,  ///< phase, levelled to the code over the whole arc
  kHatch,  ///< phase, levelled to the code so far; no output depends on a later epoch
  kCode,   ///< a centred moving average of the code; needs no phase
};

struct DelayOptions {
  Smoothing smoothing = Smoothing::kLevel;
  double elevation_mask_deg = 10;
  double max_gap_s = 150;      ///< a longer gap ends a pass; at least 2.5 sampling intervals
  double min_arc_s = 600;      ///< kLevel leaves shorter passes out
  double warmup_s = 120;       ///< kHatch leaves this much out at the start of a pass
  double code_window_s = 600;  ///< the width of kCode's average
  /// Only epochs at multiples of this give rows, or all if it is 0. Slips and smoothing use all.
  double sampling_s = 0;

  /// Throws std::invalid_argument, naming the option.
  void check() const;
  [[nodiscard]] Time sampling_step() const { return std::llround(sampling_s * 1e9); }
};

/// Why a record gave a delay or none.
enum class Fate : std::uint8_t {
  kKept,
  kIncomplete,
  kNoOrbit,
  kBelowMask,
  kShortArc,
  kOutlier,
  kOffClock,  ///< sound, but between the multiples of sampling_s
  kScreened,  ///< its station is faulty
  kNoBias,    ///< in a stream
};

/// How many records met each fate.
class FateCounts {
 public:
  std::size_t& operator[](Fate fate) { return counts_[static_cast<std::size_t>(fate)]; }
  std::size_t operator[](Fate fate) const { return counts_[static_cast<std::size_t>(fate)]; }

 private:
  std::array<std::size_t, static_cast<std::size_t>(Fate::kNoBias) + 1> counts_{};
};

struct StationDelays {
  std::vector<PiercePoint> rows;  ///< by time and satellite, with the code biases still in
  FateCounts fates;
  std::size_t slips = 0;  ///< found in the data or flagged by the receiver
  std::set<SatId> sats_without_orbit, unhealthy_sats;
  std::size_t unhealthy = 0;  ///< the records of those, which are among the kNoOrbit
  std::vector<StationEvent> events;
  /// The times from which the receiver has a new bias, for solve_biases.
  std::vector<Time> new_biases;
  std::set<char> systems;  ///< the letters of those that give rows
};

/// Cuts each satellite's records into arcs, and smooths them. Stations that share `sky` may run in
/// many threads.
StationDelays station_delays(const PairedObservations& data, SkyCache& sky,
                             const DelayOptions& options = {});

/// Columns of equal length, in time order, one row per satellite and epoch. Missing is NaN.
struct DualFrequency {
  double frequency1_hz = kL1Hz;
  double frequency2_hz = kL2Hz;
  double interval_s = 30;  ///< the usual time between epochs
  std::span<const Time> time;
  std::span<const SatId> sat;
  std::span<const double> code1_m, code2_m, phase1_cycles, phase2_cycles;
  std::span<const std::uint8_t> lost_lock;
  std::span<const std::int32_t> site;  ///< an index into `sites_m`
  std::span<const Eigen::Vector3d> sites_m;
};

/// One entry per input row. The other columns hold only where `fate` is kKept.
struct SlantDelays {
  std::vector<Fate> fate;
  std::vector<double> elevation_deg, azimuth_deg, ipp_lat_deg, ipp_lon_deg;
  std::vector<double> slant_delay_m;  ///< at L1, with the code biases still in
  std::vector<double> sigma_m;        ///< noise, multipath and levelling error
  std::vector<std::int32_t> arc;      ///< numbered from 0 for each satellite
  std::size_t slips = 0;              ///< found in the data or flagged by the receiver
};

/// station_delays for columns, on any two frequencies.
SlantDelays slant_delays(const DualFrequency& data, const Orbits& orbits,
                         const DelayOptions& options = {});

/// The L1 delay that 1 ns of differential code bias (first signal minus second) adds. Negative.
double delay_per_dcb_ns(double frequency1_hz = kL1Hz, double frequency2_hz = kL2Hz);

}  // namespace sbaskit
