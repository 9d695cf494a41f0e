#include "sbaskit/delays/station.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "base/interrupt.hpp"
#include "base/prefetch.hpp"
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
    detail::prefetch(&(*pass_)[std::min(index_ + 4, SkyCache::kEpochs - 1)]);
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

struct Track {
  Track(const StationObservation& first, detail::Frequencies hz, double interval_s, SkyCache& sky,
        const DelayOptions& options)
      : sat(first.sat),
        signals(first.signals),
        sampler(hz, options),
        positions(sky, sat, interval_s) {}

  SatId sat;
  SignalPair signals;
  detail::TrackSampler sampler;
  TrackSky positions;
  std::vector<TrackSample> samples;
  std::vector<detail::Direction> rays;  // of the samples
  std::size_t visited = 0;
  detail::ArcNumber arc;
};

// Sets each sample's fate, delay, sigma and arc, and returns the number of slips.
std::size_t smooth(Track& whole, const PairedObservations& data, const DelayOptions& options) {
  const std::span<TrackSample> track = whole.samples;
  const double max_gap_s =
      detail::longest_gap_s(options, std::max(data.interval_s, data.slowest_interval_s));
  std::size_t slips = 0;
  if (options.smoothing == Smoothing::kCode) {
    for (std::size_t i = 0; i < track.size(); ++i)
      track[i].starts_arc = i == 0 || track[i].time_s - track[i - 1].time_s > max_gap_s;
  } else {
    slips = detail::find_arcs(track, max_gap_s);
  }
  const bool causal = options.smoothing == Smoothing::kHatch;
  if (causal) detail::hatch_filter(track, data.interval_s, options);

  std::int32_t number = 0;
  for (auto first = track.begin(); first != track.end(); ++number) {
    const auto last =
        std::find_if(first + 1, track.end(), [](const TrackSample& s) { return s.starts_arc; });
    if (options.smoothing == Smoothing::kLevel)
      detail::level_arc({first, last}, data.interval_s, options);
    if (options.smoothing == Smoothing::kCode)
      detail::average_code({first, last}, data.interval_s, options);
    for (; first != last; ++first) {
      const bool known_late = causal && first->starts_arc && !first->known_start;
      first->arc = known_late ? number - 1 : number;
    }
  }
  detail::LastingError(whole.sat).widen(track, causal);
  return slips;
}

// Cuts a station's records into tracks, and smooths each.
class Smoother {
 public:
  // `hz` replaces the frequencies of the records' signals.
  Smoother(const PairedObservations& data, const std::optional<detail::Frequencies>& hz,
           SkyCache& sky, const DelayOptions& options)
      : data_(&data),
        step_(options.sampling_step()),
        antennas_(data.sites_m.begin(), data.sites_m.end()) {
    options.check();
    detail::require_equal_sizes(data.records, data.time, data.site);
    require(data.interval_s > 0, "interval_s must be positive");
    require(std::ranges::is_sorted(data.time), "the observations must be in time order");
    require(std::ranges::all_of(
                data.site, [&](auto site) { return site >= 0 && site < std::ssize(antennas_); }),
            "a site index is out of range");
    find_tracks(hz, sky, options);
    collect();
    for (Track& track : tracks_) {
      detail::checkpoint();
      slips += smooth(track, data, options);
    }
  }

  // Calls lost(record, fate) or kept(record, track, sample, frame, ray) for each record in turn.
  void visit(const auto& lost, const auto& kept) {
    const std::vector<Time>& time = data_->time;
    bool due = true;
    for (std::size_t i = 0; i < time.size(); ++i) {
      if (i == 0 || time[i] != time[i - 1]) due = detail::on_clock(time[i], step_);
      if (fates_[i] != Fate::kKept) {
        lost(i, fates_[i]);
        continue;
      }
      Track& track = tracks_[track_of_[i]];
      const TrackSample& sample = track.samples[track.visited++];
      if (sample.fate == Fate::kKept && due) {
        kept(i, track, sample, antenna_of(i).frame, track.rays[track.visited - 1]);
      } else {
        lost(i, sample.fate == Fate::kKept ? Fate::kOffClock : sample.fate);
      }
    }
  }

  std::size_t slips = 0;

 private:
  [[nodiscard]] const detail::Antenna& antenna_of(std::size_t record) const {
    return antennas_[static_cast<std::size_t>(data_->site[record])];
  }

