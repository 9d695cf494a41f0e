#include "sbaskit/delays/stream.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/require.hpp"
#include "delays/hatch.hpp"
#include "delays/sampling.hpp"
#include "delays/slips.hpp"

namespace sbaskit {
namespace {

using detail::require;
using detail::TrackSample;

// A jump is judged when the next sample comes, so the last one stays open until then.
class Track {
 public:
  Track(const StationObservation& seen, double interval_s, const DelayOptions& options)
      : sampler(detail::frequencies_of(seen.sat, seen.signals), options),
        arcs_(detail::longest_gap_s(options, interval_s)),
        filter_(interval_s, options.warmup_s),
        lasting_(seen.sat) {}

  TrackSample push(const TrackSample& sample) {
    if (std::exchange(started_, true)) {
      arcs_.settle(open_, &sample);
      filter_.settle(open_);
      arc_ += static_cast<int>(open_.starts_arc && !open_.known_start);
    }
    open_ = sample;
    arcs_.meet(open_);
    filter_.apply(open_);
    arc_ += static_cast<int>(open_.known_start);
    TrackSample out = open_;
    lasting_.widen({&out, 1}, true);
    return out;
  }

  std::int32_t arc_number(std::int32_t& next) { return number_.of(arc_, next); }

  detail::TrackSampler sampler;

 private:
  detail::ArcFinder arcs_;
  detail::HatchFilter filter_;
  detail::LastingError lasting_;
  detail::ArcNumber number_;
  TrackSample open_;
  std::int32_t arc_ = 0;
  bool started_ = false;
};

struct Station {
  detail::Antenna antenna;
  std::map<std::pair<SatId, SignalPair>, Track> tracks;
  std::int32_t next_arc = 0;
};

Biases listed_biases(std::span<const ReferenceStation> stations,
                     const std::map<SatId, CodeBias>& satellites) {
  Biases biases;
  std::set<char> systems{'G'};
  for (const auto& [sat, bias] : satellites) {
    biases.add({{BiasKind::kSatellite, sat, sat_system(sat)}, bias.dcb_ns, bias.sigma_ns});
    systems.insert(sat_system(sat));
  }
  for (std::int32_t i = 0; const ReferenceStation& station : stations) {
    const auto& [dcb_ns, sigma_ns, shared_ns] = station.bias;
    for (const char system : systems)
      biases.add({{BiasKind::kReceiver, i, system}, dcb_ns, sigma_ns, shared_ns});
    ++i;
  }
  return biases;
}

std::size_t receivers_in(const GivenBiases& given, std::span<const ReferenceStation> stations) {
  return static_cast<std::size_t>(std::ranges::count_if(
      stations,
      [&](const ReferenceStation& each) { return given.knows(BiasKind::kReceiver, each.name); }));
}

}  // namespace

class DelayStream::State {
 public:
  State(std::span<const ReferenceStation> stations, double interval_s, const DelayOptions& options,
        Calibration calibration, std::optional<GivenBiases> given)
      : options_(options),
        interval_s_(interval_s),
        calibration_(std::move(calibration)),
        given_(std::move(given)) {
    options.check();
    require(options.smoothing == Smoothing::kHatch,
            "a stream needs the smoothing hatch, as the others look ahead");
    require(interval_s > 0, "interval_s must be positive");
    for (const ReferenceStation& station : stations) {
      require(std::abs(station.position_m.norm() - 6.37e6) < 5e4,
              "a station is not on the ground; is its position in metres?");
      stations_.push_back({detail::Antenna(station.position_m)});
      names_.push_back(station.name);
    }
  }

  void push(Time time, std::span<const StationObservation> observations, const Orbits& orbits) {
    check_and_sort(time, observations);
    if (!std::exchange(started_, true)) first_ = time;
    last_ = time;
    sky_.clear();
    rows_.clear();
    sources_.clear();
    fates.resize(observations.size());
    for (const std::size_t i : order_) {
      fates[i] = take(time, observations[i], orbits);
      if (fates[i] == Fate::kKept) sources_.push_back(i);
    }
    sights_.complete(rows_);
    const std::span<const Verdict> verdicts = screen_.push(rows_, calibration_.biases());
    calibration_.apply(rows_);

    order_.resize(observations.size());  // from here on, the row of each observation
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      order_[sources_[row]] = row;
      if (verdicts[row] != Verdict::kGood)
        fates[sources_[row]] = given_ ? Fate::kScreened : Fate::kOutlier;
    }
    points.clear();
    azimuths_deg.clear();
    for (std::size_t i = 0; i < observations.size(); ++i) {
      if (fates[i] != Fate::kKept) continue;
      points.push_back(rows_[order_[i]]);
      azimuths_deg.push_back(points.back().azimuth_deg);
    }
  }

