// The monitor's filters, with one metric in each vector lane. See simd/functions.hpp on what may be
// used here. The equations are those of Phelts and Walter (2003).
#pragma once

#include <cstring>

#include "sqm/median_lanes.hpp"

namespace sbaskit::detail {

template <class Isa>
class FilterLanes {
  using Vector = Isa::Vector;
  static constexpr std::size_t kLanes = sizeof(Vector) / 8;

 public:
  static SignalKernels kernels() { return {smooth, average, trim, learn}; }

 private:
  // Some lanes of a table's rows.
  template <class Lanes>
  struct Part {
    std::size_t row, first;
    Lanes& operator()(double* table, std::size_t i = 0) const {
      return *reinterpret_cast<Lanes*>(table + (i * row) + first);
    }
    Lanes operator()(const double* table, std::size_t i = 0) const {
      return *reinterpret_cast<const Lanes*>(table + (i * row) + first);
    }
  };
  using Rows = Part<Vector>;
  using Column = Part<double>;

  struct Outliers {
    Vector distance = Vector{} - 1, second_distance = distance;
    Vector farthest{}, second{};

    void offer(Vector away, Vector index) {
      second = away > second_distance ? index : second;
      second = away > distance ? farthest : second;
      farthest = away > distance ? index : farthest;
      second_distance = Isa::most(Isa::least(away, distance), second_distance);
      distance = Isa::most(away, distance);
    }
  };

  static Vector size_of(Vector x) { return Isa::most(x, -x); }

  // Eq. 3, on the ratios of eq. 1. `kSteady` is the usual case, of a full and flat window.
  template <bool kSteady>
  static void advance(const Filter& f, const Track& track, std::size_t slot, double share,
                      double* smoothed) {
    const std::size_t taps = kSteady ? 8 : f.tap_row;
    const double inverse_prompt = track.inverse_prompt;
    for (Rows at{taps * kPageChannels, 0}; at.first < taps; at.first += kLanes) {
      Vector value;
      std::memcpy(&value, track.taps + at.first, sizeof value);
      value *= inverse_prompt;
      Vector& oldest = at(track.window, 1 + slot);
      Vector sum = !kSteady && track.held == 0 ? value : at(track.window) + value;
      if (kSteady || track.held == f.window) sum -= oldest;
      oldest = value;
      at(track.window) = sum;
      sum *= share;
      if (!kSteady && f.window_weights != nullptr && track.held + 1 >= f.window) {
        sum = Vector{};
        for (std::size_t age = 0; age < f.window; ++age)
          sum += f.window_weights[age] *
                 at(track.window, 1 + (age <= slot ? slot - age : slot + f.window - age));
      }
      at(smoothed) = sum;
    }
  }

  // Eqs. 2 and 4 are linear, and so can follow the smoothing.
  static void smooth(const Filter& filter, const Group& given, std::size_t slot) {
    const Filter f = filter;
    const Group group = given;
    const double share = 1 / static_cast<double>(f.window);
    const bool plain = f.tap_row == 8 && f.window_weights == nullptr;
    for (std::size_t i = 0; i < group.count; ++i) {
      const Track& track = group.tracks[i];
      double* const smoothed = group.scratch + (i * f.tap_row);
      if (plain && track.held == f.window) {
        advance<true>(f, track, slot, share, smoothed);
      } else {
        advance<false>(f, track, slot, share, smoothed);
      }
    }
    for (Rows at{f.row, 0}; at.first < f.row && group.metrics != nullptr; at.first += kLanes)
      to_metrics(at, f, group, group.metrics,
                 [&](std::size_t i) { return group.scratch + (i * f.tap_row); });
  }

  template <class Taps>
  static void to_metrics(const Rows& at, const Filter& f, const Group& group, double* out,
                         Taps taps) {
    for (std::size_t first = 0; first < f.tap_row; first += 8) {
      Vector map[8];  // NOLINT(*-avoid-c-arrays)
      for (std::size_t tap = 0; tap < 8; ++tap) map[tap] = at(group.map, first + tap);
      for (std::size_t i = 0; i < group.count; ++i) {
        const double* const own = taps(i) + first;
        Vector value = first == 0 ? Vector{} : at(out, i), late{};
#pragma GCC unroll 8
        for (std::size_t tap = 0; tap < 4; ++tap) {
          value += own[tap] * map[tap];
          late += own[4 + tap] * map[4 + tap];
        }
        at(out, i) = value + late;
      }
    }
  }

  // The mean of this epoch's levelled metrics without the farthest from their trimmed mean, or the
  // two farthest of more than ten. The trimmed mean itself leans toward a faulty receiver.
  static void trim(const Filter& filter, const Group& given) {
    const Filter f = filter;
    const Group group = given;
    for (Rows at{f.row, 0}; at.first < f.row; at.first += kLanes) {
      to_metrics(at, f, group, group.scratch, [&](std::size_t i) { return group.tracks[i].taps; });
      Vector sum{}, high = sum - 1e300, second_high = high, low = -high, second_low = low;
      for (std::size_t i = 0; i < group.count; ++i) {
        const Track& track = group.tracks[i];
        if (track.weight == 0) continue;
        const Vector value = at(group.scratch, i) * track.inverse_prompt - at(track.bias);
        sum += value;
        second_high = Isa::most(Isa::least(value, high), second_high);
        high = Isa::most(value, high);
        second_low = Isa::least(Isa::most(value, low), second_low);
        low = Isa::least(value, low);
      }
      const bool many = group.warm > 10;
      const auto count = static_cast<double>(group.warm);
      const Vector twice_middle =
          many ? (sum - high - low - second_high - second_low) * (2 / (count - 4))
               : (sum - high - low) * (2 / (count - 2));
      const auto upper = high + low > twice_middle;
      sum -= upper ? high : low;
      if (many) {
        high = upper ? second_high : high;
        low = upper ? low : second_low;
        sum -= high + low > twice_middle ? high : low;
      }
      at(group.results, kTrimmed) = sum / (count - (many ? 2 : 1));
    }
  }

