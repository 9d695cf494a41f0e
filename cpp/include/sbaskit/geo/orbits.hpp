// Satellite positions from broadcast and precise orbits.
#pragma once

#include <Eigen/Core>
#include <limits>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include "sbaskit/geo/gnss.hpp"

namespace sbaskit {

/// Broadcast Keplerian elements, in metres, seconds and radians (IS-GPS-200, table 20-III).
struct Ephemeris {
  SatId sat = 0;  ///< its system decides the constants
  Time toe = 0;   ///< in GPS time, for BeiDou too
  double sqrt_a = 0, eccentricity = 0;
  double mean_anomaly = 0, delta_n = 0, perigee = 0;
  double node = 0, node_rate = 0;
  double inclination = 0, inclination_rate = 0;
  double cuc = 0, cus = 0, crc = 0, crs = 0, cic = 0, cis = 0;
  double tgd_s = 0;  ///< for Galileo BGD(E1, E5a), for BeiDou TGD1; NaN if unknown
  bool healthy = true;
  /// When it was first sent. If unknown, that is taken to be as early as its system usually does.
  Time sent = std::numeric_limits<Time>::min();

  /// Earth-fixed position in metres.
  [[nodiscard]] Eigen::Vector3d position(Time time) const;
};

/// One tabulated Earth-fixed position.
struct OrbitSample {
  SatId sat = 0;
  Time time = 0;
  Eigen::Vector3d position_m;
};

/// An ephemeris whose orbit is not that of the satellite that it names.
struct RejectedEphemeris {
  SatId sat = 0;
  Time toe = 0;
  SatId twin = 0;  ///< the satellite whose orbit it is; 0 if there is none
};

/// Orbits from any number of files, in any order. Const calls are safe from many threads.
class Orbits {
 public:
  /// Ephemerides that are flagged unhealthy, or rejected, are never used.
  void add(std::span<const Ephemeris> ephemerides);
  void add(std::span<const OrbitSample> samples);

  /// Earth-fixed position in metres: from ten evenly spaced samples that reach to within one
  /// spacing of `time`, else from the nearest ephemeris within four hours, else none. An
  /// unhealthy satellite has none.
  [[nodiscard]] std::optional<Eigen::Vector3d> position(SatId sat, Time time) const;

  /// Where a ground receiver sees the satellite at `time`. The signal is taken to travel for
  /// 75 ms, which places a satellite in medium orbit to 50 m and a pierce point to 5 m.
  [[nodiscard]] std::optional<Eigen::Vector3d> apparent_position(SatId sat, Time time) const;

  /// The median group delay in seconds of each satellite's ephemerides, healthy or not.
  [[nodiscard]] std::map<SatId, double> group_delays_s() const;

  /// False from when an unhealthy ephemeris is sent until a healthy one is, or for a day.
  [[nodiscard]] bool healthy(SatId sat, Time time) const;
  /// Judged by all the ephemerides so far.
  [[nodiscard]] std::span<const RejectedEphemeris> rejected() const { return rejected_; }

 private:
  std::map<SatId, std::vector<Ephemeris>> received_;
  std::vector<RejectedEphemeris> rejected_;
  std::map<SatId, double> group_delays_s_;
  std::map<SatId, std::vector<std::pair<Time, Time>>> outages_;
  std::map<SatId, std::vector<Ephemeris>> broadcast_;
  std::map<SatId, std::vector<OrbitSample>> precise_;
};

}  // namespace sbaskit
