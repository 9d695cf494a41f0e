#include "sbaskit/user/receiver.hpp"

#include "base/require.hpp"

namespace sbaskit {
namespace {

constexpr Time kMaskLife = 1200 * kSecond;
constexpr Time kDegradationLife = 240 * kSecond;

}  // namespace

GridPoint GridPoint::of(LatLon place, GridWord word, double age_s) {
  GridPoint point{.place = place, .delay_code = word.delay_code, .age_s = age_s};
  if (age_s > kLongestAgeS) {
    point.status = Status::kTimedOut;
  } else if (word.delay_code >= GridWord::kDoNotUse) {
    point.status = Status::kDoNotUse;
  } else if (word.givei >= kNotMonitored) {
    point.status = Status::kNotMonitored;
  } else {
    point.status = Status::kOk;
    point.givei = word.givei;
    point.delay_m = word.delay_code * GridWord::kStepM;
  }
  return point;
}

Receiver::Outcome Receiver::push(const Frame& frame) {
  detail::require(frame.time > kGpsEpoch && frame.time >= last_, "frames must come in time order");
  last_ = frame.time;
  if (frame.type() == 18) return take(decode_mask(frame), frame.time);
  if (frame.type() == 26) return take(decode_delays(frame), frame.time);
  if (frame.type() != 10) return Outcome::kOtherType;
  degradation_ = decode_degradation(frame).ionosphere();
  degradation_heard_ = frame.time;
  return Outcome::kUsed;
}

std::bitset<kMostBandPoints> Receiver::Band::live(Time time) const {
  std::bitset<kMostBandPoints> points;
  for (const Mask& mask : masks) {
    if (time - mask.heard <= kMaskLife) points |= mask.points;
  }
  return points;
}

// Delays, and alerts too, may still come under the old IODI, so its mask stays until it times out.
Receiver::Outcome Receiver::take(const MaskMessage& message, Time time) {
  if (message.band >= kBands || (message.mask >> band_points(message.band).size()).any())
    return Outcome::kInvalid;
  Band& band = bands_[message.band];
  band.newest = message.iodi;
  band.masks[band.newest] = {message.mask, time};
  const std::bitset live = band.live(time);
  for (std::size_t i = 0; i < kMostBandPoints; ++i) {
    if (!live[i]) band.slots[i] = {};
  }
  return Outcome::kUsed;
}

Receiver::Outcome Receiver::take(const DelayMessage& message, Time time) {
  if (message.band >= kBands || message.block > 13) return Outcome::kInvalid;
  Band& band = bands_[message.band];
  const Mask& mask = band.masks[message.iodi];
  if (time - mask.heard > kMaskLife) return Outcome::kNoMask;
  const std::size_t size = message.words.size();
  for (std::size_t i = 0, rank = 0; i < kMostBandPoints; ++i) {
    if (!mask.points[i]) continue;
    if (rank / size == message.block) band.slots[i] = {message.words[rank % size], time};
    ++rank;
  }
  return Outcome::kUsed;
}

std::vector<GridPoint> Receiver::grid(Time time) const {
  detail::require(time >= last_, "the grid cannot be had for a time before the last frame");
  std::vector<GridPoint> points;
  for (int number = 0; const Band& band : bands_) {
    const std::span places = band_points(number++);
    const std::bitset live = band.live(time);
    const std::bitset newest = band.masks[band.newest].points;
    if ((live | newest).none()) continue;
    for (std::size_t i = 0; i < places.size(); ++i) {
      const Slot& slot = band.slots[i];
      const double age_s = to_seconds(time - slot.heard) + 1;
      if (!newest[i] && (!live[i] || age_s > GridPoint::kLongestAgeS)) continue;
      if (!live[i]) {
        points.push_back({.place = places[i], .status = Status::kTimedOut});
      } else if (slot.heard == 0) {
        points.push_back({.place = places[i], .status = Status::kNotReceived});
      } else {
        points.push_back(GridPoint::of(places[i], slot.word, age_s));
      }
    }
  }
  return points;
}

std::optional<Degradation> Receiver::degradation(Time time) const {
  if (degradation_heard_ == 0 || time - degradation_heard_ > kDegradationLife) return std::nullopt;
  return degradation_;
}

}  // namespace sbaskit
