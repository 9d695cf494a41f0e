#include "sbaskit/master/event.hpp"

#include <array>
#include <cmath>
#include <cstdio>

namespace sbaskit {
namespace {

template <class... Values>
std::string text(const char* format, Values... values) {
  std::array<char, 160> buffer{};
  return {buffer.data(),
          static_cast<std::size_t>(std::snprintf(buffer.data(), buffer.size(), format, values...))};
}

std::string alert_cause(const MasterEvent& event) {
  constexpr std::array kCauses{"",
                               "the delay moved",
                               "the bound grew",
                               "the detector tripped",
                               "an extreme storm began",
                               "the point is not to be used",
                               "the point can no longer be checked",
                               "the data are late"};
  const char* cause = kCauses[static_cast<std::size_t>(event.cause)];
  if (std::isnan(event.value)) return cause;
  return text("%s: %.3g m are needed, and %.3g m were sent", cause, event.value, event.limit);
}

}  // namespace

std::string MasterEvent::describe() const {
  constexpr std::array kStates{"quiet", "onset", "storm", "recovery"};
  switch (kind) {
    case Kind::kAlert:
      return alert_cause(*this);
    case Kind::kHold:
      return text("chi-square is %.4g, and its threshold %.4g", value, limit);
    case Kind::kRelease:
      return "the point has not tripped again";
    case Kind::kModerateStorm:
    case Kind::kExtremeStorm:
      return text("%s: the metric is %.3g, and the threshold %.3g",
                  kStates[static_cast<std::size_t>(state)], value, limit);
    case Kind::kMask:
      return text("the mask has %.0f points", value);
    case Kind::kDataLate:
      return text("the last epoch is %.0f s old, so the bounds grow", value);
    case Kind::kDataLost:
      return text("the last epoch is %.0f s old, so nothing is monitored", value);
    case Kind::kDataResumed:
      return text("an epoch came after %.0f s", value);
  }
  return {};
}

}  // namespace sbaskit
