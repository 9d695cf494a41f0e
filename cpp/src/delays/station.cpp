#include "sbaskit/delays/station.hpp"

#include <algorithm>
#include <limits>
#include <utility>

#include "base/interrupt.hpp"
#include "base/prefetch.hpp"
#include "base/require.hpp"
#include "delays/bias_steps.hpp"
#include "delays/levelling.hpp"
#include "delays/station_tracks.hpp"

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

// What a whole station keeps of a track.
struct Samples {
  TrackSky positions;
  std::vector<TrackSample> all;
  std::vector<detail::Direction> rays;
  std::size_t visited = 0;
};

// Cuts a station's records into tracks, and smooths each.
class Smoother {
 public:
  // `hz` replaces the frequencies of the records' signals.
  Smoother(const PairedObservations& data, const std::optional<detail::Frequencies>& hz,
           SkyCache& sky, const DelayOptions& options)
      : data_(&data),
        step_(options.sampling_step()),
        antennas_(data.sites_m.begin(), data.sites_m.end()),
        station_(options, data.interval_s,
                 detail::longest_gap_s(options, std::max(data.interval_s, data.slowest_interval_s)),
                 hz) {
    options.check();
    detail::require_equal_sizes(data.records, data.time, data.site);
    require(data.interval_s > 0, "interval_s must be positive");
    require(std::ranges::is_sorted(data.time), "the observations must be in time order");
    require(std::ranges::all_of(
                data.site, [&](auto site) { return site >= 0 && site < std::ssize(antennas_); }),
            "a site index is out of range");
    find_tracks(sky);
    collect();
    if (options.smoothing == Smoothing::kHatch) {
      for (const auto& track : station_.tracks) slips += track.filter->slips();
    } else {
      for (const StationEvent& event : station_.events) {
        if (event.kind == StationEvent::Kind::kRunaway) screen_onset(event);
      }
      for (std::size_t i = 0; i < station_.channels.size(); ++i) smooth(i, options);
    }
    steps = detail::BiasSteps(station_.events);
    if (steps.any()) put_back_steps();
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
      Samples& own = samples_[track_of_[i]];
      const TrackSample& sample = own.all[own.visited++];
      if (sample.fate == Fate::kKept && due) {
        kept(i, station_.tracks[track_of_[i]], sample, antenna_of(i).frame,
             own.rays[own.visited - 1]);
      } else {
        lost(i, sample.fate == Fate::kKept ? Fate::kOffClock : sample.fate);
      }
    }
  }

  std::size_t slips = 0;
  detail::BiasSteps steps;

 private:
  [[nodiscard]] const detail::Antenna& antenna_of(std::size_t record) const {
    return antennas_[static_cast<std::size_t>(data_->site[record])];
  }

  void find_tracks(SkyCache& sky) {
    std::vector<std::size_t> sizes;
    track_of_.resize(data_->records.size());
    for (std::size_t i = 0; i < track_of_.size(); ++i) {
      const std::size_t index = station_.find(data_->records[i]);
      if (index == sizes.size()) sizes.push_back(0);
      track_of_[i] = static_cast<std::uint32_t>(index);
      ++sizes[index];
    }
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      Samples& own =
          samples_.emplace_back(Samples{TrackSky(sky, station_.tracks[i].sat, data_->interval_s)});
      own.all.reserve(sizes[i]);
      own.rays.reserve(sizes[i]);
    }
  }

  void collect() {
    const PairedObservations& data = *data_;
    fates_.resize(data.records.size());
    auto change = data.new_equipment.begin();
    for (std::size_t i = 0, epoch = 0; i < data.records.size(); ++epoch) {
      if (epoch % 4096 == 0) detail::checkpoint();
      const Time time = data.time[i];
      for (; change != data.new_equipment.end() && *change <= time; ++change) {
        station_.restart();
        station_.events.push_back({.kind = StationEvent::Kind::kNewEquipment, .time = time});
      }
      const double time_s = detail::seconds_of(time);
      for (; i < data.records.size() && data.time[i] == time; ++i) {
        Samples& own = samples_[track_of_[i]];
        const bool repeats = !own.all.empty() && own.all.back().time_s >= time_s;
        TrackSample& sample = own.all.emplace_back();
        sample.time_s = time_s;
        fates_[i] = station_.take(track_of_[i], data.records[i], antenna_of(i),
                                  own.positions.at(time), sample, own.rays.emplace_back());
        if (fates_[i] == Fate::kKept) {
          require(!repeats, "a satellite occurs twice in one epoch");
        } else {
          own.all.pop_back();
          own.rays.pop_back();
        }
      }
      station_.close_epoch(time);
    }
  }

  // A runaway takes up to an hour to show.
  void screen_onset(const StationEvent& runaway) {
    const double seen_s = detail::seconds_of(runaway.time);
    for (std::size_t i = 0; i < samples_.size(); ++i) {
      const auto& track = station_.tracks[i];
      if (sat_system(track.sat) != runaway.system || track.signals != runaway.signals) continue;
      for (TrackSample& sample : samples_[i].all) {
        if (sample.time_s > seen_s || sample.time_s < seen_s - 3600) continue;
        sample.fate = Fate::kScreened;
        sample.starts_pass = true;
      }
    }
  }

  // Sets fate, delay, sigma and arc for the tracks of one channel.
  void smooth(std::size_t channel, const DelayOptions& options) {
    std::vector<std::size_t> members;
    for (std::size_t i = 0; i < samples_.size(); ++i) {
      if (station_.tracks[i].channel == channel) members.push_back(i);
    }
    if (options.smoothing == Smoothing::kLevel) level(station_.channels[channel], members, options);
    for (const std::size_t i : members) {
      auto& track = station_.tracks[i];
      if (options.smoothing == Smoothing::kCode) {
        detail::for_each_pass(samples_[i].all, [&, arc = 0](std::span<TrackSample> pass) mutable {
          detail::average_code(pass, track.sat, data_->interval_s, options);
          for (TrackSample& sample : pass) sample.arc = arc;
          ++arc;
        });
      }
      track.lasting.widen(samples_[i].all, false);
    }
  }

  void level(detail::StationTracks::Channel& channel, std::span<const std::size_t> members,
             const DelayOptions& options) {
    std::vector<detail::Levelling> levels;
    for (const std::size_t i : members) {
      detail::checkpoint();
      slips += levels.emplace_back(samples_[i].all, data_->interval_s, options).slips();
    }
    std::vector<const detail::DriftSums*> sums;
    for (const detail::Levelling& each : levels) each.list_sums(sums);
    channel.trailing.drift.solve(sums, data_->interval_s);
    const bool faulty = station_.drifts_too_far(channel, data_->time.front());
    for (auto own = levels.begin(); const std::size_t i : members) {
      (own++)->apply(channel.trailing.drift, detail::lasting_variance(station_.tracks[i].sat));
      if (!faulty) continue;
      for (TrackSample& sample : samples_[i].all) sample.fate = Fate::kScreened;
    }
  }

  // The levelling ran across the steps, but a row must hold the bias of its own time.
  void put_back_steps() {
    for (std::size_t i = 0; i < samples_.size(); ++i) {
      const auto& track = station_.tracks[i];
      for (TrackSample& sample : samples_[i].all)
        sample.delay_m += steps.sum_m(sat_system(track.sat), track.signals, sample.time_s);
    }
  }

  const PairedObservations* data_;
  Time step_;
  std::vector<detail::Antenna> antennas_;
  detail::StationTracks station_;
  std::vector<Samples> samples_;         // by track
  std::vector<std::uint32_t> track_of_;  // by record,
  std::vector<Fate> fates_;              // and whether it became a sample
};

}  // namespace

