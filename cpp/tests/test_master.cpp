#include <algorithm>

#include "check.hpp"
#include "network.hpp"
#include "sbaskit/grid/fits.hpp"
#include "sbaskit/master/station.hpp"

namespace {

using namespace sbaskit;
using namespace sbaskit::test;
using Kind = MasterEvent::Kind;

// Every grid point has the estimate that the test sets.
class Scripted final : public Estimator {
 public:
  explicit Scripted(const Estimate& estimate) : estimate_(&estimate) {}
  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<Scripted>(*this);
  }

 protected:
  void compute(EpochPoints, std::span<const Target>, std::span<Estimate> estimates,
               std::span<const EpochPoints>) override {
    std::ranges::fill(estimates, *estimate_);
  }

 private:
  const Estimate* estimate_;
};

// One block of four points, with an epoch every 30 s.
struct Bench {
  explicit Bench(const MasterOptions& options = {}) : station(Scripted(estimate), options) {}

  /// The MT26 of the next epochs.
  std::vector<GridWord> run(int epochs) {
    std::vector<GridWord> words;
    for (int i = 0; i < epochs; ++i, time += 30 * kSecond) {
      station.push(time, std::vector<PiercePoint>{{.place = {42, 2}}});
      for (const Frame& frame : station.take_messages(time + (30 * kSecond))) {
        if (frame.type() == 26) words.push_back(decode_delays(frame).words[0]);
      }
    }
    return words;
  }

  std::vector<MasterEvent> events(Kind kind) {
    std::vector<MasterEvent> all = station.take_events();
    std::erase_if(all, [&](const MasterEvent& event) { return event.kind != kind; });
    return all;
  }

  Estimate estimate{
      .status = Status::kOk, .delay_m = 5, .sigma_m = 0.5, .chi2 = 1, .chi2_threshold = 2};
  MasterStation station;
  Time time = Network::kStart;
};

void a_replaced_value_is_still_watched() {
  // The delay creeps, so that the newest word is always safe, and one of minutes ago is not.
  Bench bench({.update_s = 30, .temporal_rate_m_per_s = 0});
  bench.estimate.sigma_m = 1.1;  // sent as 1.368, which leaves 1.43 m
  for (int epoch = 0; epoch <= 12; ++epoch) {
    bench.estimate.delay_m = 5 + (0.125 * epoch);
    check(bench.run(1).size() == (epoch == 12 ? 4 : 1));
  }
  const std::vector<MasterEvent> alerts = bench.events(Kind::kAlert);
  check(alerts.size() == 1 && alerts.at(0).cause == MasterEvent::Cause::kDelayMoved);
  check_near(alerts.at(0).value, 1.5 + (5.33 * 1.1), 1e-9);
  check(alerts.at(0).wait_s == 1 && bench.run(1).size() == 1);
}

void a_trip_is_held() {
  Bench bench;
  check(bench.run(2).back().givei == 5);  // the root of 0.25 + (0.03 * 34 / 5.33)^2 is 0.535
  bench.estimate.status = Status::kTripped;
  const std::vector<GridWord> alert = bench.run(1);
  check(alert.size() == 4 && alert.front().givei == 14);
  bench.estimate.status = Status::kOk;
  check(std::ranges::all_of(bench.run(29), [](GridWord word) { return word.givei == 14; }));
  check(bench.run(2).back().givei == 5 && bench.events(Kind::kAlert).size() == 1);
}

void storms_choose_the_branch() {
  Bench bench({.temporal_rate_m_per_s = 0});
  bench.estimate.sigma_m = 1.7;
  bench.estimate.storm_variance_m2 = (1.7 * 1.7) - 0.25;
  bench.estimate.chi2 = 22;
  check(bench.run(20).back().givei == 5 && bench.events(Kind::kAlert).empty());
  check(bench.run(1).back().givei == 12 && bench.events(Kind::kAlert).size() == 1);
  bench.estimate.chi2 = 19;  // under the onset, but not under the recovery
  check(bench.run(30).back().givei == 12);
  bench.estimate.chi2 = 1;
  check(bench.run(20).back().givei == 12 && bench.run(2).back().givei == 5);

  bench.estimate.chi2 = 66;
  check(bench.run(120).back().givei == 12 && bench.run(1).back().givei == 14);
  check(bench.events(Kind::kAlert).back().cause == MasterEvent::Cause::kExtremeStorm);
  bench.estimate.chi2 = 1;
  check(bench.run(960).back().givei == 14 && bench.run(2).back().givei == 5);
}

