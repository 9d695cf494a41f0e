// A simulated network whose delays and biases a test knows.
#pragma once

#include <random>

#include "sbaskit/delays/station.hpp"

namespace sbaskit::test {

class Network {
 public:
  static constexpr Time kStart = kGpsEpoch + (2300 * kWeek);
  static constexpr int kSatellites = 30;

  /// The stations stand in a square, two degrees apart.
  explicit Network(int side) {
    std::vector<Ephemeris> almanac;
    for (int i = 0; i < kSatellites; ++i) {
      almanac.push_back({.sat = sat_id('G', i + 1),
                         .toe = kStart + (2 * constants::kHour),
                         .sqrt_a = 5153.6,
                         .mean_anomaly = ((72 * (i % 5)) + (12 * (i / 5))) * kDegree,
                         .node = 60 * (i / 5) * kDegree,
                         .inclination = 55 * kDegree});
    }
    orbits.add(almanac);
    for (int i = 0; i < side * side; ++i) {
      positions_m.emplace_back(6371e3 *
                               LocalFrame({33.0 + (2 * (i / side)), 135.0 + (2 * (i % side))}).up);
      names.push_back(std::to_string(100 + i).insert(0, 1, 'S'));
    }
  }

  static double slant_delay_m(double elevation_deg, LatLon place) {
    return obliquity(elevation_deg) * (9 - (0.137 * place.lat_deg));
  }
  /// The satellites' sum to zero.
  static double sat_dcb_ns(SatId sat) { return 0.4 * (((sat % 100) * 7 % kSatellites) - 14.5); }
  static double receiver_dcb_ns(int station) { return 5 * std::sin(3.0 * station); }

  /// A file of one station, with an epoch every 30 s.
  Observations observe(int station, int epochs) {
    Observations file{.occupations = {{0, positions_m[static_cast<std::size_t>(station)]}},
                      .codes = {"C1C", "L1C", "C2W", "L2W"}};
    const Site site(file.occupations[0].position_m);
    for (int epoch = 0; epoch < epochs; ++epoch) {
      file.epochs.push_back(kStart + (epoch * 30 * kSecond));
      for (int prn = 1; prn <= kSatellites; ++prn) {
        const SatId sat = sat_id('G', prn);
        const Eigen::Vector3d satellite_m =
            orbits.apparent_position(sat, file.epochs.back()).value();
        const Sight sight = site.look_at(satellite_m);
        if (sight.elevation_deg < 5) continue;
        const double range_m = (satellite_m - file.occupations[0].position_m).norm();
        constexpr double kLight = constants::kLightMPerS;
        const double on_l1 = slant_delay_m(sight.elevation_deg, sight.pierce);
        const double on_l2 = on_l1 * std::pow(kL1Hz / kL2Hz, 2);
        const double bias_m = 1e-9 * kLight * (sat_dcb_ns(sat) + receiver_dcb_ns(station));
        file.epoch.push_back(epoch);
        file.sat.push_back(sat);
        file.values.insert(
            file.values.end(),
            {range_m + on_l1 + bias_m + noise_(random_), (range_m - on_l1) * kL1Hz / kLight,
             range_m + on_l2 + noise_(random_), (range_m - on_l2) * kL2Hz / kLight});
      }
    }
    file.lli.resize(file.values.size());
    return file;
  }

  [[nodiscard]] PairedObservations paired(int station, Observations file) const {
    StationFiles files(names[static_cast<std::size_t>(station)]);
    files.add(std::move(file));
    return files.choose_signals(station);
  }

  Orbits orbits;
  std::vector<Eigen::Vector3d> positions_m;
  std::vector<std::string> names;

 private:
  std::mt19937 random_{1};
  std::normal_distribution<double> noise_{0, 0.1};
};

}  // namespace sbaskit::test
