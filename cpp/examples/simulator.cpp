// A toy simulator with sbaskit inside. Each second, its stations' observations go to a master
// station, whose messages give an aircraft its protection levels, and correlator samples go to the
// signal monitor. After 600 s one signal is deformed, and after 720 s a flare raises every delay.
// It exits with 0 if the bounds hold, the flare is alerted, and only that signal is flagged.
#include <sbaskit/grid/fits.hpp>
#include <sbaskit/master/station.hpp>
#include <sbaskit/sqm/codes.hpp>
#include <sbaskit/sqm/monitor.hpp>
#include <sbaskit/user/protection.hpp>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <random>
#include <set>

using namespace sbaskit;

namespace {

constexpr Time kStart = kGpsEpoch + (2300 * kWeek);
constexpr int kSatellites = 30;
constexpr int kDeformedFromS = 600;
constexpr int kFlareFromS = 720;

class World {
 public:
  World() {
    std::vector<Ephemeris> almanac;
    for (int i = 0; i < kSatellites; ++i) {
      almanac.push_back({.sat = sat_id('G', i + 1),
                         .toe = kStart,
                         .sqrt_a = 5153.6,
                         .mean_anomaly = ((72 * (i % 5)) + (12 * (i / 5))) * kDegree,
                         .node = 60 * (i / 5) * kDegree,
                         .inclination = 55 * kDegree});
    }
    orbits.add(almanac);
    for (const double lat : {32.0, 36.0, 40.0}) {
      for (const double lon : {132.0, 137.0, 142.0})
        stations.push_back({.position_m = on_the_ground({lat, lon})});
    }
  }

  static Eigen::Vector3d on_the_ground(LatLon place) { return 6371e3 * LocalFrame(place).up; }
  [[nodiscard]] double slant_delay_m(const Sight& sight) const {
    return obliquity(sight.elevation_deg) * (9 - (0.137 * sight.pierce.lat_deg) + flare_m);
  }

  /// Calls visit(prn, sight) for each satellite in view.
  void look(const Eigen::Vector3d& position_m, Time time, const auto& visit) const {
    const Site site(position_m);
    for (int prn = 1; prn <= kSatellites; ++prn) {
      const Sight sight = site.look_at(orbits.position(sat_id('G', prn), time).value());
      if (sight.elevation_deg > 10) visit(prn, sight);
    }
  }

  StationObservation observe(int station, int prn, const Sight& sight) {
    constexpr double kLight = 299'792'458.0;
    constexpr double kRange = 2.2e7;  // it cancels
    const double on_l1 = slant_delay_m(sight);
    const double on_l2 = on_l1 * std::pow(kL1Hz / kL2Hz, 2);
    return {.station = station,
            .sat = sat_id('G', prn),
            .code1_m = kRange + on_l1 + noise(0.2),
            .code2_m = kRange + on_l2 + noise(0.2),
            .phase1_cycles = (kRange - on_l1) * kL1Hz / kLight,
            .phase2_cycles = (kRange - on_l2) * kL2Hz / kLight};
  }

  double correlate(int prn, double offset_chips, bool deformed) {
    const double flat_top = deformed ? 0.04 : 0;
    return ((1 - std::max(std::abs(offset_chips), flat_top)) /
            type_factor(peak_type(prn), offset_chips, 0.025)) +
           noise(1e-3);
  }

  Orbits orbits;
  std::vector<ReferenceStation> stations;
  double flare_m = 0;

 private:
  double noise(double sigma) { return sigma * gaussian_(random_); }

