// The three ways from an arc to delays. All take code noise to grow as 1/sin(elevation), and its
// size from the observed scatter.
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "base/robust.hpp"
#include "delays/hatch.hpp"

namespace sbaskit::detail {
namespace {

// The size of normalised residual that marks an outlier.
double outlier_limit(std::vector<double> sizes) {
  return kOutlierSigmas * std::max(kMadToSigma * median(sizes), kUsualCodeSigmaM / 2);
}

void drop_code_outliers(std::span<TrackSample> arc) {
  // A running median follows a storm's ramps and edges, but not a lone wild value.
  std::vector<double> sizes(arc.size());
  for (std::size_t i = 0; i < arc.size(); ++i) {
    std::array<double, 5> near{};
    const std::size_t count = std::min(near.size(), arc.size());
    const std::size_t first = std::min(i - std::min<std::size_t>(i, 2), arc.size() - count);
    for (std::size_t k = 0; k < count; ++k) near[k] = arc[first + k].code_m;
    sizes[i] = std::abs(arc[i].code_m - median({near.data(), count})) * arc[i].sin_elevation;
  }
  const double limit = 2 * outlier_limit(sizes);
  for (std::size_t i = 0; i < arc.size(); ++i) {
    if (sizes[i] > limit) arc[i].fate = Fate::kOutlier;
  }
}

// Calls visit(sample, sum of value, count) with the kept samples within half_s of each.
template <class Value, class Visit>
void slide(std::span<TrackSample> arc, double half_s, Value value, Visit visit) {
  double sum = 0;
  double count = 0;
  const auto move = [&](const TrackSample& sample, double sign) {
    if (sample.fate != Fate::kKept) return;
    sum += sign * value(sample);
    count += sign;
  };
  auto first = arc.begin();
  auto last = arc.begin();
  for (TrackSample& sample : arc) {
    for (; last != arc.end() && last->time_s <= sample.time_s + half_s; ++last) move(*last, 1);
    for (; first->time_s < sample.time_s - half_s; ++first) move(*first, -1);
    if (sample.fate == Fate::kKept) visit(sample, sum, count);
  }
}

}  // namespace

void level_arc(std::span<TrackSample> arc, double interval_s, const DelayOptions& options) {
  if (arc.back().time_s - arc.front().time_s < options.min_arc_s) {
    for (TrackSample& sample : arc) sample.fate = Fate::kShortArc;
    return;
  }
  std::vector<double> values;
  values.reserve(arc.size());
  for (const TrackSample& sample : arc) values.push_back(sample.code_m - sample.phase_m);
  const double centre = median(values);
  for (std::size_t i = 0; i < arc.size(); ++i) {
    values[i] = std::abs(arc[i].code_m - arc[i].phase_m - centre) * arc[i].sin_elevation;
  }
  const double limit = outlier_limit(values);

  const Offset offset(interval_s, arc, centre, [&](std::size_t i) { return values[i] <= limit; });
  for (std::size_t i = 0; i < arc.size(); ++i) {
    // A lone wild code costs the phase nothing. In a run of them the phase may be what is wrong.
    const bool in_run = values[i] > limit && ((i > 0 && values[i - 1] > limit) ||
                                              (i + 1 < arc.size() && values[i + 1] > limit));
    offset.apply(arc[i], in_run ? values[i] / arc[i].sin_elevation : 0);
    if (arc[i].spike) arc[i].fate = Fate::kOutlier;
  }
}

void HatchFilter::restart(const TrackSample& sample) {
  offset_ = Offset(interval_s_);
  offset_.add(sample);
  start_s_ = sample.time_s;
  misses_ = 0;
}

void HatchFilter::apply(TrackSample& sample) {
  if (sample.known_start) restart(sample);
  if (!sample.known_start && sample.doubt_m == 0) {
    misses_ = offset_.expects(sample) ? 0 : misses_ + 1;
    if (misses_ == 0) offset_.add(sample);
    if (misses_ == 3) restart(sample);
  }
  offset_.apply(sample, sample.doubt_m);
  if (sample.time_s - start_s_ < warmup_s_) {
    sample.fate = Fate::kShortArc;
  } else if (sample.doubt_m > 0 && !offset_.expects(sample)) {
    sample.fate = Fate::kOutlier;
  }
}

void HatchFilter::settle(const TrackSample& sample) {
  if (sample.known_start || sample.doubt_m == 0) return;
  if (sample.starts_arc) {
    restart(sample);
  } else if (!sample.spike && offset_.expects(sample)) {
    offset_.add(sample);
  }
}

void hatch_filter(std::span<TrackSample> track, double interval_s, const DelayOptions& options) {
  HatchFilter filter(interval_s, options.warmup_s);
  for (TrackSample& sample : track) {
    filter.apply(sample);
    filter.settle(sample);
  }
}

void average_code(std::span<TrackSample> arc, double interval_s, const DelayOptions& options) {
  drop_code_outliers(arc);
  const double half_s = options.code_window_s / 2;
  slide(
      arc, half_s, [](const TrackSample& sample) { return sample.code_m; },
      [](TrackSample& sample, double sum, double count) { sample.delay_m = sum / count; });
  // The scatter about the average includes whatever the average smooths out of a storm.
  const double per_value = samples_per_value(interval_s);
  slide(
      arc, half_s,
      [](const TrackSample& sample) {
        return square((sample.code_m - sample.delay_m) * sample.sin_elevation);
      },
      [&](TrackSample& sample, double squares, double count) {
        const double variance = zenith_variance(std::max(squares, 0.0), count, per_value) *
                                std::min(1.0, per_value / count) / square(sample.sin_elevation);
        sample.sigma_m = std::sqrt(variance + square(kFloorM));
      });
}

}  // namespace sbaskit::detail
