#include "sbaskit/delays/station.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <utility>

#include "base/interrupt.hpp"
#include "base/require.hpp"
#include "base/robust.hpp"
#include "delays/sky_cache.hpp"
#include "delays/track.hpp"
#include "sbaskit/geo/shell.hpp"

namespace sbaskit {
namespace {

using detail::require;
using detail::require_equal_sizes;
using detail::square;
using detail::TrackSample;

constexpr double kLight = 299'792'458.0;

// L1 delay per metre of geometry-free range.
double delay_scale(double frequency1_hz, double frequency2_hz) {
  return 1 / (square(kL1Hz / frequency2_hz) - square(kL1Hz / frequency1_hz));
}

void check(const DualFrequency& data) {
  require_equal_sizes(data.time, data.sat, data.code1_m, data.code2_m, data.phase1_cycles,
                      data.phase2_cycles, data.lost_lock, data.site);
  require(data.frequency1_hz > data.frequency2_hz && data.frequency2_hz > 0,
          "the first frequency must be the higher");
  require(data.interval_s > 0, "interval_s must be positive");
  require(std::ranges::is_sorted(data.time), "the observations must be in time order");
  require(std::ranges::all_of(
              data.site, [&](auto site) { return site >= 0 && site < std::ssize(data.sites_m); }),
          "a site index is out of range");
}

struct Track {
  std::vector<TrackSample> samples;
  bool lost_lock = false;  // since the last sample: a flag on a row that is left out still counts
};

std::map<SatId, Track> collect(const DualFrequency& data, detail::SkyCache& sky,
                               const DelayOptions& options, SlantDelays& out) {
  const std::vector<Site> sites(data.sites_m.begin(), data.sites_m.end());
  std::map<SatId, Track> tracks;
  std::vector<detail::Position> positions;
  for (std::size_t row = 0, first = 0, last = 0; row < data.time.size(); ++row) {
    if (row == last) {
      detail::checkpoint();
      first = row;
      while (last < data.time.size() && data.time[last] == data.time[row]) ++last;
      sky.look_up(data.time[row], data.sat.subspan(first, last - first), positions);
    }
    Track& track = tracks[data.sat[row]];
    track.lost_lock = track.lost_lock || data.lost_lock[row] != 0;
    TrackSample sample =
        detail::combine(data.frequency1_hz, data.frequency2_hz, data.code1_m[row],
                        data.code2_m[row], data.phase1_cycles[row], data.phase2_cycles[row]);
    sample.row = row;
    sample.time_s = to_seconds(data.time[row] - data.time.front());
    if (!std::isfinite(options.smoothing == Smoothing::kCode ? sample.code_m : sample.widelane))
      continue;
    const detail::Position& position = positions[row - first];
    out.fate[row] = position ? Fate::kBelowMask : Fate::kNoOrbit;
    if (!position) continue;
    const Sight sight = sites[static_cast<std::size_t>(data.site[row])].look_at(*position);
    if (!(sight.elevation_deg >= options.elevation_mask_deg)) continue;

    require(track.samples.empty() || track.samples.back().time_s < sample.time_s,
            "a satellite occurs twice in one epoch");
    out.elevation_deg[row] = sight.elevation_deg;
    out.azimuth_deg[row] = sight.azimuth_deg;
    out.ipp_lat_deg[row] = sight.pierce.lat_deg;
    out.ipp_lon_deg[row] = sight.pierce.lon_deg;
    sample.sin_elevation = detail::noise_sine(sight.elevation_deg);
    sample.lost_lock = std::exchange(track.lost_lock, false);
    track.samples.push_back(sample);
  }
  return tracks;
}

void smooth(std::span<TrackSample> track, double interval_s, const DelayOptions& options,
            SlantDelays& out) {
  const double max_gap_s = detail::longest_gap_s(options, interval_s);
  if (options.smoothing == Smoothing::kCode) {
    for (std::size_t i = 0; i < track.size(); ++i) {
      track[i].starts_arc = i == 0 || track[i].time_s - track[i - 1].time_s > max_gap_s;
    }
  } else {
    out.slips += detail::find_arcs(track, max_gap_s);
  }
  const bool causal = options.smoothing == Smoothing::kHatch;
  if (causal) detail::hatch_filter(track, interval_s, options);

  std::int32_t number = 0;
  for (auto first = track.begin(); first != track.end(); ++number) {
    const auto last =
        std::find_if(first + 1, track.end(), [](const TrackSample& s) { return s.starts_arc; });
    if (options.smoothing == Smoothing::kLevel)
      detail::level_arc({first, last}, interval_s, options);
    if (options.smoothing == Smoothing::kCode)
      detail::average_code({first, last}, interval_s, options);
    for (; first != last; ++first) {
      out.fate[first->row] = first->fate;
      out.slant_delay_m[first->row] = first->delay_m;
      out.sigma_m[first->row] = first->sigma_m;
      const bool known_late = causal && first->starts_arc && !first->known_start;
      out.arc[first->row] = known_late ? number - 1 : number;
    }
  }
}

}  // namespace

TrackSample detail::combine(double f1, double f2, double code1, double code2, double phase1,
                            double phase2) {
  const double scale = delay_scale(f1, f2);
  return {.code_m = scale * (code2 - code1),
          .phase_m = scale * kLight * ((phase1 / f1) - (phase2 / f2)),
          .widelane =
              phase1 - phase2 - (((f1 * code1) + (f2 * code2)) * (f1 - f2) / ((f1 + f2) * kLight))};
}

double detail::noise_sine(double elevation_deg) {
  return std::max(std::sin(elevation_deg * kDegree), 0.05);
}

double detail::longest_gap_s(const DelayOptions& options, double interval_s) {
  return std::max(options.max_gap_s, 2.5 * interval_s);
}

void DelayOptions::check() const {
  require(elevation_mask_deg >= 0 && elevation_mask_deg < 90,
          "elevation_mask_deg must be from 0 to under 90");
  require(max_gap_s > 0, "max_gap_s must be positive");
  require(min_arc_s >= 0, "min_arc_s must not be negative");
  require(warmup_s >= 0, "warmup_s must not be negative");
  require(code_window_s >= 0, "code_window_s must not be negative");
}

double delay_per_dcb_ns(double frequency1_hz, double frequency2_hz) {
  return -1e-9 * kLight * delay_scale(frequency1_hz, frequency2_hz);
}

SlantDelays slant_delays(const DualFrequency& data, const Orbits& orbits,
                         const DelayOptions& options) {
  detail::SkyCache sky(orbits);
  return detail::slant_delays(data, sky, options);
}

SlantDelays detail::slant_delays(const DualFrequency& data, SkyCache& sky,
                                 const DelayOptions& options) {
  options.check();
  check(data);
  const std::size_t rows = data.time.size();
  SlantDelays out;
  out.fate.assign(rows, Fate::kIncomplete);
  out.arc.assign(rows, 0);
  for (auto* column : {&out.elevation_deg, &out.azimuth_deg, &out.ipp_lat_deg, &out.ipp_lon_deg,
                       &out.slant_delay_m, &out.sigma_m}) {
    column->assign(rows, std::numeric_limits<double>::quiet_NaN());
  }
  for (auto& [sat, track] : collect(data, sky, options, out)) {
    smooth(track.samples, data.interval_s, options, out);
  }
  return out;
}

}  // namespace sbaskit