  std::mt19937 random_{1};
  std::normal_distribution<double> gaussian_;
};

// In earnest, the limits come from `sbaskit sqm calibrate`.
SignalOptions signal_options(Eigen::Index receivers) {
  SignalOptions options{.offsets_chips = {-0.1, -0.025, 0.025, 0.1},
                        .metrics = Eigen::RowVector4d(0.5, 0, 0, 0.5)};
  options.limits = {.nominal = Eigen::MatrixXd::Constant(3, 1, 0.9 / 0.975),
                    .thresholds = Eigen::MatrixXd::Constant(kElevationBins, 1, 1e-3),
                    .receivers = Eigen::VectorXd::Constant(kElevationBins, 3),
                    .biases = Eigen::MatrixXd::Zero(receivers, 1)};
  return options;
}

Position fly(const World& world, Time time, const Receiver& receiver,
             const std::set<int>& flagged) {
  const std::optional<Degradation> degradation = receiver.degradation(time);
  if (!degradation) return {};
  const UserGrid grid(receiver.grid(time), *degradation);
  const RangeModel model;
  std::vector<Range> ranges;
  world.look(World::on_the_ground({35.5, 139.8}), time, [&](int prn, const Sight& sight) {
    if (flagged.contains(prn)) return;
    const Correction correction = grid.at(sight.pierce);
    const double factor = obliquity(sight.elevation_deg);
    ranges.push_back(
        {sight.elevation_deg, sight.azimuth_deg,
         model.variance(sight.elevation_deg) + (factor * factor * correction.variance_m2),
         world.slant_delay_m(sight) - (factor * correction.delay_m)});
  });
  return solve_position(ranges, model);
}

}  // namespace

int main() {
  World world;
  std::map<SatId, CodeBias> biases;
  for (int prn = 1; prn <= kSatellites; ++prn) biases[sat_id('G', prn)] = {};
  MasterStation master(DelayStream(world.stations, biases, 1), *make_estimator(PlanarOptions{}));
  Receiver receiver;
  const SignalOptions options = signal_options(std::ssize(world.stations));
  SignalMonitor monitor(options);

  std::puts("SIMULATED DATA");
  int victim = 0;
  world.look(world.stations[4].position_m, kStart, [&](int prn, const Sight& sight) {
    victim = sight.elevation_deg > 40 ? prn : victim;
  });
  std::set<int> flagged;
  bool sound = true, alerted = false;
  for (int second = 1; second <= 900; ++second) {
    const Time time = kStart + (second * kSecond);
    world.flare_m = std::clamp(5.0 * (second - kFlareFromS) / 120, 0.0, 5.0);
    std::vector<StationObservation> observations;
    std::vector<CorrelatorSample> samples;
    std::vector<double> taps;
    for (int i = 0; const ReferenceStation& station : world.stations) {
      world.look(station.position_m, time, [&](int prn, const Sight& sight) {
        observations.push_back(world.observe(i, prn, sight));
        samples.push_back({.receiver = i, .prn = prn, .elevation_deg = sight.elevation_deg});
        for (const double offset : options.offsets_chips)
          taps.push_back(world.correlate(prn, offset, prn == victim && second > kDeformedFromS));
      });
      ++i;
    }
    for (const SignalVerdict& verdict : monitor.push(time, samples, taps)) {
      if (verdict.status != SignalStatus::kAlarm || !flagged.insert(verdict.prn).second) continue;
      std::printf("%4d s  G%02d is deformed\n", second, verdict.prn);
      sound = sound && second > kDeformedFromS;
    }
    master.push(time, observations, world.orbits);
    for (const Frame& frame : master.take_messages(time)) receiver.push(frame);
    for (const MasterEvent& event : master.take_events()) {
      if (alerted || event.cause != MasterEvent::Cause::kDelayMoved || second <= kFlareFromS)
        continue;
      std::printf("%4d s  alert: %s\n", second, event.describe().c_str());
      alerted = true;
    }
    const Position position = fly(world, time, receiver, flagged);
    sound = sound && !(position.vpe_m > position.levels.vpl_m);
    if (second % 180 != 0) continue;
    std::printf("%4d s  %d satellites, VPE %.2f m, VPL %.1f m\n", second, position.levels.used,
                position.vpe_m, position.levels.vpl_m);
    sound = sound && position.levels.vpl_m < 50;
  }
  return sound && alerted && flagged == std::set{victim} ? 0 : 1;
}
