#include "sbaskit/user/messages.hpp"

#include <algorithm>
#include <cmath>

#include "base/require.hpp"
#include "sbaskit/base/constants.hpp"
#include "user/frame_bits.hpp"

namespace sbaskit {
namespace {

using detail::kPreambles;
using detail::require;

constexpr std::size_t kDataStart = 14;
constexpr std::size_t kCrcStart = 226;
constexpr std::array<std::size_t, 16> kDegradationWidths{10, 10, 10, 9, 10, 9, 10, 10,
                                                         9,  6,  10, 9, 10, 1, 1,  7};
constexpr std::size_t kStep = 10, kInterval = 11, kRamp = 12, kRss = 14;
constexpr double kStepUnitM = 0.001, kRampUnitMPerS = 0.000005;

class Reader {
 public:
  Reader(const Frame& frame, std::size_t at) : frame_(&frame), at_(at) {}

  std::uint32_t take(std::size_t width) {
    std::uint32_t value = 0;
    for (const std::size_t end = at_ + width; at_ < end; ++at_)
      value =
          (value << 1U) | ((static_cast<unsigned>(frame_->bits[at_ / 8]) >> (7 - (at_ % 8))) & 1U);
    return value;
  }

  template <class Field>
  void operator()(Field& field, std::size_t width) {
    field = static_cast<Field>(take(width));
  }
  void operator()(std::bitset<kMostBandPoints>& mask) {
    for (std::size_t i = 0; i < mask.size(); ++i) mask[i] = take(1) != 0;
  }

 private:
  const Frame* frame_;
  std::size_t at_;
};

class Writer {
 public:
  Writer(Frame& frame, std::size_t at) : frame_(&frame), at_(at) {}

  void operator()(std::uint32_t value, std::size_t width) {
    require(value >> width == 0, "a value does not fit its field of the message");
    for (; width-- > 0; ++at_)
      frame_->bits[at_ / 8] |=
          static_cast<std::uint8_t>(((value >> width) & 1U) << (7 - (at_ % 8)));
  }
  void operator()(const std::bitset<kMostBandPoints>& mask) {
    for (std::size_t i = 0; i < mask.size(); ++i) (*this)(mask[i] ? 1 : 0, 1);
  }

