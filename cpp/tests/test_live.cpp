#include <algorithm>

#include "check.hpp"
#include "formats/rtcm/writer.hpp"
#include "master/live/feed.hpp"
#include "network.hpp"
#include "sbaskit/delays/recursive_biases.hpp"
#include "sbaskit/grid/fits.hpp"

using namespace sbaskit;
using namespace sbaskit::test;

namespace {

std::vector<std::uint8_t> as_stream(const Observations& file) {
  std::vector<Time> times;
  for (const std::int32_t epoch : file.epoch) times.push_back(file.epochs[epoch]);
  return detail::rtcm::write_stream(
      {file.occupations[0].position_m, "TEST", times, file.sat, file.values, file.lli}, {});
}

bool same(const std::vector<Frame>& a, const std::vector<Frame>& b) {
  return std::ranges::equal(
      a, b, [](const Frame& x, const Frame& y) { return x.time == y.time && x.bits == y.bits; });
}

// Streams, recordings, and recordings that are stopped and restored, all give the same messages.
void test_one_result() {
  Network network(2);
  std::vector<std::vector<std::uint8_t>> streams;
  for (int i = 0; i < 4; ++i) streams.push_back(as_stream(network.observe(i, 24)));
  const auto make = [&](bool recorded) {
    std::vector<LiveSource> sources;
    for (const std::string& name : network.names) sources.push_back({name, {}, recorded});
    LiveOptions options;
    options.master.cover = {{36, 136}};
    LiveStation station(sources, *make_estimator(PlanarOptions()), Network::kStart, GivenBiases(),
                        options);
    station.set_orbits(network.orbits);
    for (std::size_t i = 0; recorded && i < 4; ++i) station.replay(i, streams[i], Network::kStart);
    return station;
  };
  const auto run = [](LiveStation& station) {
    while (station.advance(0)) {
    }
    station.finish(0);
    return station.take().messages;
  };
  LiveStation whole = make(true), first = make(true), second = make(true), streamed = make(false);
  const std::vector<Frame> expected = run(whole);
  check(expected.size() > 500 && whole.status().monitored > 0);

  for (std::size_t i = 0; i < 4; ++i) streamed.receive(i, streams[i], 0);
  check(same(run(streamed), expected));

  for (int epoch = 0; epoch < 13; ++epoch) first.advance(0);
  std::vector<std::uint8_t> saved = first.save();
  second.restore(saved);
  std::vector<Frame> joined = first.take().messages;
  std::ranges::copy(run(second), std::back_inserter(joined));
  check(same(joined, expected));
  saved[saved.size() / 2] ^= 1U;
  check_throws<std::invalid_argument>([&] { second.restore(saved); });
  check_throws<std::invalid_argument>([&] { whole.receive(0, streams[0], 0); });
}

void test_a_dropped_epoch_keeps_its_slip() {
  Observations file = Network(1).observe(0, 4);
  const auto slipped =
      static_cast<std::size_t>(std::ranges::find(file.epoch, 1) - file.epoch.begin());
  file.lli[(4 * slipped) + 1] = 1;
  detail::Feed feed(0, Network::kStart, "G");
  feed.receive(as_stream(file), 0, 0);
  feed.take();
  feed.drop_early([&](const detail::StationEpoch& epoch) { return epoch.time == file.epochs[1]; });
  for (const bool lost : {true, false}) check(feed.take().records[0].lost_lock == lost);
}

// With this many names the solution runs in another thread, and takes effect later.
void test_a_solution_under_way_is_saved() {
  Network network(2);
  std::vector<std::string> names = network.names;
  names.resize(2000, "idle");
  SkyCache sky(network.orbits);
  std::map<Time, std::vector<PiercePoint>> epochs;
  for (int i = 0; i < 4; ++i) {
    const PairedObservations paired = network.paired(i, network.observe(i, 24));
    for (const PiercePoint& row : station_delays(paired, sky).rows) epochs[row.time].push_back(row);
  }
  RecursiveBiases straight(names), restored(names);
  for (const auto& [time, rows] : epochs) {
    const bool changed = straight.push(time, rows, network.orbits);
    check(changed == (time % (300 * kSecond) == 60 * kSecond));
    check(restored.push(time, rows, network.orbits) == changed);
    restored.restore(restored.save());
  }
  check(std::ranges::equal(straight.biases().values_m(), restored.biases().values_m()));
  const PiercePoint& row = epochs.begin()->second[0];
  check(straight.covers(row));
  straight.restart(row.station);
  check(!straight.covers(row));
}

}  // namespace

int main() {
  test_one_result();
  test_a_dropped_epoch_keeps_its_slip();
  test_a_solution_under_way_is_saved();
  return failures;
}