  std::vector<PiercePoint> points;
  std::vector<Fate> fates;
  std::vector<double> azimuths_deg;

 private:
  void check_and_sort(Time time, std::span<const StationObservation> observations) {
    require(!started_ || time > last_, "an epoch must be later than the one before");
    for (const StationObservation& seen : observations) {
      require(seen.station >= 0 && seen.station < std::ssize(stations_),
              "a station index is out of range");
      if (calibration_.biases().find(BiasKey::of(BiasKind::kSatellite, seen)) == Biases::kNone)
        detail::frequencies_of(seen.sat, seen.signals);
    }
    order_.resize(observations.size());
    std::iota(order_.begin(), order_.end(), std::size_t{0});
    const auto key = [&](std::size_t i) { return detail::track_key(observations[i]); };
    if (!std::ranges::is_sorted(order_, {}, key)) std::ranges::sort(order_, {}, key);
    require(std::ranges::adjacent_find(order_, {}, key) == order_.end(),
            "a station has a satellite twice in one epoch");
  }

  bool has_bias(const BiasKey& key) {
    if (calibration_.biases().find(key) != Biases::kNone) return true;
    if (!given_ || lacking_.contains(key)) return false;
    const auto found = given_->find(key.kind, key.id(names_), key.system, key.signals);
    if (!found) {
      lacking_.insert(key);
      return false;
    }
    const double shared_ns = key.kind == BiasKind::kReceiver ? given_->shared_sigma_ns() : 0;
    calibration_.add({key, found->dcb_ns, found->sigma_ns, shared_ns});
    return true;
  }

  Fate take(Time time, const StationObservation& seen, const Orbits& orbits) {
    if (!has_bias(BiasKey::of(BiasKind::kSatellite, seen)) ||
        !has_bias(BiasKey::of(BiasKind::kReceiver, seen)))
      return given_ ? Fate::kNoBias : Fate::kIncomplete;
    Station& station = stations_[static_cast<std::size_t>(seen.station)];
    Track& track = station.tracks.try_emplace({seen.sat, seen.signals}, seen, interval_s_, options_)
                       .first->second;
    const auto [position, is_new] = sky_.try_emplace(seen.sat);
    if (is_new) position->second = orbits.apparent_position(seen.sat, time);

    TrackSample sample{.time_s = to_seconds(time - first_)};
    detail::Direction ray;
    const Fate fate = track.sampler.take(seen, station.antenna, position->second, sample, ray);
    if (fate != Fate::kKept) return fate;
    sample = track.push(sample);
    if (sample.fate != Fate::kKept) return sample.fate;
    if (!detail::on_clock(time, options_.sampling_step())) return Fate::kOffClock;
    detail::fill_row(rows_.emplace_back(), time, seen, sample, track.arc_number(station.next_arc));
    sights_.add(station.antenna.frame, ray);
    if (sights_.full()) sights_.complete(rows_);
    return Fate::kKept;
  }

  DelayOptions options_;
  double interval_s_;
  std::vector<Station> stations_;
  std::vector<std::string> names_;
  Calibration calibration_;
  std::optional<GivenBiases> given_;
  std::set<BiasKey> lacking_;
  CausalScreen screen_;
  bool started_ = false;
  Time first_ = 0, last_ = 0;

  detail::PendingSights sights_;
  std::map<SatId, detail::Position> sky_;
  std::vector<PiercePoint> rows_;     // by station and satellite
  std::vector<std::size_t> sources_;  // their observations
  std::vector<std::size_t> order_;
};

DelayStream::DelayStream(std::span<const ReferenceStation> stations, double interval_s,
                         GivenBiases biases, const DelayOptions& options,
                         NominalBiasSigmas nominal) {
  Calibration calibration({}, nominal, receivers_in(biases, stations));
  state_ = std::make_unique<State>(stations, interval_s, options, std::move(calibration),
                                   std::move(biases));
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): programs may hold this signature
DelayStream::DelayStream(std::span<const ReferenceStation> stations,
                         std::map<SatId, CodeBias> satellites, double interval_s,
                         const DelayOptions& options, NominalBiasSigmas nominal)
    : state_(std::make_unique<State>(stations, interval_s, options,
                                     Calibration(listed_biases(stations, satellites), nominal),
                                     std::nullopt)) {}

DelayStream::DelayStream(DelayStream&&) noexcept = default;
DelayStream& DelayStream::operator=(DelayStream&&) noexcept = default;
DelayStream::~DelayStream() = default;

EpochPoints DelayStream::push(Time time, std::span<const StationObservation> observations,
                              const Orbits& orbits) {
  state_->push(time, observations, orbits);
  return state_->points;
}

std::span<const Fate> DelayStream::fates() const { return state_->fates; }
std::span<const double> DelayStream::azimuths_deg() const { return state_->azimuths_deg; }

}  // namespace sbaskit
