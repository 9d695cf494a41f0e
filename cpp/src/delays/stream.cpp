#include "sbaskit/delays/stream.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/archive.hpp"
#include "base/require.hpp"
#include "delays/stream_station.hpp"
#include "sbaskit/delays/recursive_biases.hpp"

namespace sbaskit {
namespace {

using detail::require;
using detail::TrackSample;

detail::StreamStation station_at(const Eigen::Vector3d& position_m, double interval_s,
                                 const DelayOptions& options) {
  require(interval_s > 0, "interval_s must be positive");
  require(detail::is_on_ground(position_m),
          "a station is not on the ground; is its position in metres?");
  return {detail::Antenna(position_m),
          {options, interval_s, detail::longest_gap_s(options, interval_s)}};
}

Biases listed_biases(std::span<const ReferenceStation> stations,
                     const std::map<SatId, CodeBias>& satellites) {
  Biases biases;
  std::set<BiasKey> channels{{.kind = BiasKind::kReceiver}};
  for (const auto& [sat, bias] : satellites) {
    const StationObservation seen{.sat = sat};
    biases.add({BiasKey::of(BiasKind::kSatellite, seen), bias.dcb_ns, bias.sigma_ns});
    channels.insert(BiasKey::of(BiasKind::kReceiver, seen));
  }
  for (std::int32_t i = 0; const ReferenceStation& station : stations) {
    const auto& [dcb_ns, sigma_ns, shared_ns] = station.bias;
    for (BiasKey key : channels) {
      key.owner = i;
      biases.add({key, dcb_ns, sigma_ns, shared_ns});
    }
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
        const Calibration& calibration, std::optional<GivenBiases> given)
      : options_(options),
        interval_s_(interval_s),
        listed_(stations.begin(), stations.end()),
        first_calibration_(calibration),
        calibration_(calibration),
        given_(std::move(given)) {
    options.check();
    require(options.smoothing == Smoothing::kHatch,
            "a stream needs the smoothing hatch, as the others look ahead");
    require(interval_s > 0, "interval_s must be positive");
    for (const ReferenceStation& station : stations) {
      stations_.push_back(station_at(station.position_m, interval_s, options));
      names_.push_back(station.name);
    }
  }

  State(std::vector<std::string> names, GivenBiases given, const DelayOptions& options,
        NominalBiasSigmas nominal)
      : State({}, 1, options, Calibration({}, nominal), std::move(given)) {
    names_ = std::move(names);
    live_.emplace(Live{RecursiveBiases(names_, given_.value_or(GivenBiases())), nominal,
                       std::vector<double>(names_.size())});
    while (stations_.size() < names_.size()) stations_.push_back(unplaced(1));
  }

  void set_up(std::int32_t number, const Eigen::Vector3d& position_m, double interval_s,
              bool new_receiver) {
    if (!live_) throw std::invalid_argument("only a live network's stations can be set up");
    require(number >= 0 && number < std::ssize(stations_), "a station index is out of range");
    const auto at = static_cast<std::size_t>(number);
    detail::StreamStation station = station_at(position_m, interval_s, options_);
    station.next_arc = stations_[at].next_arc;
    // The steps that its tracks took out of the codes would come back.
    const bool stepped = std::ranges::any_of(
        stations_[at].tracks.channels, [](const auto& own) { return own.watch.steps_m() != 0; });
    if (new_receiver || stepped) live_->biases.restart(number);
    stations_[at] = std::move(station);
    live_->intervals_s[at] = interval_s;
  }

  [[nodiscard]] const Biases& biases() const { return calibration_.biases(); }
  [[nodiscard]] std::string_view format() const {
    return live_ ? "sbaskit-live-delays" : "sbaskit-delay-stream";
  }

  void push(Time time, std::span<const StationObservation> observations, const Orbits& orbits) {
    check_and_sort(time, observations);
    started_ = true;
    last_ = time;
    sky_.clear();
    rows_.clear();
    sources_.clear();
    fates.resize(observations.size());
    events.clear();
    for (auto first = order_.begin(); first != order_.end();) {
      const auto last = std::find_if(first, order_.end(), [&](std::size_t i) {
        return observations[i].station != observations[*first].station;
      });
      take_station(time, observations, {first, last}, orbits);
      first = last;
    }
    sights_.complete(rows_);
    if (live_) refine_biases(*live_, time, orbits);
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

  [[nodiscard]] std::unique_ptr<State> fresh() const {
    if (live_)
      return std::make_unique<State>(names_, given_.value_or(GivenBiases()), options_,
                                     live_->nominal);
    return std::make_unique<State>(listed_, interval_s_, options_, first_calibration_, given_);
  }

  // It restores into a fresh one.
  void keep(detail::Archive& archive) {
    archive.expect(names_, "the state was saved with other stations");
    for (const ReferenceStation& station : listed_) {
      for (const double metres : station.position_m)
        archive.expect(std::llround(metres), "the state was saved with other station positions");
    }
    archive.expect(std::array{interval_s_, options_.elevation_mask_deg, options_.max_gap_s,
                              options_.warmup_s, options_.sampling_s},
                   "the state was saved with other options for the delays");
    if (live_) {
      keep_live(*live_, archive);
    } else {
      keep_biases(archive);
    }
    std::vector<std::uint8_t> screen = screen_.save();
    archive(started_, last_, screen);
    if (archive.restoring()) screen_.restore(screen, calibration_.biases());
    for (detail::StreamStation& station : stations_) archive(station);
  }

  std::vector<PiercePoint> points;
  std::vector<Fate> fates;
  std::vector<double> azimuths_deg;
  std::vector<StationEvent> events;

 private:
  struct Taken {
    std::size_t track = 0;
    TrackSample sample;
    detail::Direction ray;
  };

  struct Live {
    RecursiveBiases biases;
    NominalBiasSigmas nominal;
    std::vector<double> intervals_s;  // by station; 0 until it is set up
  };

  [[nodiscard]] detail::StreamStation unplaced(double interval_s) const {
    return station_at({6.37e6, 0, 0}, interval_s, options_);
  }

  // It also takes out the rows that have no bias yet.
  void refine_biases(Live& live, Time time, const Orbits& orbits) {
    if (live.biases.push(time, rows_, orbits)) {
      calibration_ = Calibration(live.biases.biases(), live.nominal);
      screen_.refit(calibration_.biases());
    }
    std::size_t kept = 0;
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      if (live.biases.covers(rows_[row])) {
        rows_[kept] = rows_[row];
        sources_[kept++] = sources_[row];
      } else {
        fates[sources_[row]] = Fate::kNoBias;
      }
    }
    rows_.resize(kept);
    sources_.resize(kept);
  }

  void keep_live(Live& live, detail::Archive& archive) {
    keep_whole(archive, live.biases);
    for (double& interval_s : live.intervals_s) archive(interval_s);
    if (!archive.restoring()) return;
    calibration_ = Calibration(live.biases.biases(), live.nominal);
    for (std::size_t i = 0; i < stations_.size(); ++i) {
      if (live.intervals_s[i] > 0) stations_[i] = unplaced(live.intervals_s[i]);
    }
  }

  void check_and_sort(Time time, std::span<const StationObservation> observations) {
    require(!started_ || time > last_, "an epoch must be later than the one before");
    for (const StationObservation& seen : observations) {
      require(seen.station >= 0 && seen.station < std::ssize(stations_),
              "a station index is out of range");
      require(!live_ || live_->intervals_s[static_cast<std::size_t>(seen.station)] > 0,
              "a station has not been set up");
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

  // They are looked up again in their order, which the stations' state refers to.
  void keep_biases(detail::Archive& archive) {
    constexpr const char* kOthers = "the state was saved with other biases";
    const std::size_t count = archive.count(calibration_.biases().all().size());
    for (std::size_t i = 0; i < count; ++i) {
      BiasKey key = archive.restoring() ? BiasKey() : calibration_.biases().all()[i].key;
      archive(key.kind, key.owner, key.system, key.signals, key.generation);
      require(has_bias(key) && i < calibration_.biases().all().size(), kOthers);
      archive.expect(calibration_.biases().all()[i].dcb_ns, kOthers);
    }
  }

  bool has_bias(const BiasKey& key) {
    if (calibration_.biases().find(key) != Biases::kNone) return true;
    if (!given_ || lacking_.contains(key)) return false;
    const std::string id = key.id(names_);
    std::vector<Time> starts = given_->changes(key, id);
    const Time first = starts.empty() ? BiasKey::kAlways : starts[0] - 1;
    starts.insert(starts.begin(), BiasKey::kAlways);
    const double shared_ns = key.kind == BiasKind::kReceiver ? given_->shared_sigma_ns() : 0;
    if (!given_->find(key.from(first), id)) {
      lacking_.insert(key);
      return false;
    }
    for (const Time start : starts) {
      if (const auto found = given_->find(key.from(std::max(start, first)), id))
        calibration_.add({key.from(start), found->dcb_ns, found->sigma_ns, shared_ns});
    }
    return true;
  }

  // `own` are the indices of one station's observations.
  void take_station(Time time, std::span<const StationObservation> observations,
                    std::span<const std::size_t> own, const Orbits& orbits) {
    const std::int32_t number = observations[own[0]].station;
    detail::StreamStation& station = stations_[static_cast<std::size_t>(number)];
    if (station.position.wants(time)) {
      detail::EpochRanges ranges{time};
      for (const std::size_t i : own)
        ranges.ranges_m.emplace_back(observations[i].sat, observations[i].code1_m);
      station.check_position(std::move(ranges), orbits);
    }
    taken_.assign(own.size(), {.sample = {.time_s = detail::seconds_of(time)}});
    for (auto taken = taken_.begin(); const std::size_t i : own)
      fates[i] = take(time, observations[i], orbits, station, *taken++);
    station.tracks.close_epoch(time);
    for (std::size_t k = 0; k < own.size(); ++k) {
      Fate& fate = fates[own[k]];
      if (fate == Fate::kKept) fate = give_row(time, observations[own[k]], station, taken_[k]);
      if (fate == Fate::kKept) sources_.push_back(own[k]);
    }
    for (StationEvent event : std::exchange(station.tracks.events, {})) {
      event.station = number;
      events.push_back(event);
    }
  }

  Fate take(Time time, const StationObservation& seen, const Orbits& orbits,
            detail::StreamStation& station, Taken& taken) {
    if (!live_ && (!has_bias(BiasKey::of(BiasKind::kSatellite, seen)) ||
                   !has_bias(BiasKey::of(BiasKind::kReceiver, seen))))
      return given_ ? Fate::kNoBias : Fate::kIncomplete;
    const auto [position, is_new] = sky_.try_emplace(seen.sat);
    if (is_new) position->second = orbits.apparent_position(seen.sat, time);
    taken.track = station.tracks.find(seen);
    return station.tracks.take(taken.track, seen, station.antenna, position->second, taken.sample,
                               taken.ray);
  }

  Fate give_row(Time time, const StationObservation& seen, detail::StreamStation& station,
                Taken& taken) {
    TrackSample& sample = taken.sample;
    if (sample.fate != Fate::kKept)
      return sample.fate == Fate::kScreened && !given_ ? Fate::kOutlier : sample.fate;
    if (!detail::on_clock(time, options_.sampling_step())) return Fate::kOffClock;
    auto& track = station.tracks.tracks[taken.track];
    station.steps[{track.channel, generation_of(seen.sat)}].apply(
        sample, station.tracks.channels[track.channel].watch,
        calibration_.biases().find(BiasKey::of(BiasKind::kReceiver, seen, time)));
    detail::fill_row(rows_.emplace_back(), time, seen, sample,
                     track.arc.of(sample.arc, station.next_arc));
    sights_.add(station.antenna.frame, taken.ray);
    if (sights_.full()) sights_.complete(rows_);
    return Fate::kKept;
  }

  DelayOptions options_;
  double interval_s_;
  std::vector<ReferenceStation> listed_;
  std::vector<detail::StreamStation> stations_;
  std::vector<std::string> names_;
  Calibration first_calibration_, calibration_;
  std::optional<GivenBiases> given_;
  std::set<BiasKey> lacking_;
  std::optional<Live> live_;
  CausalScreen screen_;
  bool started_ = false;
  Time last_ = 0;

  std::vector<Taken> taken_;  // of one station
  detail::PendingSights sights_;
  std::map<SatId, detail::Position> sky_;
  std::vector<PiercePoint> rows_;     // by station and satellite
  std::vector<std::size_t> sources_;  // their observations
  std::vector<std::size_t> order_;
};

DelayStream::DelayStream(std::span<const ReferenceStation> stations, double interval_s,
                         GivenBiases biases, const DelayOptions& options,
                         NominalBiasSigmas nominal) {
  const Calibration calibration({}, nominal, receivers_in(biases, stations));
  state_ = std::make_unique<State>(stations, interval_s, options, calibration, std::move(biases));
}

DelayStream::DelayStream(
    std::span<const ReferenceStation> stations,
    // NOLINTNEXTLINE(performance-unnecessary-value-param): a released signature
    std::map<SatId, CodeBias> satellites, double interval_s, const DelayOptions& options,
    NominalBiasSigmas nominal)
    : state_(std::make_unique<State>(stations, interval_s, options,
                                     Calibration(listed_biases(stations, satellites), nominal),
                                     std::nullopt)) {}

DelayStream::DelayStream(std::vector<std::string> stations, GivenBiases first_biases,
                         const DelayOptions& options, NominalBiasSigmas nominal)
    : state_(std::make_unique<State>(std::move(stations), std::move(first_biases), options,
                                     nominal)) {}

DelayStream::DelayStream(DelayStream&&) noexcept = default;
DelayStream& DelayStream::operator=(DelayStream&&) noexcept = default;
DelayStream::~DelayStream() = default;

void DelayStream::set_up(std::int32_t station, const Eigen::Vector3d& position_m, double interval_s,
                         bool new_receiver) {
  state_->set_up(station, position_m, interval_s, new_receiver);
}

EpochPoints DelayStream::push(Time time, std::span<const StationObservation> observations,
                              const Orbits& orbits) {
  state_->push(time, observations, orbits);
  return state_->points;
}

std::span<const Fate> DelayStream::fates() const { return state_->fates; }
std::span<const StationEvent> DelayStream::events() const { return state_->events; }
std::span<const double> DelayStream::azimuths_deg() const { return state_->azimuths_deg; }

const Biases& DelayStream::biases() const { return state_->biases(); }

std::vector<std::uint8_t> DelayStream::save() const {
  detail::Archive archive(state_->format(), 1);
  archive(*state_);
  return archive.finish();
}

void DelayStream::restore(std::span<const std::uint8_t> saved) {
  std::unique_ptr<State> restored = state_->fresh();
  detail::Archive(state_->format(), 1, saved)(*restored);
  state_ = std::move(restored);
}

}  // namespace sbaskit