  // Less its anchor, so that neither a drifting receiver nor a change of those in view moves it
  // far.
  static constexpr auto kAnchored = [](const auto& at, const Group& group, std::size_t i) {
    return at(group.metrics, i) - at(group.tracks[i].receiver, kAnchor);
  };
  static constexpr auto kLevelled = [](const auto& at, const Group& group, std::size_t i) {
    return at(group.metrics, i) - at(group.tracks[i].bias);
  };

  // Receivers that are warming up set the reference only if too few others can.
  static bool votes(const Group& group, std::size_t i) {
    return group.warm < 3 || group.tracks[i].weight > 0;
  }

  static void find_median(const Rows& at, const Group& group) {
    auto* const values = reinterpret_cast<Vector*>(group.scratch);
    const Vector last = at(group.hints, kLastMedian);
    Vector sum{}, away{};
    std::size_t count = 0;
    for (std::size_t i = 0; i < group.count; ++i) {
      if (!group.alike && !votes(group, i)) continue;
      const Vector value = values[count++] = kAnchored(at, group, i);
      sum += value;
      away += size_of(value - last);
    }
    const double share = 1 / static_cast<double>(count);
    const Vector mean = sum * share;
    const Vector median = MedianLanes<Isa>::of(
        values, count, last + 0.6 * (mean - at(group.hints, kLastMean)), away * share, group);
    at(group.results, kReference) = at(group.results, kMedian) = at(group.hints, kLastMedian) =
        median;
    at(group.hints, kLastMean) = mean;
  }

  // The weighted mean of all but the farthest from `middle`, or the two farthest of more than ten.
  template <class Value, class Weight>
  static Vector screened_mean(const Rows& at, const Filter& f, const Group& group,
                              std::size_t count, Value value, Weight weight) {
    const Vector middle = at(group.results, kMedian);
    Outliers out;
    Vector sum{};
    Vector index{};
    double total = 0;
    for (std::size_t i = 0; i < group.count; ++i, index += 1) {
      if (weight(i) == 0) continue;
      const Vector residual = value(at, group, i) - middle;
      out.offer(size_of(residual) * at(f.precisions, group.tracks[i].bin), index);
      sum += weight(i) * residual;
      total += weight(i);
    }
    at(group.results, kLargestDistance) = out.distance;
    at(group.results, kFarthest) = out.farthest;
    at(group.results, kSecondFarthest) = count > 10 ? out.second : Vector{} - 1;
    at(group.scratch) = sum;
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const Column one{at.row, at.first + lane};
      double& kept = group.scratch[one.first];
      double left = total;
      for (std::size_t row = kFarthest; row <= (count > 10 ? kSecondFarthest : kFarthest); ++row) {
        const auto i = static_cast<std::size_t>(one(group.results, row));
        kept -= weight(i) * (value(one, group, i) - one(group.results, kMedian));
        left -= weight(i);
      }
      if (left < 1e-3 * total) {  // the difference has lost its digits
        kept = left = 0;
        for (std::size_t i = 0; i < group.count; ++i) {
          const auto place = static_cast<double>(i);
          if (place == one(group.results, kFarthest) ||
              place == one(group.results, kSecondFarthest))
            continue;
          kept += weight(i) * (value(one, group, i) - one(group.results, kMedian));
          left += weight(i);
        }
      }
      kept /= left;
    }
    return middle + at(group.scratch);
  }

  // The reference of eq. 5, the screening, and eq. 10.
  static void average(const Filter& filter, const Group& given) {
    const Filter f = filter;
    const Group group = given;
    for (Rows at{f.row, 0}; at.first < f.row; at.first += kLanes) {
      find_median(at, group);
      if (f.against_mean)
        at(group.results, kReference) =
            screened_mean(at, f, group, group.warm < 3 ? group.count : group.warm, kAnchored,
                          [&](std::size_t i) { return votes(group, i) ? 1.0 : 0.0; });
      if (group.alike)
        at(group.results, kAverage) =
            screened_mean(at, f, group, group.warm, kLevelled, [](std::size_t) { return 1.0; });
      else if (group.warm >= 3)
        at(group.results, kAverage) =
            screened_mean(at, f, group, group.warm, kLevelled,
                          [&](std::size_t i) { return group.tracks[i].weight; });
    }
  }

  // Eq. 5, and the sums of eqs. 7 and 8.
  static void learn(const Filter& filter, const Group& given) {
    const Filter f = filter;
    const Group group = given;
    for (std::size_t i = 0; i < group.count; ++i) {
      const Track track = group.tracks[i];
      for (std::size_t first = 0; first < f.row; first += 8) {
#pragma GCC unroll 8
        for (std::size_t lane = 0; lane < 8; lane += kLanes) {
          const Rows at{f.row, first + lane};
          const Vector weight = at(f.precisions, track.bin) * at(f.precisions, track.bin);
          const Vector bias = at(group.metrics, i) - at(group.results, kReference);
          at(track.receiver, kPull) += weight * bias;
          at(track.receiver, kPullWeight) += weight;
          if (f.own_gain > 0) at(track.bias) += f.own_gain * (bias - at(track.bias));
        }
      }
    }
  }
};

}  // namespace sbaskit::detail