void a_gap_is_no_recovery() {
  StormDetector detector({.onset = 2, .onset_s = 0, .recovery = 1, .recovery_s = 1000});
  check(detector.push(kSecond, 3) == StormState::kStorm);
  check(detector.push(2 * kSecond, 0) == StormState::kRecovery);
  check(detector.push(5000 * kSecond, NAN) == StormState::kRecovery);
  check(detector.push(9000 * kSecond, 0) == StormState::kRecovery);
  check(detector.push(9400 * kSecond, 0) == StormState::kQuiet);
}

void a_late_epoch_has_wider_bounds() {
  Bench bench;
  bench.run(2);
  static_cast<void>(bench.station.take_messages(bench.time + (100 * kSecond)));
  check(bench.events(Kind::kDataLate).size() == 1);
  bench.station.push(bench.time, std::vector<PiercePoint>{{.place = {42, 2}}});
  for (const Frame& frame : bench.station.take_messages(bench.time + (170 * kSecond))) {
    if (frame.type() == 26) check(decode_delays(frame).words[0].givei >= 9);
  }
  const std::vector<Frame> rest = bench.station.take_messages(bench.time + (86'400 * kSecond));
  check(rest.back().time == bench.time + constants::kHour);
  check(bench.events(Kind::kDataLost).size() == 1);
}

void a_restored_station_sends_the_same() {
  Network network(3);
  std::map<Time, std::vector<StationObservation>> epochs;
  std::vector<ReferenceStation> stations;
  for (int i = 0; i < 9; ++i) {
    const PairedObservations paired = network.paired(i, network.observe(i, 80));
    for (std::size_t k = 0; k < paired.records.size(); ++k)
      epochs[paired.time[k]].emplace_back(paired.records[k]).signals = kUnknownSignals;
    stations.push_back(
        {network.positions_m[static_cast<std::size_t>(i)], {Network::receiver_dcb_ns(i), 0.1}});
  }
  std::map<SatId, CodeBias> satellites;
  for (int prn = 1; prn <= Network::kSatellites; ++prn)
    satellites[sat_id('G', prn)] = {Network::sat_dcb_ns(sat_id('G', prn)), 0.1};
  const auto planar = make_estimator(PlanarOptions{});
  const auto made = [&] { return MasterStation(DelayStream(stations, satellites, 30), *planar); };

  MasterStation whole = made(), broken = made();
  std::size_t delays = 0;
  for (int count = 0; const auto& [time, observations] : epochs) {
    check(std::ranges::equal(whole.push(time, observations, network.orbits),
                             broken.push(time, observations, network.orbits), {},
                             &PiercePoint::slant_delay_m, &PiercePoint::slant_delay_m));
    const std::vector<Frame> frames = whole.take_messages(time + (2 * kSecond));
    check(std::ranges::equal(frames, broken.take_messages(time + (2 * kSecond)), {}, &Frame::bits,
                             &Frame::bits));
    delays += static_cast<std::size_t>(std::ranges::count(frames, 26, &Frame::type));
    if (++count % 13 != 0) continue;
    const std::vector<std::uint8_t> saved = broken.save();
    broken = made();
    broken.restore(saved);
  }
  std::vector<std::uint8_t> saved = whole.save();
  check(delays > 50 && saved == broken.save());

  check_throws<std::invalid_argument>([&] { MasterStation(*planar).restore(saved); });
  stations[0].bias.dcb_ns += 1;
  check_throws<std::invalid_argument>([&] { made().restore(saved); });
  saved[saved.size() / 2] ^= 1U;
  check_throws<std::invalid_argument>([&] { broken.restore(saved); });
  check_throws<std::invalid_argument>([&] { broken.push(Network::kStart, EpochPoints()); });
  check(whole.save() == broken.save());
}

}  // namespace

int main() {
  a_replaced_value_is_still_watched();
  a_trip_is_held();
  storms_choose_the_branch();
  a_gap_is_no_recovery();
  a_late_epoch_has_wider_bounds();
  a_restored_station_sends_the_same();
  return sbaskit::test::failures == 0 ? 0 : 1;
}
