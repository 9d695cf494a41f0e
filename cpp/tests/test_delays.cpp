#include <algorithm>
#include <atomic>

#include "check.hpp"
#include "network.hpp"
#include "sbaskit/delays/stream.hpp"
#include "sbaskit/delays/tec.hpp"
#include "sbaskit/grid/fits.hpp"
#include "sbaskit/integrity/validation.hpp"

namespace {

using namespace sbaskit;
using namespace sbaskit::test;

const SignalPair kUsual = signal_pair("C1C-C2W").value();

double error_m(const PiercePoint& row) {
  return row.slant_delay_m - Network::slant_delay_m(row.elevation_deg, row.place);
}

std::vector<PiercePoint> rows_of(const DelaySource& source, const RowSelection& selection = {}) {
  std::vector<PiercePoint> all;
  source.read(selection,
              [&](Time, auto& rows) { all.insert(all.end(), rows.begin(), rows.end()); });
  return all;
}

bool same(const PiercePoint& a, const PiercePoint& b) {
  const auto fields = [](const PiercePoint& r) {
    return std::tuple(r.time, r.station, r.sat, r.place.lat_deg, r.place.lon_deg, r.elevation_deg,
                      r.slant_delay_m, r.sigma_m, r.sat_bias_sigma_m, r.station_bias_sigma_m,
                      r.arc);
  };
  return fields(a) == fields(b);
}

void station_stage() {
  Network network(1);
  Observations file = network.observe(0, 120);
  const SatId slipping = file.sat[file.sat.size() / 2];
  for (std::size_t i = 0; i < file.sat.size(); ++i) {
    if (file.sat[i] == slipping && file.epoch[i] >= 60) file.values[(4 * i) + 1] += 7;
  }
  const PairedObservations paired = network.paired(0, file);
  SkyCache sky(network.orbits);
  const StationDelays all = station_delays(paired, sky);
  check(all.rows.size() > 700 && all.slips == 1);
  for (const PiercePoint& row : all.rows) {
    check(row.signals == kUsual && row.elevation_deg >= 10);
    check_near(error_m(row), delay_per_dcb_ns() * Network::sat_dcb_ns(row.sat), 3 * row.sigma_m);
  }

  const StationDelays few = station_delays(paired, sky, {.sampling_s = 300});
  std::vector<PiercePoint> expected = all.rows;
  std::erase_if(expected, [](const PiercePoint& row) { return row.time % (300 * kSecond) != 0; });
  check(std::ranges::equal(few.rows, expected, {}, &PiercePoint::slant_delay_m,
                           &PiercePoint::slant_delay_m));
  check(few.fates[Fate::kOffClock] == all.rows.size() - expected.size());

  file.codes = {"C1C", "L1C", "S2W", "D2W"};
  check_throws<UnusableFile>([&] { StationFiles("A").add(file); });
}

void store_returns_what_it_took() {
  std::vector<PiercePoint> rows;
  for (int i = 0; i < 3000; ++i) {
    // Station 2 needs double precision, and the others do not.
    rows.push_back({.station = i / 1000,
                    .sat = sat_id('G', 1 + (i % 5)),
                    .slant_delay_m = i < 2000 ? i : 0.1 * i,
                    .time = (i % 1000) / 5 * 30 * kSecond});
  }
  for (const std::size_t memory : {std::size_t{0}, std::size_t{1} << 20U}) {
    DelayStore store({.memory_bytes = memory});
    for (const std::size_t first : {2000U, 0U, 1000U})
      store.add(std::span(rows).subspan(first, 1000));
    store.add(std::vector<PiercePoint>{{.sat = sat_id('G', 1), .slant_delay_m = -1}}, 1);
    store.seal(std::vector<std::string>{"A", "B", "C"});
    std::vector<PiercePoint> expected = rows;
    std::ranges::stable_sort(expected, {}, &PiercePoint::time);
    check(std::ranges::equal(rows_of(store), expected, same));
    check(store.repeated_rows().count == 1 && store.repeated_rows().clash.has_value());

    const std::vector<std::uint8_t> wanted{0, 1, 1};
    const RowSelection some{1000 * kSecond, 4000 * kSecond, 90 * kSecond, wanted};
    std::erase_if(expected, [&](const PiercePoint& row) {
      return row.time < some.start || row.time >= some.end || row.time % some.step != 0 ||
             row.station == 0;
    });
    std::vector<PiercePoint> found;
    for (const RowSelection& part : store.divide(some, 40))
      std::ranges::copy(rows_of(store, part), std::back_inserter(found));
    check(!found.empty() && std::ranges::equal(found, expected, same));
  }
}

// Station 4 is 6 m off for a quarter of an hour.
bool is_faulty(std::int32_t station, Time time) {
  return station == 4 && time >= Network::kStart + (5400 * kSecond) &&
         time < Network::kStart + (6300 * kSecond);
}

void batch_stages() {
  Network network(3);
  SkyCache sky(network.orbits);
  DelayStore store;
  std::size_t faulty = 0;
  for (int station = 0; station < 9; ++station) {
    auto rows = station_delays(network.paired(station, network.observe(station, 360)), sky).rows;
    for (PiercePoint& row : rows) {
      if (!is_faulty(row.station, row.time)) continue;
      row.slant_delay_m += 6;
      ++faulty;
    }
    store.add(rows);
  }
  store.seal(network.names);
  const BiasSamples samples(store);
  const BiasSolution solution = solve_biases(samples, GivenBiases(), {}, {.threads = 2});
  check(solution.settled);
  const Eigen::MatrixXd covariance = solution.covariance_m2();
  check_near(std::sqrt(covariance(0, 0)), solution.biases.sigmas_m()[0], 1e-9);

  const Screening screening(store, samples, solution.biases, {}, {.threads = 2});
  const Calibration calibration(solution.biases);
  const CalibratedDelays delays(store, screening, calibration);
  check(screening.stations()[4].total() - screening.stations()[4].kept() > faulty * 9 / 10);
  check(screening.stations()[0].kept() == screening.stations()[0].total());
  for (const PiercePoint& row : rows_of(delays)) {
    if (!is_faulty(row.station, row.time))
      check_near(error_m(row), 0, 3 * std::hypot(row.sigma_m, row.station_bias_sigma_m));
  }

  const auto planar = make_estimator(PlanarOptions{});
  const Score score = validate(delays, *planar, {.held_out = {0}}, {.threads = 3}).total();
  check(score.available > 200 && score.exceedances == 0 && score.rms_residual_m() < 0.2);
  check(score.residual2 == validate(delays, *planar, {.held_out = {0}}).total().residual2);

  std::atomic<bool> cancel = false;
  const RunControl control{.threads = 2,
                           .progress = [&](auto, std::size_t done, auto) { cancel = done > 0; },
                           .cancel = &cancel};
  check_throws<Cancelled>([&] { validate(delays, *planar, {}, control); });
}

void widening() {
  Biases biases;
  const double per_ns = -delay_per_dcb_ns();
  biases.add({{BiasKind::kSatellite, sat_id('G', 1)}, 0, 0.5 / per_ns});
  for (int i = 0; i < 5; ++i) biases.add({{BiasKind::kReceiver, i}, 0, 1 / per_ns, 0.8 / per_ns});
  std::vector<PiercePoint> rows{{.sat = sat_id('G', 1), .sigma_m = 0.1}};
  Calibration(biases, {.sat_m = 0.4, .station_m = 0.6}).apply(rows);
  check_near(rows[0].sigma_m, std::sqrt(0.01 + (0.25 - 0.16) + (1 - 0.36)), 1e-6);
  check_near(rows[0].station_bias_sigma_m, std::sqrt(1 + (4 * (0.64 - 0.36))), 1e-6);
  rows[0].sat = sat_id('G', 2);
  check_throws<std::invalid_argument>([&] { Calibration(biases).apply(rows); });
}

void stream_screens() {
  Network network(3);
  std::map<Time, std::vector<StationObservation>> epochs;
  std::vector<ReferenceStation> stations;
  for (int i = 0; i < 9; ++i) {
    const PairedObservations paired = network.paired(i, network.observe(i, 240));
    for (std::size_t k = 0; k < paired.records.size(); ++k) {
      StationObservation seen = paired.records[k];
      seen.signals = kUnknownSignals;
      if (is_faulty(i, paired.time[k])) {  // in the phase too, so that only neighbours can tell
        const double on_l2_m = 6 * std::pow(kL1Hz / kL2Hz, 2);
        seen.code1_m += 6;
        seen.code2_m += on_l2_m;
        seen.phase1_cycles -= 6 * kL1Hz / constants::kLightMPerS;
        seen.phase2_cycles -= on_l2_m * kL2Hz / constants::kLightMPerS;
      }
      epochs[paired.time[k]].push_back(seen);
    }
    stations.push_back(
        {network.positions_m[static_cast<std::size_t>(i)], {Network::receiver_dcb_ns(i), 0.1}});
  }
  std::map<SatId, CodeBias> satellites;
  for (int prn = 1; prn <= Network::kSatellites; ++prn)
    satellites[sat_id('G', prn)] = {Network::sat_dcb_ns(sat_id('G', prn)), 0.1};
  DelayStream stream(stations, satellites, 30);
  std::size_t kept = 0, wrong = 0, screened = 0;
  for (const auto& [time, observations] : epochs) {
    for (const PiercePoint& row : stream.push(time, observations, network.orbits)) {
      ++kept;
      wrong += static_cast<std::size_t>(std::abs(error_m(row)) > 5 * row.sigma_m);
    }
    screened += static_cast<std::size_t>(std::ranges::count(stream.fates(), Fate::kOutlier));
  }
  check(kept > 14'000 && screened > 150 && wrong < screened / 10);
}

// At the zenith, TEC goes up and down by 1 TECU every 30 s.
void tec_of_a_zigzag() {
  TecStream stream(30);
  PiercePoint row{0, sat_id('G', 1), {35, 139}, 90, 0, 0.1};
  Tec last;
  for (int step = 0; step <= 20; ++step) {
    row.slant_delay_m = (10 + (step % 2)) * 0.16237;
    last = stream.push(30 * step * kSecond, {&row, 1})[0];
    check(std::isnan(last.roti_tecu_per_min) == (step < 5));
  }
  check_near(last.vertical_tec_tecu, 10, 1e-3);
  check_near(last.roti_tecu_per_min, 2, 1e-3);
  check_near(last.aatr_tecu_per_min, 2, 1e-3);
}

}  // namespace

int main() {
  station_stage();
  store_returns_what_it_took();
  batch_stages();
  widening();
  stream_screens();
  tec_of_a_zigzag();
  return sbaskit::test::failures == 0 ? 0 : 1;
}
