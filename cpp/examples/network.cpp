// From a folder of plain RINEX files to biases, a grid and its validation, as `sbaskit run` does.
//
//   network FOLDER OUTPUT [SYSTEMS [USER...]]
//
// It writes biases.csv and grid.csv into the folder OUTPUT. Without users it validates by
// leave-one-out.
#include <sbaskit/delays/calibration.hpp>
#include <sbaskit/delays/station.hpp>
#include <sbaskit/grid/fits.hpp>
#include <sbaskit/integrity/validation.hpp>
#include <sbaskit/rinex/orbit_files.hpp>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <sstream>
#include <thread>

using namespace sbaskit;
namespace fs = std::filesystem;

namespace {

std::string text_of(const fs::path& path) {
  std::ostringstream text;
  text << std::ifstream(path, std::ios::binary).rdbuf();
  return std::move(text).str();
}

void warn(const fs::path& path, const std::vector<std::string>& messages) {
  for (const std::string& message : messages)
    std::cerr << "warning: " << path.string() << ": " << message << '\n';
}

struct Inputs {
  Inputs(const fs::path& folder, const std::string& systems) {
    std::vector<fs::path> paths(fs::directory_iterator(folder), {});
    std::ranges::sort(paths);
    for (const fs::path& path : paths) {
      try {
        if (fs::is_regular_file(path)) take(path, systems);
      } catch (const FormatError& error) {
        warn(path, {error.what()});
      }
    }
  }

  void take(const fs::path& path, const std::string& systems) {
    const std::string text = text_of(path);
    const std::string first = text.substr(0, text.find('\n'));
    const auto has = [&](const char* word) { return first.find(word) != std::string::npos; };
    if (has("CRINEX") || (has("RINEX VERSION") && first[20] == 'O')) {
      const std::string name = station_name(parse_observation_header(text).marker);
      stations[name.empty() ? station_name(path.filename().string().substr(0, 4)) : name].push_back(
          path);
    } else if (has("RINEX VERSION") || first.starts_with('#')) {
      const OrbitFile file = first[0] == '#' ? parse_sp3(text) : parse_navigation(text, systems);
      warn(path, file.diagnostics.damage);
      orbits.add(file.ephemerides);
      orbits.add(file.samples);
    } else if (has("dcb_ns")) {
      bias_files.emplace(0, parse_bias_table(text));
    } else if (has("%=BIA")) {
      bias_files.emplace(1, parse_bias_sinex(text));
    } else if (text.substr(0, 2000).find(") CODE BIASES") != std::string::npos) {
      bias_files.emplace(2, parse_dcb(text));
    } else if (has("IONEX VERSION")) {
      bias_files.emplace(3, parse_ionex_biases(text));
    } else {
      warn(path, {"not used"});
    }
  }