StationDelays station_delays(const PairedObservations& data, SkyCache& sky,
                             const DelayOptions& options) {
  Smoother smoothed(data, {}, sky, options);
  StationDelays out{.slips = smoothed.slips,
                    .events = smoothed.steps.events(),
                    .new_biases = smoothed.steps.starts()};
  for (StationEvent& event : out.events) event.station = data.records.front().station;
  out.fates[Fate::kIncomplete] = data.incomplete;
  if (options.sampling_s == 0) out.rows.reserve(data.records.size());
  detail::PendingSights sights;
  std::int32_t next_arc = 0;
  smoothed.visit(
      [&](std::size_t i, Fate fate) {
        ++out.fates[fate];
        if (fate != Fate::kNoOrbit) return;
        const bool healthy = sky.orbits().healthy(data.records[i].sat, data.time[i]) &&
                             sky.orbits().healthy(data.records[i].sat, data.time[i] - kSecond);
        (healthy ? out.sats_without_orbit : out.unhealthy_sats).insert(data.records[i].sat);
        out.unhealthy += static_cast<std::size_t>(!healthy);
      },
      [&](std::size_t i, auto& track, const TrackSample& sample, const LocalFrame& frame,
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
  smoothed.visit([&](std::size_t i,
                     Fate fate) { out.fate[i] = fate == Fate::kScreened ? Fate::kOutlier : fate; },
                 [&](std::size_t i, const auto&, const TrackSample& sample, const LocalFrame& frame,
                     const detail::Direction& ray) {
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
