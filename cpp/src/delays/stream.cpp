#include "sbaskit/delays/stream.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "base/require.hpp"
#include "delays/hatch.hpp"
#include "delays/slips.hpp"
#include "sbaskit/grid/fits.hpp"

namespace sbaskit {
namespace {

using detail::require;
using detail::square;
using detail::TrackSample;

// A jump is judged when the next sample comes, so the last one stays open until then.
class Track {
 public:
  Track(double interval_s, const DelayOptions& options)
      : arcs_(detail::longest_gap_s(options, interval_s)), filter_(interval_s, options.warmup_s) {}

  const TrackSample& push(TrackSample sample) {
    sample.lost_lock = std::exchange(lost_lock, false);
    if (started_) {
      arcs_.settle(open_, &sample);
      filter_.settle(open_);
    }
    started_ = true;
    open_ = sample;
    arcs_.meet(open_);
    filter_.apply(open_);
    return open_;
  }

  bool lost_lock = false;  // since the last sample: a flag on one that is left out still counts

 private:
  detail::ArcFinder arcs_;
  detail::HatchFilter filter_;
  TrackSample open_;
  bool started_ = false;
};

struct Station {
  Site site;
  CodeBias bias;
  std::map<SatId, Track> tracks;
};

}  // namespace

struct DelayStream::State {
  DelayOptions options;
  double interval_s = 0;
  std::map<SatId, CodeBias> satellites;
  std::vector<Station> stations;
  bool started = false;
  Time first = 0, last = 0;

  std::vector<PiercePoint> points;
  std::vector<Fate> fates;
  std::vector<double> azimuths_deg;
  std::vector<std::int64_t> keys;
  std::map<SatId, std::optional<Eigen::Vector3d>> sky;

  Fate take(Time time, double since_s, const StationObservation& seen, const Orbits& orbits) {
    const auto sat_bias = satellites.find(seen.sat);
    if (sat_bias == satellites.end()) return Fate::kIncomplete;
    Station& station = stations[static_cast<std::size_t>(seen.station)];
    Track& track = station.tracks.try_emplace(seen.sat, interval_s, options).first->second;
    track.lost_lock = track.lost_lock || seen.lost_lock;
    TrackSample sample = detail::combine(kL1Hz, kL2Hz, seen.code1_m, seen.code2_m,
                                         seen.phase1_cycles, seen.phase2_cycles);
    if (!std::isfinite(sample.widelane)) return Fate::kIncomplete;
    const auto [entry, is_new] = sky.try_emplace(seen.sat);
    std::optional<Eigen::Vector3d>& position = entry->second;
    if (is_new) position = orbits.apparent_position(seen.sat, time);
    if (!position) return Fate::kNoOrbit;
    const Sight sight = station.site.look_at(*position);
    if (!(sight.elevation_deg >= options.elevation_mask_deg)) return Fate::kBelowMask;
    sample.time_s = since_s;
    sample.sin_elevation = detail::noise_sine(sight.elevation_deg);
    const TrackSample& smoothed = track.push(sample);
    if (smoothed.fate != Fate::kKept) return smoothed.fate;

    const double metres = delay_per_dcb_ns();
    const double sat_sigma_m = -metres * sat_bias->second.sigma_ns;
    const double station_sigma_m = -metres * station.bias.sigma_ns;
    static const FitOptions kUsual;
    const double excess = std::max(square(sat_sigma_m) - square(kUsual.sigma_sat_m), 0.0) +
                          std::max(square(station_sigma_m) - square(kUsual.sigma_station_m), 0.0);
    points.push_back({.station = seen.station,
                      .sat = seen.sat,
                      .place = sight.pierce,
                      .elevation_deg = sight.elevation_deg,
                      .slant_delay_m = smoothed.delay_m -
                                       (metres * (sat_bias->second.dcb_ns + station.bias.dcb_ns)),
                      .sigma_m = std::sqrt(square(smoothed.sigma_m) + excess),
                      .sat_bias_sigma_m = sat_sigma_m,
                      .station_bias_sigma_m = station_sigma_m});
    azimuths_deg.push_back(sight.azimuth_deg);
    return Fate::kKept;
  }
};

DelayStream::DelayStream(std::span<const ReferenceStation> stations,
                         std::map<SatId, CodeBias> satellites, double interval_s,
                         const DelayOptions& options)
    : state_(std::make_unique<State>(State{
          .options = options, .interval_s = interval_s, .satellites = std::move(satellites)})) {
  options.check();
  require(options.smoothing == Smoothing::kHatch,
          "a stream needs the smoothing hatch, as the others look ahead");
  require(interval_s > 0, "interval_s must be positive");
  const auto check = [](const CodeBias& bias) {
    require(std::isfinite(bias.dcb_ns + bias.sigma_ns) && bias.sigma_ns >= 0,
            "a bias must be finite, and its sigma not negative");
  };
  for (const auto& [sat, bias] : state_->satellites) check(bias);
  for (const ReferenceStation& station : stations) {
    require(std::abs(station.position_m.norm() - 6.37e6) < 5e4,
            "a station is not on the ground; is its position in metres?");
    check(station.bias);
    state_->stations.push_back({Site(station.position_m), station.bias});
  }
}

DelayStream::DelayStream(DelayStream&&) noexcept = default;
DelayStream& DelayStream::operator=(DelayStream&&) noexcept = default;
DelayStream::~DelayStream() = default;

EpochPoints DelayStream::push(Time time, std::span<const StationObservation> observations,
                              const Orbits& orbits) {
  State& state = *state_;
  require(!state.started || time > state.last, "an epoch must be later than the one before");
  state.keys.clear();
  for (const StationObservation& seen : observations) {
    require(seen.station >= 0 && seen.station < std::ssize(state.stations),
            "a station index is out of range");
    state.keys.push_back((std::int64_t{seen.station} * 65536) + seen.sat);
  }
  if (!std::ranges::is_sorted(state.keys)) std::ranges::sort(state.keys);
  require(std::ranges::adjacent_find(state.keys) == state.keys.end(),
          "a station has a satellite twice in one epoch");

  if (!std::exchange(state.started, true)) state.first = time;
  state.last = time;
  state.points.clear();
  state.fates.clear();
  state.azimuths_deg.clear();
  state.sky.clear();
  for (const StationObservation& seen : observations)
    state.fates.push_back(state.take(time, to_seconds(time - state.first), seen, orbits));
  return state.points;
}

std::span<const Fate> DelayStream::fates() const { return state_->fates; }
std::span<const double> DelayStream::azimuths_deg() const { return state_->azimuths_deg; }

}  // namespace sbaskit
