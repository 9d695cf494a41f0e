// The exact median of each lane. See simd/functions.hpp on what may be used here.
#pragma once

#include "sqm/tracks.hpp"

namespace sbaskit::detail {

template <class Isa>
class MedianLanes {
  using Vector = Isa::Vector;

 public:
  /// `guess` and `spread` set only the speed, but a spread of zero says that all values are equal.
  /// They may be reordered.
  static Vector of(Vector* values, std::size_t count, Vector guess, Vector spread,
                   const Group& group) {
    Vector median;
    if (count >= kLeastToSelect && select(values, count, guess, spread, median)) return median;
    for (const Comparator* pair = group.network; pair != group.network + group.comparators;
         ++pair) {
      const Vector a = values[pair->low], b = values[pair->high];
      values[pair->low] = Isa::least(a, b);
      values[pair->high] = Isa::most(a, b);
    }
    return 0.5 * (values[(count - 1) / 2] + values[count / 2]);
  }

 private:
  static constexpr std::size_t kLeastToSelect = 16, kKept = 6;

  static Vector count_under(const Vector* values, std::size_t count, Vector pivot) {
    const Vector none{}, one = none + 1;
    Vector a{}, b{}, c{}, d{};
    std::size_t i = 0;
    for (; i + 4 <= count; i += 4) {
      a += values[i] < pivot ? one : none;
      b += values[i + 1] < pivot ? one : none;
      c += values[i + 2] < pivot ? one : none;
      d += values[i + 3] < pivot ? one : none;
    }
    for (; i < count; ++i) a += values[i] < pivot ? one : none;
    return (a + b) + (c + d);
  }

  // Counting is far cheaper than sorting. So a pivot is moved until it lies just above the middle,
  // and only the few values next below it are put in order. Many equal values defeat that.
  static bool select(const Vector* values, std::size_t count, Vector pivot, Vector spread,
                     Vector& median) {
    const std::size_t lower_rank = (count - 1) / 2, upper_rank = count / 2;
    const auto fewest = static_cast<double>(upper_rank + 1);
    const auto most = static_cast<double>(lower_rank + kKept);
    const double aim = (fewest + most) / 2;
    Vector gap = spread * (2.5 / static_cast<double>(count)), under, missed{};
    pivot += gap * (aim - (0.5 * static_cast<double>(count)));
    for (int pass = 0;; ++pass) {
      under = count_under(values, count, pivot);
      const Vector outside = spread > 0 ? Isa::most(under - most, fewest - under) : Vector{};
      if (!Isa::any(outside)) break;
      if (pass == 10) return false;
      const Vector miss = outside > 0 ? under - aim : Vector{};
      gap = miss * missed < 0 ? 0.5 * gap : gap;
      pivot -= gap * miss;
      missed = miss;
    }

    const Vector lowest = Vector{} - 1e300;
    Vector top[kKept];  // NOLINT(*-avoid-c-arrays)
    for (Vector& each : top) each = lowest;
    for (std::size_t i = 0; i < count; ++i) {
      Vector value = values[i] < pivot ? values[i] : lowest;
#pragma GCC unroll 8
      for (Vector& each : top) {
        const Vector smaller = Isa::least(each, value);
        each = Isa::most(each, value);
        value = smaller;
      }
    }
    Vector low{}, high{};
#pragma GCC unroll 8
    for (std::size_t k = 0; k < kKept; ++k) {
      low = under == static_cast<double>(lower_rank + 1 + k) ? top[k] : low;
      high = under == static_cast<double>(upper_rank + 1 + k) ? top[k] : high;
    }
    median = spread > 0 ? 0.5 * (low + high) : values[0];
    return true;
  }
};

}  // namespace sbaskit::detail
