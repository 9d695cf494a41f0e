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

// A delay belongs to its place, so it outlives a change of the mask that keeps that place.
Receiver::Outcome Receiver::take(const MaskMessage& message, Time time) {
  if (message.band >= kBands || (message.mask >> band_points(message.band).size()).any())
    return Outcome::kInvalid;
  Band& band = bands_[message.band];
  band.message = message;
  band.heard = time;
  for (std::size_t i = 0; i < kMostBandPoints; ++i) {
    if (!message.mask[i]) band.slots[i] = {};
  }
  return Outcome::kUsed;
}

Receiver::Outcome Receiver::take(const DelayMessage& message, Time time) {
  if (message.band >= kBands || message.block > 13) return Outcome::kInvalid;
  Band& band = bands_[message.band];
  if (time - band.heard > kMaskLife || band.message.iodi != message.iodi) return Outcome::kNoMask;
  const std::size_t size = message.words.size();
  for (std::size_t i = 0, rank = 0; i < kMostBandPoints; ++i) {
    if (!band.message.mask[i]) continue;
    if (rank / size == message.block) band.slots[i] = {message.words[rank % size], time};
    ++rank;
  }
  return Outcome::kUsed;
}

std::vector<GridPoint> Receiver::grid(Time time) const {
  detail::require(time >= last_, "the grid cannot be had for a time before the last frame");
  std::vector<GridPoint> points;
  for (const Band& band : bands_) {
    for (std::size_t i = 0; i < kMostBandPoints; ++i) {
      if (!band.message.mask[i]) continue;
      const LatLon place = band_points(band.message.band)[i];
      const Slot& slot = band.slots[i];
      if (time - band.heard > kMaskLife) {
        points.push_back({.place = place, .status = Status::kTimedOut});
      } else if (slot.heard == 0) {
        points.push_back({.place = place, .status = Status::kNotReceived});
      } else {
        points.push_back(GridPoint::of(place, slot.word, to_seconds(time - slot.heard) + 1));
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
