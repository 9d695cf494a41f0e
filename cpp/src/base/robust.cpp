#include "base/robust.hpp"

#include <algorithm>
#include <bit>

namespace sbaskit::detail {
namespace {

// Moves the values for which `goes_first` holds to the front, and returns their number. It has no
// branch on the data, which a processor would guess wrong half of the time.
template <class Test>
std::size_t partition(std::span<double> values, Test goes_first) {
  std::size_t count = 0;
  for (double& slot : values) {
    const double value = slot;
    slot = values[count];
    values[count] = value;
    count += static_cast<std::size_t>(goes_first(value));
  }
  return count;
}

}  // namespace

double order_statistic(std::span<double> values, std::size_t rank) {
  for (auto tries = 2 * std::bit_width(values.size()); values.size() > 2 && tries > 0; --tries) {
    const double a = values.front(), b = values[values.size() / 2], c = values.back();
    const double pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
    std::size_t below = partition(values, [&](double value) { return value < pivot; });
    if (below == 0) {
      below = partition(values, [&](double value) { return value <= pivot; });
      if (rank < below) return pivot;
    }
    if (rank < below) {
      values = values.first(below);
    } else {
      values = values.subspan(below);
      rank -= below;
    }
  }
  if (values.size() == 2 && values[1] < values[0]) std::swap(values[0], values[1]);
  if (values.size() > 2)
    std::ranges::nth_element(values, values.begin() + static_cast<std::ptrdiff_t>(rank));
  return values[rank];
}

double median(std::span<double> values) {
  const std::size_t middle = values.size() / 2;
  const double upper = order_statistic(values, middle);
  if (values.size() % 2 == 1) return upper;
  double lower = values[0];
  for (const double value : values.first(middle)) lower = std::max(lower, value);
  return (upper + lower) / 2;
}

}  // namespace sbaskit::detail
