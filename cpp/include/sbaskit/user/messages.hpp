// The ionospheric messages of L1 SBAS: MT18, MT26 and MT10 (RTCA DO-229, appendix A).
#pragma once

#include <array>
#include <bitset>
#include <cstdint>
#include <span>
#include <vector>

#include "sbaskit/base/crc.hpp"
#include "sbaskit/geo/gnss.hpp"
#include "sbaskit/grid/estimator.hpp"

namespace sbaskit {

inline constexpr int kBands = 11;
inline constexpr std::size_t kMostBandPoints = 201;

/// A band's grid points, in the order of its mask. Throws std::invalid_argument past band 10.
std::span<const LatLon> band_points(int band);

/// 250 bits, the first sent in the top of the first byte, and six zeros.
struct Frame {
  Time time = 0;  ///< of the message's end, one second after its first bit
  std::array<std::uint8_t, 32> bits{};

  [[nodiscard]] int type() const { return bits[1] >> 2U; }
  [[nodiscard]] bool has_preamble() const;
  [[nodiscard]] bool has_valid_crc() const;
};

/// MT18.
struct MaskMessage {
  std::uint16_t bands = 0;  ///< how many are broadcast
  std::uint16_t band = 0;
  std::uint16_t iodi = 0;
  std::bitset<kMostBandPoints> mask;  ///< bit 0 is the band's first point
  std::uint16_t spare = 0;
};

/// One grid point in MT26.
struct GridWord {
  static constexpr std::uint16_t kDoNotUse = 511;
  static constexpr double kStepM = 0.125;

  std::uint16_t delay_code = 0;
  std::uint8_t givei = kNotMonitored;
};

/// The word for an estimate. Its GIVEI is never under that of `sigma_m`, and what the message
/// cannot carry is "do not use". A delay under zero by less than its GIVE is sent as zero, with a
/// GIVE that is wider by as much.
GridWord to_word(Status status, double delay_m, double sigma_m);

/// MT26. Word i belongs to the (15 block + i)-th set bit of the mask.
struct DelayMessage {
  std::uint16_t band = 0;
  std::uint16_t block = 0;
  std::array<GridWord, 15> words{};
  std::uint16_t iodi = 0;
  std::uint16_t spare = 0;
};

/// How a grid point's bound grows with its age.
struct Degradation {
  double step_m = 0;  ///< added each interval_s
  double interval_s = 300;
  double ramp_m_per_s = 0;
  bool rss = false;  ///< the growth adds to the variance, not to the sigma

  [[nodiscard]] double variance(double give_variance, double age_s) const;
};

/// MT10: its sixteen fields in the order sent, as integers.
struct DegradationMessage {
  std::array<std::uint16_t, 16> codes{};

  /// Rounds toward the wider bound. The other fields are zero. Throws std::invalid_argument if the
  /// message cannot carry a value.
  static DegradationMessage of(const Degradation& ionosphere);
  [[nodiscard]] Degradation ionosphere() const;
};

/// Each adds the CRC, and the preamble of the second that ends at `time`. A field that does not fit
/// throws std::invalid_argument.
Frame encode(const MaskMessage& message, Time time);
Frame encode(const DelayMessage& message, Time time);
Frame encode(const DegradationMessage& message, Time time);

/// MT63, for a second in which there is nothing to send.
Frame null_message(Time time);

/// Each throws std::invalid_argument for a frame of another type. None checks the CRC.
MaskMessage decode_mask(const Frame& frame);
DelayMessage decode_delays(const Frame& frame);
DegradationMessage decode_degradation(const Frame& frame);

/// Turns grids at fixed places into messages.
class Broadcaster {
 public:
  /// The places must be distinct points of the standard's bands. Beyond 55 degrees, band 9 or 10
  /// takes all of its side if one of them is in no other band.
  Broadcaster(std::span<const LatLon> places, int iodi);

  /// The seconds that the messages of one grid take.
  [[nodiscard]] int least_period_s() const;

  /// MT10, the masks and the delays, one a second from `start`, and MT10 again every 100 s of the
  /// period. Periods of up to 300 s, one after the other, keep the standard's update intervals.
  [[nodiscard]] std::vector<Frame> cycle(Time start, int period_s, std::span<const GridWord> words,
                                         const Degradation& degradation) const;

  /// The places that one MT26 carries.
  struct Block {
    /// `words` are those of all the places.
    [[nodiscard]] DelayMessage with(std::span<const GridWord> words) const;

    std::uint16_t band = 0, number = 0, iodi = 0;
    std::vector<std::size_t> places;
  };

  [[nodiscard]] std::span<const MaskMessage> masks() const { return masks_; }
  [[nodiscard]] std::span<const Block> blocks() const { return blocks_; }

 private:
  std::vector<MaskMessage> masks_;
  std::vector<Block> blocks_;
  std::size_t count_;
};

}  // namespace sbaskit
