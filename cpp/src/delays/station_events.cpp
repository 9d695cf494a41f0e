#include <cmath>
#include <iomanip>
#include <locale>
#include <sstream>

#include "base/systems.hpp"
#include "sbaskit/delays/station.hpp"

namespace sbaskit {

std::string StationEvent::describe() const {
  std::ostringstream text;
  text.imbue(std::locale::classic());
  const Time minutes = time / (60 * kSecond) % 1440;
  text << std::setfill('0') << std::setw(2) << minutes / 60 << ':' << std::setw(2) << minutes % 60;
  const std::string clock = text.str();
  const detail::System* own = detail::find_system(system);
  const std::string name = own == nullptr ? "" : std::string(own->name) + ' ';
  text.str("");
  text << std::fixed << std::setprecision(1);
  switch (kind) {
    case Kind::kReversedPhase:
      text << "its phase has the reverse sign, which is corrected";
      break;
    case Kind::kCodeStep:
      text << "its " << name << "code bias steps by " << size_m << " m of delay at " << clock;
      break;
    case Kind::kNewEquipment:
      text << "its receiver or antenna changes at " << clock;
      break;
    case Kind::kCodeDrift:
      text << "its " << name << "code drifts by " << size_m
           << " m of delay against its phase, which is corrected";
      break;
    case Kind::kRunaway:
      text << "its " << name << "code and phase run apart, so its delays are left out";
      if (size_m == 0) text << " from " << clock;
      break;
    case Kind::kRecovery:
      text << "its " << name << "code and phase agree again from " << clock;
      break;
    case Kind::kPositionReplaced:
      text << "its position is " << std::lround(size_m / 1000)
           << " km from where its pseudoranges put it, so theirs is used";
      break;
    case Kind::kPositionDoubted:
      text << "its given position is " << std::lround(size_m / 1000)
           << " km from where its pseudoranges put it, and is used all the same";
      break;
  }
  return std::move(text).str();
}

}  // namespace sbaskit