 private:
  Frame* frame_;
  std::size_t at_;
};

// Each layout serves reading and writing, so that the two cannot disagree.
void lay_out(MaskMessage& message, auto field) {
  field(message.bands, 4);
  field(message.band, 4);
  field(message.iodi, 2);
  field(message.mask);
  field(message.spare, 1);
}

void lay_out(DelayMessage& message, auto field) {
  field(message.band, 4);
  field(message.block, 4);
  for (GridWord& word : message.words) {  // NOLINT(misc-const-correctness): the reader fills it
    field(word.delay_code, 9);
    field(word.givei, 4);
  }
  field(message.iodi, 2);
  field(message.spare, 7);
}

void lay_out(DegradationMessage& message, auto field) {
  for (std::size_t i = 0; i < message.codes.size(); ++i)
    field(message.codes[i], kDegradationWidths[i]);
}

struct NullMessage {};
void lay_out(NullMessage& /*message*/, auto /*field*/) {}

// Of bits 0 to 225, with six zeros in front to make whole bytes.
std::uint32_t crc_of(const Frame& frame) {
  std::array<std::uint8_t, 29> shifted{};
  Reader bits(frame, 0);
  for (std::size_t i = 0; i < shifted.size(); ++i) bits(shifted[i], i == 0 ? 2 : 8);
  return crc24q(shifted);
}

template <class Message>
Frame encode_as(std::uint32_t type, Message message, Time time) {
  require(time > kGpsEpoch && time % kSecond == 0, "a message must end on a whole GPS second");
  Frame frame{.time = time};
  Writer head(frame, 0);
  head(kPreambles[static_cast<std::size_t>((((time - kGpsEpoch) / kSecond) - 1) % 3)], 8);
  head(type, 6);
  lay_out(message, head);
  Writer(frame, kCrcStart)(crc_of(frame), 24);
  return frame;
}

template <class Message>
Message decode_as(int type, const Frame& frame) {
  require(frame.type() == type, "the frame is of another message type");
  Message message;
  lay_out(message, Reader(frame, kDataStart));
  return message;
}

}  // namespace

bool Frame::has_preamble() const {
  return std::ranges::find(kPreambles, bits[0]) != kPreambles.end();
}
bool Frame::has_valid_crc() const { return Reader(*this, kCrcStart).take(24) == crc_of(*this); }

GridWord to_word(Status status, double delay_m, double sigma_m) {
  constexpr GridWord kRefused{.delay_code = GridWord::kDoNotUse};
  using constants::kGiveSigmas;
  if (status == Status::kDoNotUse || status == Status::kOutOfRange) return kRefused;
  if ((status != Status::kOk && status != Status::kTripped) || std::isnan(delay_m) ||
      !(sigma_m > 0))
    return {};
  const double code = std::round(delay_m / GridWord::kStepM);
  if (code < 0) {
    if (-delay_m > kGiveSigmas * sigma_m) return kRefused;
    sigma_m -= delay_m / kGiveSigmas;
  }
  // A sigma that is the root of a table entry must not go up a step by its own rounding.
  const std::uint8_t givei = give_indicator(sigma_m * (1 - 1e-15));
  if (code >= GridWord::kDoNotUse || givei == kNotMonitored) return kRefused;
  return {static_cast<std::uint16_t>(std::max(code, 0.0)),
          status == Status::kTripped ? std::uint8_t{14} : givei};
}

double Degradation::variance(double give_variance, double age_s) const {
  const double growth = (step_m * std::floor(age_s / interval_s)) + (ramp_m_per_s * age_s);
  return give_variance + (growth * (growth + (rss ? 0 : 2 * std::sqrt(give_variance))));
}

DegradationMessage DegradationMessage::of(const Degradation& ionosphere) {
  const double step = std::ceil((ionosphere.step_m / kStepUnitM) - 1e-9);
  const double ramp = std::ceil((ionosphere.ramp_m_per_s / kRampUnitMPerS) - 1e-9);
  require(ionosphere.step_m >= 0 && step <= 1023, "c_iono_step_m must lie between 0 and 1.023");
  require(ionosphere.ramp_m_per_s >= 0 && ramp <= 1023,
          "c_iono_ramp_m_per_s must lie between 0 and 0.005115");
  require(ionosphere.interval_s >= 1 && ionosphere.interval_s <= 511,
          "i_iono_s must lie between 1 and 511");
  DegradationMessage message;
  message.codes[kStep] = static_cast<std::uint16_t>(step);
  message.codes[kInterval] = static_cast<std::uint16_t>(ionosphere.interval_s);
  message.codes[kRamp] = static_cast<std::uint16_t>(ramp);
  message.codes[kRss] = ionosphere.rss ? 1 : 0;
  return message;
}

Degradation DegradationMessage::ionosphere() const {
  return {.step_m = codes[kStep] * kStepUnitM,
          .interval_s = std::max<double>(codes[kInterval], 1),
          .ramp_m_per_s = codes[kRamp] * kRampUnitMPerS,
          .rss = codes[kRss] != 0};
}

Frame encode(const MaskMessage& message, Time time) { return encode_as(18, message, time); }
Frame encode(const DelayMessage& message, Time time) { return encode_as(26, message, time); }
Frame encode(const DegradationMessage& message, Time time) { return encode_as(10, message, time); }
Frame null_message(Time time) { return encode_as(63, NullMessage(), time); }

MaskMessage decode_mask(const Frame& frame) { return decode_as<MaskMessage>(18, frame); }
DelayMessage decode_delays(const Frame& frame) { return decode_as<DelayMessage>(26, frame); }
DegradationMessage decode_degradation(const Frame& frame) {
  return decode_as<DegradationMessage>(10, frame);
}

}  // namespace sbaskit
