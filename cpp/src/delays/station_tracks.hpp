// A station's observations as samples of its tracks, one epoch after another. A whole station and a
// stream both come this way.
#pragma once

#include <array>
#include <memory>
#include <vector>

#include "delays/code_watch.hpp"
#include "delays/hatch.hpp"
#include "delays/sampling.hpp"

namespace sbaskit::detail {

class Archive;

class StationTracks {
 public:
  /// The tracks of one system and pair of signals, which share a bias.
  struct Channel {
    char system;
    SignalPair signals;
    CodeWatch watch;
    TrailingDrift trailing;
    bool faulty = false;
    bool drift_told = false;
  };

  struct Track {
    SatId sat;
    SignalPair signals;
    std::size_t channel;
    TrackSampler sampler;
    LastingError lasting;
    CodeWatch::Memory last;
    double found_s = 0;  ///< the time of its first sample after a missed one
    bool cut = false;    ///< its next sample begins a pass
    ArcNumber arc;
    std::unique_ptr<HatchFilter> filter;
  };

  /// `hz` replaces the frequencies of the observations' signals.
  StationTracks(const DelayOptions& options, double interval_s, double max_gap_s,
                std::optional<Frequencies> hz = {})
      : options_(options), interval_s_(interval_s), max_gap_s_(max_gap_s), hz_(std::move(hz)) {}

  /// The index of its track, which may be new.
  std::size_t find(const StationObservation& seen) {
    std::uint32_t& guess = recent_[seen.sat % recent_.size()];
    if (tracks.empty() || tracks[guess].sat != seen.sat || tracks[guess].signals != seen.signals)
      guess = search(seen);
    return guess;
  }

  /// Fills `sample`, whose time is set, and the unit `ray` to the satellite; or else says why not.
  /// The sample must stay in its place until the epoch is closed.
  Fate take(std::size_t index, const StationObservation& seen, const Antenna& antenna,
            const Position& satellite_m, TrackSample& sample, Direction& ray) {
    Track& track = tracks[index];
    const Fate fate = track.sampler.take(seen, antenna, satellite_m, sample, ray);
    if (fate != Fate::kKept) return fate;
    if (sample.time_s - track.last.time_s > 1.5 * interval_s_) track.found_s = sample.time_s;
    sample.settling = sample.time_s - track.found_s < 60;
    sample.starts_pass = std::exchange(track.cut, false) || sample.starts_pass ||
                         sample.time_s - track.last.time_s > max_gap_s_;
    channels[track.channel].watch.see(sample, track.last, max_gap_s_);
    open_.emplace_back(index, &sample);
    return fate;
  }

  /// Takes the steps of the receiver's bias out of the epoch's codes, and screens out a runaway.
  /// With the Hatch filter it also sets each sample's fate, delay, sigma and arc.
  void close_epoch(Time time);
  /// Ends every pass, as another receiver takes over.
  void restart();
  /// Judges a channel by a new solution for its drift.
  bool drifts_too_far(Channel& channel, Time time);
  /// Between epochs, and with the Hatch filter. It restores into one that has no tracks yet.
  void keep(Archive& archive);

  std::vector<Track> tracks;
  std::vector<Channel> channels;
  std::vector<StationEvent> events;

 private:
  std::uint32_t search(const StationObservation& seen);
  void watch(std::size_t index, Time time);
  void solve_drifts(Time time);
  void tell(StationEvent::Kind kind, const Channel& channel, Time time, double size_m);

  DelayOptions options_;
  double interval_s_, max_gap_s_;
  std::optional<Frequencies> hz_;
  std::array<std::uint32_t, 512> recent_{};  // a guess of the track, by the satellite's low bits
  std::vector<std::pair<std::size_t, TrackSample*>> open_;
  Time next_check_ = std::numeric_limits<Time>::min();
  bool troubled_ = false, reversal_told_ = false;
};

}  // namespace sbaskit::detail
