// The three ways from an arc to delays. All take code noise to grow as 1/sin(elevation), and its
// size from the observed scatter.
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "delays/track.hpp"
#include "stats/robust.hpp"

namespace sbaskit::detail {
namespace {

// Multipath makes the code good for one independent value in this time.
constexpr double kCorrelationS = 240;
// Multipath too slow to show as scatter, and drift of the receiver's bias.
constexpr double kFloorM = 0.05;
constexpr double kPhaseSigmaM = 0.015;
// The usual scatter counts as this many independent values, so that a short arc is not believed.
constexpr double kPriorCount = 2;
constexpr double kOutlierSigmas = 6;

double samples_per_value(double interval_s) { return std::max(1.0, kCorrelationS / interval_s); }

// The variance at the zenith, from `count` normalised residuals and their sum of squares.
double zenith_variance(double squares, double count, double per_value) {
  return ((kPriorCount * square(kUsualCodeSigmaM)) + (squares / per_value)) /
         (kPriorCount + std::max(0.0, (count / per_value) - 1));
}

// The weighted mean of code less phase.
class Offset {
 public:
  explicit Offset(double interval_s) : per_value_(samples_per_value(interval_s)) {}

  void add(const TrackSample& sample) {
    const double weight = square(sample.sin_elevation);
    const double value = sample.code_m - sample.phase_m;
    const double error = value - mean_;
    ++count_;
    weight_ += weight;
    mean_ = count_ == 1 ? value : mean_ + (error * weight / weight_);
    squares_ += weight * error * (value - mean_);
  }

  [[nodiscard]] bool expects(const TrackSample& sample) const {
    return count_ == 0 || square(sample.code_m - sample.phase_m - mean_) <
                              square(kOutlierSigmas) *
                                  (variance() / square(sample.sin_elevation) + mean_variance());
  }

  void apply(TrackSample& sample, double doubt_m) const {
    sample.delay_m = sample.phase_m + mean_;
    sample.sigma_m = std::sqrt(mean_variance() + square(kFloorM) +
                               square(kPhaseSigmaM / sample.sin_elevation) + square(doubt_m));
  }

 private:
  [[nodiscard]] double variance() const { return zenith_variance(squares_, count_, per_value_); }
  [[nodiscard]] double mean_variance() const {
    return variance() * std::min(count_, per_value_) / weight_;
  }

  double per_value_;
  double count_ = 0, weight_ = 0, mean_ = 0, squares_ = 0;
};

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

  Offset offset(interval_s);
  std::size_t strays = 0;
  for (std::size_t i = 0; i < arc.size(); ++i) {
    if (values[i] <= limit) {
      offset.add(arc[i]);
    } else {
      ++strays;
    }
  }
  for (std::size_t i = 0; i < arc.size(); ++i) {
    // A lone wild code costs the phase nothing. In a run of them the phase may be what is wrong.
    const bool in_run =
        strays > 1 && values[i] > limit &&
        ((i > 0 && values[i - 1] > limit) || (i + 1 < arc.size() && values[i + 1] > limit));
    offset.apply(arc[i], in_run ? values[i] / arc[i].sin_elevation : 0);
    if (arc[i].spike) arc[i].fate = Fate::kOutlier;
  }
}

void hatch_filter(std::span<TrackSample> track, double interval_s, const DelayOptions& options) {
  Offset offset(interval_s);
  double start_s = 0;
  int misses = 0;
  const auto restart = [&](const TrackSample& sample) {
    offset = Offset(interval_s);
    offset.add(sample);
    start_s = sample.time_s;
    misses = 0;
  };
  for (TrackSample& sample : track) {
    if (sample.known_start) restart(sample);
    // A sample in doubt goes out with its jump in the sigma; the verdict counts from the next.
    if (!sample.known_start && sample.doubt_m == 0) {
      misses = offset.expects(sample) ? 0 : misses + 1;
      if (misses == 0) offset.add(sample);
      if (misses == 3) restart(sample);
    }
    offset.apply(sample, sample.doubt_m);
    if (sample.time_s - start_s < options.warmup_s) {
      sample.fate = Fate::kShortArc;
    } else if (sample.doubt_m > 0 && !offset.expects(sample)) {
      sample.fate = Fate::kOutlier;
    }
    if (sample.known_start || sample.doubt_m == 0) continue;
    if (sample.starts_arc) {
      restart(sample);
    } else if (!sample.spike && offset.expects(sample)) {
      offset.add(sample);
    }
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
