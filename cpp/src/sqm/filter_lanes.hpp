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
  static SignalKernels kernels() { return {smooth, average, learn}; }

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

  static Vector size_of(Vector x) { return x < 0 ? -x : x; }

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
    for (Rows at{f.row, 0}; at.first < f.row && group.metrics != nullptr; at.first += kLanes) {
      for (std::size_t first = 0; first < f.tap_row; first += 8) {
        Vector map[8];  // NOLINT(*-avoid-c-arrays)
        for (std::size_t tap = 0; tap < 8; ++tap) map[tap] = at(group.map, first + tap);
        for (std::size_t i = 0; i < group.count; ++i) {
          const double* const ratios = group.scratch + (i * f.tap_row) + first;
          Vector value = first == 0 ? Vector{} : at(group.metrics, i);
#pragma GCC unroll 8
          for (std::size_t tap = 0; tap < 8; ++tap) value += ratios[tap] * map[tap];
          at(group.metrics, i) = value;
        }
      }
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

  static Vector median(const Rows& at, const Group& group) {
    auto* const values = reinterpret_cast<Vector*>(group.scratch);
    std::size_t count = 0;
    for (std::size_t i = 0; i < group.count; ++i) {
      if (votes(group, i)) values[count++] = kAnchored(at, group, i);
    }
    for (const Comparator* pair = group.network; pair != group.network + group.comparators;
         ++pair) {
      Vector* const low = values + pair->low;
      Vector* const high = values + pair->high;
      const Vector a = *low;
      const Vector b = *high;
      *low = Isa::least(a, b);
      *high = Isa::most(a, b);
    }
    return 0.5 * (values[(count - 1) / 2] + values[count / 2]);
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
      at(group.results, kReference) = at(group.results, kMedian) = median(at, group);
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
    for (Rows at{f.row, 0}; at.first < f.row; at.first += kLanes) {
      const Vector reference = at(group.results, kReference);
      for (std::size_t i = 0; i < group.count; ++i) {
        const Track track = group.tracks[i];
        const Vector precision = at(f.precisions, track.bin);
        const Vector bias = at(group.metrics, i) - reference;
        at(track.receiver, kPull) += precision * precision * bias;
        at(track.receiver, kPullWeight) += precision * precision;
        if (f.own_gain > 0) at(track.bias) += f.own_gain * (bias - at(track.bias));
      }
    }
  }
};

}  // namespace sbaskit::detail
