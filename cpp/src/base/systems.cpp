#include "base/systems.hpp"

#include <algorithm>

#include "sbaskit/base/constants.hpp"

namespace sbaskit::detail {
namespace {

using Name = std::string_view;
constexpr double kL5Hz = 1176.45e6;
constexpr double kE5bHz = 1207.14e6;

// P(Y) and the pilot signals come first, as published biases refer to them.
constexpr std::array kGps{Band{'1', "L1", kL1Hz, "WPYCLXS"}, Band{'2', "L2", kL2Hz, "WPYDLXSC"},
                          Band{'5', "L5", kL5Hz, "QXI"}};
constexpr std::array kGalileo{Band{'1', "E1", kL1Hz, "CXB"}, Band{'5', "E5a", kL5Hz, "QXI"},
                              Band{'7', "E5b", kE5bHz, "QXI"}};
constexpr std::array kQzss{Band{'1', "L1", kL1Hz, "CELXS"}, Band{'2', "L2", kL2Hz, "LXS"},
                           Band{'5', "L5", kL5Hz, "QXI"}};
constexpr std::array kBeidou{Band{'2', "B1I", 1561.098e6, "IXQ"},
                             Band{'6', "B3I", 1268.52e6, "IXQ"}, Band{'7', "B2I", kE5bHz, "IXQ"},
                             Band{'1', "B1C", kL1Hz, "PXD"}, Band{'5', "B2a", kL5Hz, "PXD"}};

constexpr std::array kGpsPairs{Name("12"), Name("15")};
constexpr std::array kGalileoPairs{Name("15"), Name("17")};
constexpr std::array kQzssPairs{Name("12"), Name("15")};
constexpr std::array kBeidouPairs{Name("26"), Name("27"), Name("15")};

constexpr std::array kSystems{
    System{'G', "GPS", kGps, kGpsPairs}, System{'E', "Galileo", kGalileo, kGalileoPairs, 0.4},
    System{'J', "QZSS", kQzss, kQzssPairs}, System{'C', "BeiDou", kBeidou, kBeidouPairs}};

}  // namespace

const Band* System::band(char number) const {
  const auto found = std::ranges::find(bands, number, &Band::number);
  return found == bands.end() ? nullptr : &*found;
}

std::span<const System> systems() { return kSystems; }

const System* find_system(char letter) {
  const auto found = std::ranges::find(systems(), letter, &System::letter);
  return found == systems().end() ? nullptr : &*found;
}

std::string_view rinex3_gps_code(std::string_view code) {
  if (code == "P1") return "C1W";
  if (code == "C1") return "C1C";
  if (code == "P2") return "C2W";
  return code == "C2" ? "C2X" : code;
}

std::string bands_of(SignalPair signals) {
  if (signals == kUnknownSignals) return {};
  const std::string name = signal_pair_name(signals);
  return {name[1], name[5]};
}

}  // namespace sbaskit::detail
