// The codes and phases that one system's records use.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "base/systems.hpp"
#include "sbaskit/rinex/observations.hpp"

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

/// Follows the flags of one system's phases. A flag on a record that a choice does not take still
/// counts at the next one that it does.
class LockFlags {
 public:
  /// With `lost`, so is the lock of each satellite's first record.
  explicit LockFlags(bool lost = false) { lost_.fill(lost ? ~std::uint64_t{0} : 0); }

  /// Whether the phases of the `chosen` of the `choices` may have jumped; it is null if none is.
  /// `row.flags` gives RINEX's loss-of-lock indicator for a signal's number.
  bool follow(SatId sat, std::span<const SignalChoice> choices, const SignalChoice* chosen,
              const auto& row) {
    std::uint64_t& flags = lost_[sat % 100];
    for (std::size_t k = 0; k < choices.size(); ++k) {
      const unsigned first = row.flags(choices[k].numbers[2]);
      const unsigned second = row.flags(choices[k].numbers[3]);
      // Other phases under the same codes have another ambiguity.
      bool jumps = chosen != nullptr && chosen->signals == choices[k].signals;
      if (chosen == &choices[k]) {
        const auto half = static_cast<std::uint8_t>((first & 2U) | ((second & 2U) >> 1U));
        jumps = std::exchange(halves_[sat % 100], half) != half;
      }
      if (jumps || ((first | second) & 1U) != 0) flags |= std::uint64_t{1} << k;
    }
    if (chosen == nullptr) return false;
    const std::uint64_t flag = std::uint64_t{1} << static_cast<unsigned>(chosen - choices.data());
    return (std::exchange(flags, flags & ~flag) & flag) != 0;
  }

 private:
  std::array<std::uint64_t, 100> lost_{};
  // The phases that may be half a cycle off. They can jump as that begins or ends.
  std::array<std::uint8_t, 100> halves_{};
};

/// The first that suits a record, or null.
inline const SignalChoice* choice_for(std::span<const SignalChoice> choices, SignalSet present) {
  for (const SignalChoice& choice : choices) {
    if (choice.suits(present)) return &choice;
  }
  return nullptr;
}

/// Whether `now` names another receiver or antenna than is `known`, which it then becomes.
bool note_equipment(Equipment& known, const Equipment& now);

}  // namespace sbaskit::detail
