// The ionospheric grid that a receiver holds, from the messages of one PRN.
#pragma once

#include <optional>
#include <vector>

#include "sbaskit/user/messages.hpp"

namespace sbaskit {

/// A grid point as a user has it.
struct GridPoint {
  /// Seconds from the first bit of its MT26 after which it is not to be used.
  static constexpr double kLongestAgeS = 601;

  LatLon place;
  Status status = Status::kNotInMask;  ///< only kOk and kTripped are usable
  std::uint8_t givei = kNotMonitored;
  std::uint16_t delay_code = 0;  ///< as sent, even where it means nothing
  double delay_m = Estimate::kNone;
  double age_s = Estimate::kNone;

  static GridPoint of(LatLon place, GridWord word, double age_s = 0);
};

class Receiver {
 public:
  enum class Outcome : std::uint8_t {
    kUsed,
    kOtherType,
    kNoMask,   ///< MT26 with no live mask of its band and IODI
    kInvalid,  ///< a band, block or mask bit that the standard does not have
  };

  /// Takes frames in time order, whose CRC the caller has checked. MT0 changes nothing here: a
  /// caller that must obey it has to stop using this PRN.
  Outcome push(const Frame& frame);

  /// The points of each band's newest mask, and those of its older masks that still have a delay,
  /// at a time no earlier than the last frame's. One that two bands have comes twice. Masks time
  /// out after 1,200 s, and delays after 600 s.
  [[nodiscard]] std::vector<GridPoint> grid(Time time) const;
  /// From an MT10 of the last 240 s. Without one there is no vertical guidance.
  [[nodiscard]] std::optional<Degradation> degradation(Time time) const;

 private:
  struct Slot {
    GridWord word;
    Time heard = 0;
  };
  struct Mask {
    std::bitset<kMostBandPoints> points;
    Time heard = 0;
  };
  struct Band {
    /// The points of the masks that have not timed out.
    [[nodiscard]] std::bitset<kMostBandPoints> live(Time time) const;

    std::array<Mask, 4> masks;  ///< by IODI
    std::size_t newest = 0;
    std::array<Slot, kMostBandPoints> slots;  ///< by place, whichever mask they came under
  };

  Outcome take(const MaskMessage& message, Time time);
  Outcome take(const DelayMessage& message, Time time);

  std::vector<Band> bands_{kBands};
  Degradation degradation_;
  Time degradation_heard_ = 0;
  Time last_ = 0;
};

}  // namespace sbaskit
