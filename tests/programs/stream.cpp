// Replays plain observation files through DelayStream and GridStream, and prints what they give.
//
//   stream SYSTEMS BIASES.csv ORBITS.sp3 GRID_POINTS OBSERVATIONS...
#include <sbaskit/delays/stream.hpp>
#include <sbaskit/grid/fits.hpp>
#include <sbaskit/grid/stream.hpp>
#include <sbaskit/rinex/orbit_files.hpp>

#include <fstream>
#include <iostream>
#include <sstream>

using namespace sbaskit;

namespace {

std::string text_of(const char* path) {
  std::ostringstream text;
  text << std::ifstream(path, std::ios::binary).rdbuf();
  return std::move(text).str();
}

}  // namespace

int main(int count, char** words) {
  std::vector<ReferenceStation> stations;
  std::map<Time, std::vector<StationObservation>> epochs;
  for (int i = 5; i < count; ++i) {
    Observations file = parse_observations(text_of(words[i]), words[1]);
    stations.push_back(
        {.position_m = file.occupations[0].position_m, .name = station_name(file.marker)});
    StationFiles files(stations.back().name);
    files.add(std::move(file));
    const PairedObservations paired = files.choose_signals(i - 5);
    for (std::size_t k = 0; k < paired.records.size(); ++k)
      epochs[paired.time[k]].push_back(paired.records[k]);
  }
  GivenBiases biases(epochs.begin()->first, epochs.begin()->first);
  biases.add(parse_bias_table(text_of(words[2])));
  Orbits orbits;
  orbits.add(parse_sp3(text_of(words[3])).samples);
  std::vector<Target> targets;
  std::ifstream points(words[4]);
  for (Target each; points >> each.place.lat_deg >> each.place.lon_deg >> each.half_lat_deg >>
                    each.half_lon_deg;)
    targets.push_back(each);

  DelayStream delays(stations, 30, biases);
  GridStream grid(*make_estimator(PlanarOptions{}), targets, 300 * kSecond);
  std::cout.precision(17);
  for (const auto& [time, observations] : epochs) {
    const EpochPoints rows = delays.push(time, observations, orbits);
    for (const PiercePoint& row : rows) {
      std::cout << "delay," << time << ',' << stations[static_cast<std::size_t>(row.station)].name
                << ',' << sat_name(row.sat) << ',' << row.slant_delay_m << ',' << row.sigma_m << ','
                << row.sat_bias_sigma_m << ',' << row.station_bias_sigma_m << '\n';
    }
    for (const Estimate& estimate : grid.push(time, rows))
      std::cout << "grid," << time << ",,," << estimate.delay_m << ',' << estimate.sigma_m << ','
                << int{estimate.givei} << ",\n";
  }
}
