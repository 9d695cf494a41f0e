// The monitor's filters, with one metric in each vector lane. See simd/functions.hpp on what may be
// used here. The equations are those of Phelts and Walter (2003).
#pragma once

#include "sqm/tracks.hpp"

namespace sbaskit::detail {

template <class Isa>
class FilterLanes {
  using Vector = Isa::Vector;
  static constexpr std::size_t kLanes = sizeof(Vector) / 8;
  static constexpr double kWildSigmas = 8;

 public:
  static SignalKernels kernels() { return {smooth, average, learn}; }

 private:
  // Some lanes of a table's rows.
  struct Rows {
    std::size_t row, first;
    Vector& operator()(double* table, std::size_t i = 0) const {
      return *reinterpret_cast<Vector*>(table + (i * row) + first);
    }
    Vector operator()(const double* table, std::size_t i = 0) const {
      return *reinterpret_cast<const Vector*>(table + (i * row) + first);
    }
  };

  // The tracks to leave out: the two farthest of more than ten, else the one.
  struct Outliers {
    Vector distance = Vector{} - 1, second_distance = distance;
    Vector farthest = distance, second = distance;

    void offer(Vector away, double index) {
      second = away > second_distance ? Vector{} + index : second;
      second = away > distance ? farthest : second;
      farthest = away > distance ? Vector{} + index : farthest;
      const Vector lesser = away < distance ? away : distance;
      second_distance = lesser > second_distance ? lesser : second_distance;
      distance = away > distance ? away : distance;
    }
    void settle(std::size_t count) { second = count > 10 ? second : farthest; }
  };

  static Vector size_of(Vector x) { return x < 0 ? -x : x; }
  static Vector unless_out(Vector value, Vector farthest, Vector second, double index) {
    return (farthest - index) * (second - index) == 0 ? Vector{} : value;
  }

  // Eqs. 1 to 4. They are linear, so the metrics can be formed first.
  static void smooth(const Filter& filter, const Track* tracks, std::size_t count,
                     std::size_t slot) {
    const Filter f = filter;
    const double share = 1 / static_cast<double>(f.window);
    for (const Track* track = tracks; track != tracks + count; ++track) {
      double* const channel = track->channel;
      for (Rows at{f.row, 0}; at.first < f.row; at.first += kLanes) {
        Vector value{};
        for (std::size_t tap = 0; tap < f.taps; ++tap)
          value += track->taps[tap] * at(track->map, tap);
        value *= track->inverse_prompt;
        Vector& oldest = at(channel, kChannelRows + slot);
#ifdef __GNUC__
        __builtin_prefetch(&at(channel, kChannelRows + (slot + 1 == f.window ? 0 : slot + 1)), 1,
                           2);
#endif
        Vector sum = track->held == 0 ? value : at(channel, kSum) + value;
        if (track->held == f.window) sum -= oldest;
        oldest = value;
        at(channel, kSum) = sum;
        Vector smoothed = sum * share;
        if (f.window_weights != nullptr && track->held + 1 >= f.window) {
          smoothed = Vector{};
          for (std::size_t age = 0; age < f.window; ++age)
            smoothed +=
                f.window_weights[age] *
                at(channel, kChannelRows + (age <= slot ? slot - age : slot + f.window - age));
        }
        at(channel, kSmoothed) = smoothed;
      }
    }
  }

  // Less its anchor, so that neither a drifting receiver nor a change of those in view moves it
  // far.
  static Vector anchored(const Rows& at, const Track& track) {
    return at(track.channel, kSmoothed) - at(track.receiver, kAnchor);
  }
  static Vector levelled(const Rows& at, const Track& track) {
    return at(track.channel, kSmoothed) - at(track.bias);
  }

  static Vector median(const Rows& at, const Group& group) {
    auto* const values = reinterpret_cast<Vector*>(group.scratch);
    for (std::size_t i = 0; i < group.count; ++i) values[i] = anchored(at, group.tracks[i]);
    for (const Comparator* pair = group.network; pair != group.network + group.comparators;
         ++pair) {
      const Vector a = values[pair->low];
      const Vector b = values[pair->high];
      values[pair->low] = a < b ? a : b;
      values[pair->high] = b < a ? a : b;
    }
    return 0.5 * (values[(group.count - 1) / 2] + values[group.count / 2]);
  }

  static Vector screened_mean(const Rows& at, const Group& group, Vector middle) {
    Outliers out;
    for (std::size_t i = 0; i < group.count; ++i)
      out.offer(size_of(anchored(at, group.tracks[i]) - middle) * at(group.tracks[i].precision),
                static_cast<double>(i));
    out.settle(group.count);
    Vector sum{};
    for (std::size_t i = 0; i < group.count; ++i)
      sum += unless_out(anchored(at, group.tracks[i]), out.farthest, out.second,
                        static_cast<double>(i));
    return sum / static_cast<double>(group.count - (group.count > 10 ? 2 : 1));
  }

  // The reference of eq. 5, the screening, and eq. 10.
  static void average(const Filter& filter, const Group& given) {
    const Group group = given;
    for (Rows at{filter.row, 0}; at.first < at.row; at.first += kLanes) {
      const Vector middle = at(group.results, kMedian) = median(at, group);
      at(group.results, kReference) =
          filter.against_mean ? screened_mean(at, group, middle) : middle;
      Outliers out;
      auto* const values = reinterpret_cast<Vector*>(group.scratch);
      double index = 0;
      for (std::size_t i = 0; i < group.count && group.warm >= 3; ++i, ++index) {
        const Track& track = group.tracks[i];
        values[i] = levelled(at, track);
        if (track.weight > 0) out.offer(size_of(values[i] - middle) * at(track.precision), index);
      }
      out.settle(group.warm);
      at(group.results, kFarthest) = out.farthest;
      at(group.results, kSecondFarthest) = out.second;
      if (group.warm < 3) continue;
      Vector sum{};
      Vector total{};
      index = 0;
      for (std::size_t i = 0; i < group.count; ++i, ++index) {
        const Vector weight =
            unless_out(Vector{} + group.tracks[i].weight, out.farthest, out.second, index);
        sum += weight * values[i];
        total += weight;
      }
      at(group.results, kAverage) = sum / total;
    }
  }

  // Eq. 5, and the sums of eqs. 7 and 8.
  static void learn(const Filter& filter, const Group& given) {
    const Group group = given;
    const double own_gain = filter.own_gain;
    for (Rows at{filter.row, 0}; at.first < at.row; at.first += kLanes) {
      const Vector middle = at(group.results, kMedian);
      const Vector reference = at(group.results, kReference);
      const Vector farthest = at(group.results, kFarthest);
      const Vector second = at(group.results, kSecondFarthest);
      double index = 0;
      for (const Track* track = group.tracks; track != group.tracks + group.count;
           ++track, ++index) {
        double* const receiver = track->receiver;
        const Vector precision = at(track->precision);
        const Vector residual = levelled(at, *track) - middle;
        const Vector bias = at(track->channel, kSmoothed) - reference;
        at(receiver, kPull) += precision * precision * bias;
        at(receiver, kPullWeight) += precision * precision;
        at(receiver, kScreened) += 1 - unless_out(Vector{} + 1, farthest, second, index);
        at(receiver, kWild) +=
            size_of(residual) * precision > kWildSigmas ? Vector{} + 1 : Vector{};
        at(track->scatter) += residual * residual;
        if (own_gain > 0)
          at(track->channel, kOwnBias) += own_gain * (bias - at(track->channel, kOwnBias));
      }
    }
  }
};

}  // namespace sbaskit::detail
