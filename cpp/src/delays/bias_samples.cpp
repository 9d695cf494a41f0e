#include <algorithm>

#include "base/parallel.hpp"
#include "base/require.hpp"
#include "delays/hours.hpp"
#include "sbaskit/delays/bias_solution.hpp"
#include "sbaskit/delays/signals.hpp"

namespace sbaskit {
namespace {

struct Hour {
  std::vector<Eigen::Vector3d> directions;
  Biases met;
};

// That of the hour with the most epochs.
double fullest_interval_s(const DelaySource& source, std::span<const RowSelection> hours) {
  const auto fullest = std::ranges::max_element(
      hours, {}, [&](const RowSelection& hour) { return source.epochs_within(hour).size(); });
  std::vector<Time> times;
  for (const EpochSize& epoch : source.epochs_within(*fullest)) times.push_back(epoch.time);
  return usual_interval_s(times);
}

}  // namespace

BiasSamples::BiasSamples(const DelaySource& uncalibrated, const StoreOptions& options,
                         const RunControl& control)
    : rows(options), directions(uncalibrated.stations().size(), Eigen::Vector3d::Zero()) {
  detail::require(!uncalibrated.epochs().empty(), "there are no delays");
  detail::require(std::ranges::is_sorted(uncalibrated.stations()),
                  "the stations must be in the order of their names");
  const std::vector<RowSelection> hours = detail::hours_of(uncalibrated);
  interval_s = fullest_interval_s(uncalibrated, hours);
  start = uncalibrated.epochs().front().time;
  end = uncalibrated.epochs().back().time;
  std::set<BiasKey> met;
  detail::map_in_order(
      hours.size(), control, "Sampling",
      [&] {
        return [&, taken = std::vector<PiercePoint>()](std::size_t index) mutable {
          Hour hour;
          detail::SampleClock clock;
          taken.clear();
          uncalibrated.read(hours[index], [&](Time, std::vector<PiercePoint>& epoch) {
            for (const PiercePoint& row : epoch) {
              for (const BiasKind kind : {BiasKind::kSatellite, BiasKind::kReceiver}) {
                const auto key = BiasKey::of(kind, row);
                if (hour.met.find(key) == Biases::kNone) hour.met.add({.key = key});
              }
              if (clock.takes(row)) taken.push_back(row);
            }
          });
          detail::add_directions(taken, hour.directions);
          rows.add(taken, static_cast<std::int64_t>(index));
          return hour;
        };
      },
      [&](const Hour& hour) {
        for (std::size_t i = 0; i < hour.directions.size(); ++i)
          directions[i] += hour.directions[i];
        station_hours += hour.met.receivers();
        for (const Bias& bias : hour.met.all()) met.insert(bias.key);
      });
  rows.seal(uncalibrated.stations());
  keys.assign(met.begin(), met.end());
}

}  // namespace sbaskit
