// The stations that enter no fit.
#pragma once

#include "base/require.hpp"
#include "sbaskit/grid/estimation.hpp"

namespace sbaskit::detail {

class HeldOut {
 public:
  HeldOut(const DelaySource& source, const EstimationOptions& options)
      : flags_(source.stations().size()), any_(!options.held_out.empty()) {
    require(options.interval >= 0, "the interval must not be negative");
    for (const std::int32_t station : options.held_out) {
      require(station >= 0 && station < std::ssize(flags_), "a station index is out of range");
      flags_[static_cast<std::size_t>(station)] = 1;
    }
  }

  [[nodiscard]] bool any() const { return any_; }

  void copy(EpochPoints rows, std::vector<PiercePoint>& theirs) const {
    if (!any_) return;
    for (const PiercePoint& row : rows) {
      if (flags_[static_cast<std::size_t>(row.station)] != 0) theirs.push_back(row);
    }
  }

  /// Moves their rows from `rows` to `held`.
  void separate(std::vector<PiercePoint>& rows, std::vector<PiercePoint>& held) const {
    held.clear();
    if (!any_) return;
    std::size_t kept = 0;
    for (const PiercePoint& row : rows) {
      if (flags_[static_cast<std::size_t>(row.station)] != 0) {
        held.push_back(row);
      } else {
        rows[kept++] = row;
      }
    }
    rows.resize(kept);
  }

 private:
  std::vector<std::uint8_t> flags_;
  bool any_;
};

}  // namespace sbaskit::detail
