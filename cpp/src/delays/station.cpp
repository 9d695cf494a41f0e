#include "sbaskit/delays/station.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "base/interrupt.hpp"
#include "base/require.hpp"
#include "delays/sampling.hpp"

namespace sbaskit {
namespace {

using detail::require;
using detail::TrackSample;

// One satellite's positions along a track, a pass of the cache at a time.
class TrackSky {
 public:
  TrackSky(SkyCache& sky, SatId sat, double interval_s)
      : sky_(&sky), sat_(sat), step_(std::max<Time>(std::llround(interval_s * 1e9), 1)) {}

  const detail::Position& at(Time time) {
    if (pass_ && time == expected_ && index_ + 1 < SkyCache::kEpochs) {
      ++index_;
    } else if (time % step_ == 0) {
      const Time start = detail::floor_to(time, step_ * Time{SkyCache::kEpochs});
      pass_ = sky_->pass(sat_, start, step_);
      index_ = static_cast<std::size_t>((time - start) / step_);
    } else {
      return off_clock_ = sky_->orbits().apparent_position(sat_, time);
    }
    expected_ = time + step_;
    return (*pass_)[index_];
  }

 private:
  SkyCache* sky_;
  SatId sat_;
  Time step_;
  std::shared_ptr<const SkyCache::Pass> pass_;
  std::size_t index_ = 0;
  Time expected_ = 0;
  detail::Position off_clock_;
};

// What became of one record.
struct Outcome {
  Eigen::Vector3d ray;
  double delay_m, sigma_m;
  std::int32_t arc;  // within its track
  std::uint32_t track;
  Fate fate;
};

// Cuts a station's records into tracks, and smooths each.
class Smoother {
 public:
  // `hz` replaces the frequencies of the records' signals.
  Smoother(const PairedObservations& data, const std::optional<detail::Frequencies>& hz,
           SkyCache& sky, const DelayOptions& options)
      : antennas(data.sites_m.begin(), data.sites_m.end()),
        outcomes(data.records.size()),
        data_(&data),
        options_(&options) {
    options.check();
    detail::require_equal_sizes(data.records, data.time, data.site);
    require(data.interval_s > 0, "interval_s must be positive");
    require(std::ranges::is_sorted(data.time), "the observations must be in time order");
    require(std::ranges::all_of(
                data.site, [&](auto site) { return site >= 0 && site < std::ssize(antennas); }),
            "a site index is out of range");
    for (const std::vector<std::uint32_t>& members : find_tracks()) {
      detail::checkpoint();
      const StationObservation& first = data.records[members[0]];
      collect(members, hz ? *hz : detail::frequencies_of(first.sat, first.signals), sky);
      smooth(first.sat);
      ++tracks;
    }
  }

  std::vector<detail::Antenna> antennas;
  std::vector<Outcome> outcomes;
  std::uint32_t tracks = 0;
  std::size_t slips = 0;

 private:
  [[nodiscard]] std::vector<std::vector<std::uint32_t>> find_tracks() const {
    std::vector<std::vector<std::uint32_t>> members;
    std::vector<std::pair<SatId, SignalPair>> keys;
    std::array<std::size_t, 512> recent{};  // a guess of the track, by the satellite's low bits
    for (std::uint32_t i = 0; i < data_->records.size(); ++i) {
      const std::pair key(data_->records[i].sat, data_->records[i].signals);
      std::size_t& track = recent[key.first % recent.size()];
      if (keys.empty() || keys[track] != key)
        track = static_cast<std::size_t>(std::ranges::find(keys, key) - keys.begin());
      if (track == keys.size()) {
        keys.push_back(key);
        members.emplace_back();
      }
      members[track].push_back(i);
    }
    return members;
  }

  void collect(std::span<const std::uint32_t> members, detail::Frequencies hz, SkyCache& sky) {
    const PairedObservations& data = *data_;
    detail::TrackSampler sampler(hz, *options_);
    TrackSky positions(sky, data.records[members[0]].sat, data.interval_s);
    samples_.clear();
    for (const std::uint32_t i : members) {
      Outcome& outcome = outcomes[i];
      TrackSample sample{.row = i, .time_s = to_seconds(data.time[i] - data.time[0])};
      outcome.track = tracks;
      outcome.fate = sampler.take(data.records[i], antennas[static_cast<std::size_t>(data.site[i])],
                                  positions.at(data.time[i]), sample, outcome.ray);
      if (outcome.fate != Fate::kKept) continue;
      require(samples_.empty() || samples_.back().time_s < sample.time_s,
              "a satellite occurs twice in one epoch");
      samples_.push_back(sample);
    }
  }

  void smooth(SatId sat) {
    const std::span<TrackSample> track = samples_;
    const double interval_s = data_->interval_s;
    const double max_gap_s =
        detail::longest_gap_s(*options_, std::max(interval_s, data_->slowest_interval_s));
    const Smoothing smoothing = options_->smoothing;
    if (smoothing == Smoothing::kCode) {
      for (std::size_t i = 0; i < track.size(); ++i)
        track[i].starts_arc = i == 0 || track[i].time_s - track[i - 1].time_s > max_gap_s;
    } else {
      slips += detail::find_arcs(track, max_gap_s);
    }
    const bool causal = smoothing == Smoothing::kHatch;
    if (causal) detail::hatch_filter(track, interval_s, *options_);

    std::int32_t number = 0;
    for (auto first = track.begin(); first != track.end(); ++number) {
      const auto last =
          std::find_if(first + 1, track.end(), [](const TrackSample& s) { return s.starts_arc; });
      if (smoothing == Smoothing::kLevel) detail::level_arc({first, last}, interval_s, *options_);
      if (smoothing == Smoothing::kCode) detail::average_code({first, last}, interval_s, *options_);
      for (; first != last; ++first) {
        const bool known_late = causal && first->starts_arc && !first->known_start;
        outcomes[first->row].arc = known_late ? number - 1 : number;
      }
    }
    if (detail::LastingError lasting(sat); lasting.may_apply()) widen(lasting, causal);
    for (const TrackSample& sample : track) {
      Outcome& outcome = outcomes[sample.row];
      outcome.fate = sample.fate;
      outcome.delay_m = sample.delay_m;
      outcome.sigma_m = sample.sigma_m;
    }
  }

