// Delays from the code alone.
#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "delays/offset.hpp"

namespace sbaskit::detail {
namespace {

void drop_code_outliers(std::span<TrackSample> pass) {
  // A running median follows a storm's ramps and edges, but not a lone wild value.
  std::vector<double> sizes(pass.size());
  for (std::size_t i = 0; i < pass.size(); ++i) {
    std::array<double, 5> near{};
    const std::size_t count = std::min(near.size(), pass.size());
    const std::size_t first = std::min(i - std::min<std::size_t>(i, 2), pass.size() - count);
    for (std::size_t k = 0; k < count; ++k) near[k] = pass[first + k].code_m;
    sizes[i] = std::abs(pass[i].code_m - median({near.data(), count})) * pass[i].sin_elevation;
  }
  std::vector<double> reordered = sizes;
  const double limit = 2 * outlier_limit(reordered);
  for (std::size_t i = 0; i < pass.size(); ++i) {
    if (sizes[i] > limit) pass[i].fate = Fate::kOutlier;
  }
}

// Calls visit(sample, sum of value, count) with the kept samples within half_s of each.
template <class Value, class Visit>
void slide(std::span<TrackSample> pass, double half_s, Value value, Visit visit) {
  double sum = 0;
  double count = 0;
  const auto move = [&](const TrackSample& sample, double sign) {
    if (sample.fate != Fate::kKept) return;
    sum += sign * value(sample);
    count += sign;
  };
  auto first = pass.begin();
  auto last = pass.begin();
  for (TrackSample& sample : pass) {
    for (; last != pass.end() && last->time_s <= sample.time_s + half_s; ++last) move(*last, 1);
    for (; first->time_s < sample.time_s - half_s; ++first) move(*first, -1);
    if (sample.fate == Fate::kKept) visit(sample, sum, count);
  }
}

}  // namespace

void average_code(std::span<TrackSample> pass, SatId sat, double interval_s,
                  const DelayOptions& options) {
  drop_code_outliers(pass);
  const double half_s = options.code_window_s / 2;
  slide(
      pass, half_s, [](const TrackSample& sample) { return sample.code_m; },
      [](TrackSample& sample, double sum, double count) { sample.delay_m = sum / count; });
  // The scatter about the average includes whatever the average smooths out of a storm.
  const double per_value = samples_per_value(interval_s);
  slide(
      pass, half_s,
      [](const TrackSample& sample) {
        return square((sample.code_m - sample.delay_m) * sample.sin_elevation);
      },
      [&](TrackSample& sample, double squares, double count) {
        const double variance = zenith_variance(std::max(squares, 0.0), count, per_value) *
                                std::min(1.0, per_value / count) / square(sample.sin_elevation);
        sample.sigma_m = std::sqrt(variance + lasting_variance(sat));
      });
  for (TrackSample& sample : pass) {
    if (sample.sigma_m > 2 * kUselessSigmaM) sample.fate = Fate::kOutlier;
  }
}

}  // namespace sbaskit::detail
