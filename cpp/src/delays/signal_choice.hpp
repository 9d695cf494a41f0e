// The codes and phases that one system's records use.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "base/systems.hpp"

namespace sbaskit::detail {

/// A bit for each code and phase of a system.
using SignalSet = std::uint64_t;

/// The number of that bit for a column of a file; -1 if the column makes no delay. A `lettered`
/// file has the names of RINEX 2.12.
int signal_number(const System& system, std::string_view code, bool lettered);

/// The pair whose biases the codes have. Some receivers make P2 from C/A, and a program such as
/// cc2noncc may have made C/A agree with P1.
SignalPair true_gps_signals(SignalPair named, std::string_view receiver_type,
                            std::string_view biases_applied);

/// Whether these span any of the system's pairs of bands.
bool has_two_bands(const System& system, SignalSet present);

struct SignalChoice {
  /// Of the first and second code, then of the first and second phase, which may be -1.
  std::array<int, 4> numbers{-1, -1, -1, -1};
  SignalSet needs = 0;
  SignalPair signals = kUnknownSignals;

  [[nodiscard]] bool suits(SignalSet present) const { return (present & needs) == needs; }
};

/// From the number of records that have each set. A record takes the first choice that suits it.
std::vector<SignalChoice> rank_signals(const System& system,
                                       std::map<SignalSet, std::size_t> records, bool with_phase);

}  // namespace sbaskit::detail