  std::map<std::string, std::vector<fs::path>> stations;
  Orbits orbits;
  std::multimap<int, BiasFile> bias_files;  // by preference
};

DelayStore uncalibrated_delays(const Inputs& inputs, const std::string& systems,
                               BiasBreaks& breaks) {
  DelayStore store;
  SkyCache sky(inputs.orbits);
  std::vector<std::string> names;
  for (const auto& [name, paths] : inputs.stations) {
    StationFiles files(name, {}, &inputs.orbits);
    for (const fs::path& path : paths) {
      try {
        Observations file = parse_observations(text_of(path), systems);
        warn(path, file.diagnostics.damage);
        warn(path, files.add(std::move(file)));
      } catch (const std::exception& error) {
        warn(path, {error.what()});
      }
    }
    const StationDelays delays =
        station_delays(files.choose_signals(static_cast<int>(names.size())), sky);
    for (const StationEvent& event : delays.events) warn(name, {event.describe()});
    store.add(delays.rows);
    breaks[name] = delays.new_biases;
    names.push_back(name);
  }
  store.seal(names);
  return store;
}

std::ofstream create(const fs::path& path, const char* header) {
  std::ofstream file(path);
  file.exceptions(std::ios::failbit | std::ios::badbit);
  file.precision(17);
  file << header << '\n';
  return file;
}

void write_biases(const Biases& biases, const DelaySource& source, const fs::path& path) {
  std::ofstream file =
      create(path, "kind,id,signals,dcb_ns,sigma_ns,shared_sigma_ns,system,generation,start_ns");
  for (const Bias& bias : biases.all()) {
    file << (bias.key.kind == BiasKind::kReceiver ? "receiver," : "satellite,")
         << bias.key.id(source.stations()) << ',' << signal_pair_name(bias.key.signals) << ','
         << bias.dcb_ns << ',' << bias.sigma_ns << ',' << bias.shared_sigma_ns << ','
         << bias.key.system << ',' << int{bias.key.generation} << ','
         << std::max(bias.key.start, source.epochs().front().time) << '\n';
  }
}

Score run(const fs::path& folder, const fs::path& output, const std::string& systems,
          std::span<const std::string> users) {
  const RunControl control{.threads = std::max(std::thread::hardware_concurrency(), 1U)};
  const auto estimator = make_estimator(PlanarOptions{});
  const Inputs inputs(folder, systems);
  for (const RejectedEphemeris& each : inputs.orbits.rejected())
    warn(sat_name(each.sat), {"an ephemeris is not of this satellite"});
  BiasBreaks breaks;
  const DelayStore store = uncalibrated_delays(inputs, systems, breaks);

  const BiasSamples samples(store, {}, control);
  GivenBiases given(store.epochs().front().time, store.epochs().back().time, systems);
  for (const auto& [preference, file] : inputs.bias_files) given.add(file);
  const BiasSolution solution =
      solve_biases(samples, given, inputs.orbits.group_delays_s(), control, breaks);
  const Screening screening(store, samples, solution.biases, {}, control);
  const Calibration calibration(solution.biases, estimator->nominal_bias_sigmas());
  const CalibratedDelays delays(store, screening, calibration);
  fs::create_directories(output);
  write_biases(solution.biases, delays, output / "biases.csv");

  EstimationOptions options;
  for (const std::string& user : users) {
    const auto found = std::ranges::find(delays.stations(), user);
    if (found == delays.stations().end())
      throw std::invalid_argument("there is no station " + user);
    options.held_out.push_back(static_cast<int>(found - delays.stations().begin()));
  }
  const Coverage coverage = find_coverage(delays, options, control);
  std::ofstream grid = create(output / "grid.csv", "time_ns,lat,lon,delay_m,sigma_give_m,givei");
  Validation validation(0);
  estimate_epochs(
      delays, *estimator, options,
      {.times = coverage.times, .targets = coverage.grid_points, .sample_share = 1},
      [&](const EstimatedEpochs& epochs) {
        validation.add(epochs.samples);
        auto estimate = epochs.estimates.begin();
        for (const Time time : epochs.times) {
          for (const Target& point : coverage.grid_points) {
            grid << time << ',' << point.place.lat_deg << ',' << point.place.lon_deg << ','
                 << estimate->delay_m << ',' << estimate->sigma_m << ',' << int{estimate->givei}
                 << '\n';
            ++estimate;
          }
        }
      },
      control);
  return validation.total();
}

}  // namespace

int main(int count, char** words) {
  if (count < 3) {
    std::cerr << "usage: network FOLDER OUTPUT [SYSTEMS [USER...]]\n";
    return 2;
  }
  try {
    const std::vector<std::string> users(words + std::min(count, 4), words + count);
    const Score score = run(words[1], words[2], count > 3 ? words[3] : "G", users);
    std::cout << score.samples << " samples, " << score.available << " available, RMS residual "
              << score.rms_residual_m() << " m, " << score.exceedances << " beyond their bound\n";
  } catch (const std::exception& error) {
    std::cerr << "error: " << error.what() << '\n';
    return 1;
  }
  return 0;
}
