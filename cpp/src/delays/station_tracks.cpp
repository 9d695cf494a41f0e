#include "delays/station_tracks.hpp"

#include <algorithm>

#include "base/archive.hpp"

namespace sbaskit::detail {

using Kind = StationEvent::Kind;

std::uint32_t StationTracks::search(const StationObservation& seen) {
  const auto track = std::ranges::find_if(
      tracks, [&](const Track& t) { return t.sat == seen.sat && t.signals == seen.signals; });
  if (track != tracks.end()) return static_cast<std::uint32_t>(track - tracks.begin());
  const Frequencies hz = hz_ ? *hz_ : frequencies_of(seen.sat, seen.signals);
  auto channel = std::ranges::find_if(channels, [&](const Channel& each) {
    return each.system == sat_system(seen.sat) && each.signals == seen.signals;
  });
  if (channel == channels.end())
    channel = channels.insert(channel, {sat_system(seen.sat), seen.signals});
  tracks.push_back({seen.sat, seen.signals, static_cast<std::size_t>(channel - channels.begin()),
                    TrackSampler(hz, options_, max_gap_s_), LastingError(seen.sat)});
  if (options_.smoothing == Smoothing::kHatch)
    tracks.back().filter = std::make_unique<HatchFilter>(interval_s_, options_.warmup_s);
  return static_cast<std::uint32_t>(tracks.size() - 1);
}

void StationTracks::keep(Archive& archive) {
  const std::size_t count = archive.count(tracks.size());
  for (std::size_t i = 0; i < count; ++i) {
    StationObservation seen;
    if (!archive.restoring()) seen = {.sat = tracks[i].sat, .signals = tracks[i].signals};
    archive(seen.sat, seen.signals);
    Track& track = tracks[search(seen)];
    archive(track.sampler, track.lasting, track.last, track.found_s, track.cut, track.arc,
            *track.filter);
  }
  for (Channel& channel : channels)
    archive(channel.watch, channel.trailing.drift, channel.trailing.closed, channel.faulty,
            channel.drift_told);
  archive(next_check_, troubled_, reversal_told_);
}

void StationTracks::tell(Kind kind, const Channel& channel, Time time, double size_m) {
  events.push_back({.kind = kind,
                    .time = time,
                    .size_m = size_m,
                    .system = channel.system,
                    .signals = channel.signals});
}

void StationTracks::restart() {
  for (Track& track : tracks) track.last = {};
}

bool StationTracks::drifts_too_far(Channel& channel, Time time) {
  const double spread_m = channel.trailing.drift.spread_m();
  if (spread_m > CodeDrift::kFaultyM && !channel.faulty) {
    tell(Kind::kRunaway, channel, time, spread_m);
  } else if (spread_m > CodeDrift::kNotableM && !std::exchange(channel.drift_told, true)) {
    tell(Kind::kCodeDrift, channel, time, spread_m);
  }
  return spread_m > CodeDrift::kFaultyM;
}

void StationTracks::solve_drifts(Time time) {
  const double oldest_s = seconds_of(time) - (24 * kDriftBinS);
  const auto trim = [&](DriftSums& sums) {
    std::erase_if(sums.bins, [&](const DriftSums::Bin& bin) { return bin.start_s < oldest_s; });
    return &sums;
  };
  for (std::size_t i = 0; i < channels.size(); ++i) {
    auto& [drift, closed] = channels[i].trailing;
    std::erase_if(closed, [&](const DriftSums& sums) {
      return sums.bins.empty() || sums.bins.back().start_s < oldest_s;
    });
    std::vector<const DriftSums*> all;
    all.reserve(closed.size() + tracks.size());
    for (DriftSums& sums : closed) all.push_back(trim(sums));
    for (const Track& track : tracks) {
      if (track.channel == i) all.push_back(trim(track.filter->sums()));
    }
    drift.solve(all, interval_s_);
    for (const Track& track : tracks) {
      if (track.channel == i) track.filter->renew(drift);
    }
    channels[i].faulty = drifts_too_far(channels[i], time);
  }
}

void StationTracks::watch(std::size_t index, Time time) {
  Channel& channel = channels[index];
  const bool before = channel.watch.running_away();
  const double step_m = channel.watch.close(seconds_of(time));
  const bool now = channel.watch.running_away();
  if (step_m != 0 && !now) tell(Kind::kCodeStep, channel, time, step_m);
  troubled_ = troubled_ || step_m != 0 || now;
  if (now == before) return;
  tell(now ? Kind::kRunaway : Kind::kRecovery, channel, time, 0);
  for (Track& track : tracks) track.cut = track.cut || track.channel == index;
}

void StationTracks::close_epoch(Time time) {
  if (open_.empty() || options_.smoothing == Smoothing::kCode) {
    open_.clear();
    return;
  }
  for (std::size_t i = 0; i < channels.size(); ++i) watch(i, time);
  const bool causal = options_.smoothing == Smoothing::kHatch;
  if (causal && time >= next_check_) {
    constexpr auto kBin = static_cast<Time>(kDriftBinS) * kSecond;
    next_check_ = floor_to(time, kBin) + kBin;
    solve_drifts(time);
  }
  // One satellite's slip can mimic it.
  const auto is_reversed = [&](const auto& each) { return tracks[each.first].sampler.reversed(); };
  if (!reversal_told_ && is_reversed(open_.back()) &&
      std::ranges::count_if(open_, is_reversed) >= 3) {
    reversal_told_ = true;
    tell(Kind::kReversedPhase, channels[tracks[open_.back().first].channel], time, 0);
  }

  for (const auto& [index, sample] :
       std::span(open_).first(causal || troubled_ ? open_.size() : 0)) {
    Track& track = tracks[index];
    Channel& channel = channels[track.channel];
    sample->code_m -= channel.watch.steps_m();
    sample->starts_pass = sample->starts_pass || std::exchange(track.cut, false);
    if (causal && !channel.watch.running_away()) {
      track.filter->push(*sample, channel.trailing, lasting_variance(track.sat));
      track.lasting.widen({sample, 1}, true);
    }
    if (channel.watch.running_away() || channel.faulty) sample->fate = Fate::kScreened;
  }
  open_.clear();
}

}  // namespace sbaskit::detail
