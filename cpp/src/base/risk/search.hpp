// Peaks and roots of functions of one variable. They run for every fit of a grid.
#pragma once

#include <cmath>
#include <utility>

namespace sbaskit::detail {

struct Sample {
  double at = 0;
  double value = 0;
};

/// Closes in on a peak, from a sample that is no lower than those on either side of it. Parabolic
/// steps give way to the golden section when they stop narrowing the bracket.
template <class Function>
Sample climb(const Function& function, Sample left, Sample top, Sample right, double tolerance) {
  double earlier_width = INFINITY;
  for (int i = 0; i < 100 && right.at - left.at > 3 * tolerance; ++i) {
    const double behind = top.at - left.at;
    const double ahead = right.at - top.at;
    const double a = behind * (top.value - right.value);
    const double b = ahead * (top.value - left.value);
    double step = ((ahead * b) - (behind * a)) / (2 * (a + b));
    const bool slow = i % 2 == 0 && behind + ahead > earlier_width / 2;
    if (i % 2 == 0) earlier_width = behind + ahead;
    if (std::abs(step) < tolerance) {
      step = ahead > behind ? tolerance : -tolerance;
    } else if (slow || !std::isfinite(step)) {
      step = 0.381966 * (ahead > behind ? ahead : -behind);
    }
    const Sample next{top.at + step, function(top.at + step)};
    if (next.value > top.value) {
      (step > 0 ? left : right) = top;
      top = next;
    } else {
      (step > 0 ? right : left) = next;
    }
  }
  return top;
}

/// Where a falling function reaches zero, from the side on which it is not positive. Infinite if it
/// has not by `most`, and minus infinity if it never is positive down to minus `most`.
template <class Function>
double descend_to_zero(const Function& function, double start, double most, double tolerance) {
  Sample low{start, function(start)};
  Sample high = low;
  for (int i = 0; (low.value > 0) == (high.value > 0); ++i) {
    const double at = start + std::ldexp(low.value > 0 ? 0.25 : -0.25, i);
    if (std::abs(at) > most) return std::copysign(INFINITY, at);
    if (low.value > 0) {
      low = std::exchange(high, {at, function(at)});
    } else {
      high = std::exchange(low, {at, function(at)});
    }
  }
  // The Illinois form of false position.
  double low_weight = 1;
  double high_weight = 1;
  for (int i = 0; i < 200 && high.value < -tolerance && high.at - low.at > 1e-14; ++i) {
    const double share =
        low_weight * low.value / ((low_weight * low.value) - (high_weight * high.value));
    const double at = low.at + ((share > 0 && share < 1 ? share : 0.5) * (high.at - low.at));
    const Sample next{at, function(at)};
    const bool above = next.value > 0;
    (above ? low : high) = next;
    (above ? high_weight : low_weight) /= 2;
    (above ? low_weight : high_weight) = 1;
  }
  return high.at;
}

}  // namespace sbaskit::detail