  void widen(detail::LastingError& lasting, bool causal) {
    for (TrackSample& sample : samples_) {
      if (sample.fate == Fate::kKept) lasting.see(sample);
      if (causal) lasting.widen(sample, true);
    }
    if (causal) return;
    for (TrackSample& sample : samples_) lasting.widen(sample, false);
  }

  const PairedObservations* data_;
  const DelayOptions* options_;
  std::vector<TrackSample> samples_;
};

}  // namespace

StationDelays station_delays(const PairedObservations& data, SkyCache& sky,
                             const DelayOptions& options) {
  const Smoother smoothed(data, {}, sky, options);
  detail::PendingSights sights;
  const Time step = options.sampling_step();
  StationDelays out{.slips = smoothed.slips};
  out.fates[Fate::kIncomplete] = data.incomplete;
  if (step == 0) out.rows.reserve(data.records.size());
  std::vector<detail::ArcNumber> arcs(smoothed.tracks);
  std::int32_t next_arc = 0;
  bool due = true;
  for (std::size_t i = 0; i < data.records.size(); ++i) {
    const Outcome& outcome = smoothed.outcomes[i];
    if (i == 0 || data.time[i] != data.time[i - 1]) due = detail::on_clock(data.time[i], step);
    const Fate fate = outcome.fate == Fate::kKept && !due ? Fate::kOffClock : outcome.fate;
    ++out.fates[fate];
    if (fate == Fate::kNoOrbit) out.sats_without_orbit.insert(data.records[i].sat);
    if (fate != Fate::kKept) continue;
    const std::int32_t arcs_before = next_arc;
    out.rows.push_back(detail::make_row(data.time[i], data.records[i], outcome.delay_m,
                                        outcome.sigma_m,
                                        arcs[outcome.track].of(outcome.arc, next_arc)));
    if (next_arc != arcs_before) out.systems.insert(sat_system(data.records[i].sat));
    sights.add(smoothed.antennas[static_cast<std::size_t>(data.site[i])].frame, outcome.ray);
    if (sights.full()) sights.complete(out.rows);
  }
  sights.complete(out.rows);
  return out;
}

SlantDelays slant_delays(const DualFrequency& data, const Orbits& orbits,
                         const DelayOptions& options) {
  detail::require_equal_sizes(data.time, data.sat, data.code1_m, data.code2_m, data.phase1_cycles,
                              data.phase2_cycles, data.lost_lock, data.site);
  require(data.frequency1_hz > data.frequency2_hz && data.frequency2_hz > 0,
          "the first frequency must be the higher");
  const std::size_t rows = data.time.size();
  PairedObservations paired{.time = {data.time.begin(), data.time.end()},
                            .site = {data.site.begin(), data.site.end()},
                            .sites_m = {data.sites_m.begin(), data.sites_m.end()},
                            .interval_s = data.interval_s,
                            .slowest_interval_s = data.interval_s};
  for (std::size_t i = 0; i < rows; ++i) {
    paired.records.push_back({0, data.sat[i], data.code1_m[i], data.code2_m[i],
                              data.phase1_cycles[i], data.phase2_cycles[i],
                              data.lost_lock[i] != 0});
  }
  SkyCache sky(orbits);
  const Smoother smoothed(paired, std::pair(data.frequency1_hz, data.frequency2_hz), sky, options);

  SlantDelays out{.slips = smoothed.slips};
  out.arc.assign(rows, 0);
  for (auto* column : {&out.elevation_deg, &out.azimuth_deg, &out.ipp_lat_deg, &out.ipp_lon_deg,
                       &out.slant_delay_m, &out.sigma_m}) {
    column->assign(rows, std::numeric_limits<double>::quiet_NaN());
  }
  for (std::size_t i = 0; i < rows; ++i) {
    const Outcome& outcome = smoothed.outcomes[i];
    const bool due = detail::on_clock(data.time[i], options.sampling_step());
    out.fate.push_back(outcome.fate == Fate::kKept && !due ? Fate::kOffClock : outcome.fate);
    if (out.fate.back() != Fate::kKept) continue;
    const LocalFrame& frame = smoothed.antennas[static_cast<std::size_t>(data.site[i])].frame;
    const Sight sight = detail::SightLine(frame, outcome.ray).sight();
    out.elevation_deg[i] = sight.elevation_deg;
    out.azimuth_deg[i] = sight.azimuth_deg;
    out.ipp_lat_deg[i] = sight.pierce.lat_deg;
    out.ipp_lon_deg[i] = sight.pierce.lon_deg;
    out.slant_delay_m[i] = outcome.delay_m;
    out.sigma_m[i] = outcome.sigma_m;
    out.arc[i] = outcome.arc;
  }
  return out;
}

}  // namespace sbaskit
