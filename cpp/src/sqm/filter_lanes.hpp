// The monitor's filters, with one metric in each vector lane. See simd/functions.hpp on what may be
// used here. The equations are those of Phelts and Walter (2003).
#pragma once

#include <cstring>

#include "sqm/tracks.hpp"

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

  // Eq. 3, on the ratios of eq. 1.
  static void advance(const Filter& f, const Track& track, std::size_t slot, double* smoothed) {
    const double share = 1 / static_cast<double>(f.window);
    for (Rows at{f.tap_row * kPageChannels, 0}; at.first < f.tap_row; at.first += kLanes) {
      Vector value;
      std::memcpy(&value, track.taps + at.first, sizeof value);
      value *= track.inverse_prompt;
      Vector& oldest = at(track.window, 1 + slot);
#ifdef __GNUC__
      __builtin_prefetch(&at(track.window, slot + 1 == f.window ? 1 : slot + 2), 1, 2);
#endif
      Vector sum = track.held == 0 ? value : at(track.window) + value;
      if (track.held == f.window) sum -= oldest;
      oldest = value;
      at(track.window) = sum;
      sum *= share;
      if (f.window_weights != nullptr && track.held + 1 >= f.window) {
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
    for (std::size_t i = 0; i < group.count; ++i)
      advance(f, group.tracks[i], slot, group.scratch + (i * f.tap_row));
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
        Vector value = first == 0 ? Vector{} : at(out, i);
#pragma GCC unroll 8
        for (std::size_t tap = 0; tap < 8; ++tap) value += own[tap] * map[tap];
        at(out, i) = value;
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

  // A block of metrics at a time, so that each step of the network has independent work.
  static void find_medians(const Filter& f, const Group& group) {
    constexpr std::size_t kWidth = 8 / kLanes;
    for (std::size_t first = 0; first < f.row; first += 16)
      f.row - first > 8 ? find_medians<2 * kWidth>(f, group, first)
                        : find_medians<kWidth>(f, group, first);
  }

  template <std::size_t kWidth>
  static void find_medians(const Filter& f, const Group& group, std::size_t first) {
    auto* const values = reinterpret_cast<Vector*>(group.scratch);
    const auto at = [&](std::size_t k) { return Rows{f.row, first + (k * kLanes)}; };
    std::size_t count = 0;
    for (std::size_t i = 0; i < group.count; ++i) {
      if (!votes(group, i)) continue;
      for (std::size_t k = 0; k < kWidth; ++k)
        values[(count * kWidth) + k] = kAnchored(at(k), group, i);
      ++count;
    }
    for (const Comparator* pair = group.network; pair != group.network + group.comparators;
         ++pair) {
      Vector* const low = values + (pair->low * kWidth);
      Vector* const high = values + (pair->high * kWidth);
#pragma GCC unroll 8
      for (std::size_t k = 0; k < kWidth; ++k) {
        const Vector a = low[k], b = high[k];
        low[k] = Isa::least(a, b);
        high[k] = Isa::most(a, b);
      }
    }
    for (std::size_t k = 0; k < kWidth; ++k) {
      at(k)(group.results, kReference) = at(k)(group.results, kMedian) =
          0.5 * (values[((count - 1) / 2 * kWidth) + k] + values[(count / 2 * kWidth) + k]);
    }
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
    find_medians(f, group);
    for (Rows at{f.row, 0}; at.first < f.row; at.first += kLanes) {
      if (f.against_mean)
        at(group.results, kReference) =
            screened_mean(at, f, group, group.warm < 3 ? group.count : group.warm, kAnchored,
                          [&](std::size_t i) { return votes(group, i) ? 1.0 : 0.0; });
      if (group.warm >= 3)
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