  void find_tracks(const std::optional<detail::Frequencies>& hz, SkyCache& sky,
                   const DelayOptions& options) {
    std::array<std::size_t, 512> recent{};  // a guess of the track, by the satellite's low bits
    std::vector<std::size_t> sizes;
    track_of_.reserve(data_->records.size());
    for (const StationObservation& seen : data_->records) {
      const auto is_own = [&](const Track& t) {
        return t.sat == seen.sat && t.signals == seen.signals;
      };
      std::size_t& index = recent[seen.sat % recent.size()];
      if (tracks_.empty() || !is_own(tracks_[index]))
        index = static_cast<std::size_t>(std::ranges::find_if(tracks_, is_own) - tracks_.begin());
      if (index == tracks_.size()) {
        tracks_.emplace_back(seen, hz ? *hz : detail::frequencies_of(seen.sat, seen.signals),
                             data_->interval_s, sky, options);
        sizes.push_back(0);
      }
      track_of_.push_back(static_cast<std::uint32_t>(index));
      ++sizes[index];
    }
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      tracks_[i].samples.reserve(sizes[i]);
      tracks_[i].rays.reserve(sizes[i]);
    }
  }

  void collect() {
    const PairedObservations& data = *data_;
    fates_.resize(data.records.size());
    double time_s = 0;
    for (std::size_t i = 0; i < data.records.size(); ++i) {
      if (i % 65536 == 0) detail::checkpoint();
      if (i > 0 && data.time[i] != data.time[i - 1])
        time_s = to_seconds(data.time[i] - data.time[0]);
      Track& track = tracks_[track_of_[i]];
      const bool repeats = !track.samples.empty() && track.samples.back().time_s >= time_s;
      TrackSample& sample = track.samples.emplace_back();
      sample.time_s = time_s;
      fates_[i] =
          track.sampler.take(data.records[i], antenna_of(i), track.positions.at(data.time[i]),
                             sample, track.rays.emplace_back());
      if (fates_[i] == Fate::kKept) {
        require(!repeats, "a satellite occurs twice in one epoch");
      } else {
        track.samples.pop_back();
        track.rays.pop_back();
      }
    }
  }

  const PairedObservations* data_;
  Time step_;
  std::vector<detail::Antenna> antennas_;
  std::vector<Track> tracks_;
  std::vector<std::uint32_t> track_of_;  // by record,
  std::vector<Fate> fates_;              // and whether it became a sample
};

}  // namespace

StationDelays station_delays(const PairedObservations& data, SkyCache& sky,
                             const DelayOptions& options) {
  Smoother smoothed(data, {}, sky, options);
  StationDelays out{.slips = smoothed.slips};
  out.fates[Fate::kIncomplete] = data.incomplete;
  if (options.sampling_s == 0) out.rows.reserve(data.records.size());
  detail::PendingSights sights;
  std::int32_t next_arc = 0;
  smoothed.visit(
      [&](std::size_t i, Fate fate) {
        ++out.fates[fate];
        if (fate == Fate::kNoOrbit) out.sats_without_orbit.insert(data.records[i].sat);
      },
      [&](std::size_t i, Track& track, const TrackSample& sample, const LocalFrame& frame,
          const detail::Direction& ray) {
        const std::int32_t arcs_before = next_arc;
        detail::fill_row(out.rows.emplace_back(), data.time[i], data.records[i], sample,
                         track.arc.of(sample.arc, next_arc));
        if (next_arc != arcs_before) out.systems.insert(sat_system(track.sat));
        sights.add(frame, ray);
        if (sights.full()) sights.complete(out.rows);
      });
  out.fates[Fate::kKept] = out.rows.size();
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
  Smoother smoothed(paired, std::pair(data.frequency1_hz, data.frequency2_hz), sky, options);

  SlantDelays out{.slips = smoothed.slips};
  out.arc.assign(rows, 0);
  for (auto* column : {&out.elevation_deg, &out.azimuth_deg, &out.ipp_lat_deg, &out.ipp_lon_deg,
                       &out.slant_delay_m, &out.sigma_m}) {
    column->assign(rows, std::numeric_limits<double>::quiet_NaN());
  }
  out.fate.assign(rows, Fate::kKept);
  smoothed.visit([&](std::size_t i, Fate fate) { out.fate[i] = fate; },
                 [&](std::size_t i, const Track&, const TrackSample& sample,
                     const LocalFrame& frame, const detail::Direction& ray) {
                   const Sight sight = detail::sight_along(frame, ray);
                   out.elevation_deg[i] = sight.elevation_deg;
                   out.azimuth_deg[i] = sight.azimuth_deg;
                   out.ipp_lat_deg[i] = sight.pierce.lat_deg;
                   out.ipp_lon_deg[i] = sight.pierce.lon_deg;
                   out.slant_delay_m[i] = sample.delay_m;
                   out.sigma_m[i] = sample.sigma_m;
                   out.arc[i] = sample.arc;
                 });
  return out;
}

}  // namespace sbaskit
