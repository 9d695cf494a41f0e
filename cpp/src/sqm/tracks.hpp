// One epoch of the signal monitor, as plain data for the kernels of every instruction set. A row
// holds one value for each metric, or for each tap, padded with zeros to whole blocks.
#pragma once

#include <cstddef>
#include <cstdint>

namespace sbaskit::detail {

struct alignas(64) Block {
  double values[8];  // NOLINT(*-avoid-c-arrays)
};

/// A receiver's rows of metrics. Its anchor is its bias at the end of the warm-up.
enum ReceiverRow : unsigned char {
  kBias,
  kAnchor,
  kDrift,
  kScreened,
  kWild,
  kPull,
  kPullWeight,
  kReceiverRows
};

/// Windows are kept this many channels to a page, by slot and then by channel, so that an epoch
/// runs through memory in order. A page's first slot holds the sums.
inline constexpr std::size_t kPageChannels = 63;

/// One receiver's view of one satellite.
struct Track {
  const double* taps;
  double inverse_prompt;
  double* window;
  double* receiver;
  double* bias;
  double weight;       ///< in the average; zero while the receiver warms up
  std::uint32_t held;  ///< samples already in the window
  std::uint16_t bin;   ///< of elevation
};

struct Comparator {
  std::uint32_t low, high;
};

struct Filter {
  std::size_t row = 0, tap_row = 0;  ///< doubles in one
  std::size_t taps = 0, window = 0;
  const double* window_weights = nullptr;  ///< null for the moving average
  const double* precisions = nullptr;      ///< one over a receiver's sigma, by bin
  bool against_mean = false;
  double own_gain = 0;  ///< of the biases by satellite; zero for none
};

/// Some tracks of one satellite.
struct Group {
  const Track* tracks = nullptr;
  std::size_t count = 0, warm = 0;
  bool alike = false;           ///< every weight is 1, as is usual
  const double* map = nullptr;  ///< metrics for each tap, with the type normalisation in them
  double* metrics = nullptr;  ///< smoothed, a row for each track; null if the windows are not full
  const Comparator* network = nullptr;  ///< puts the middle one or two in their places
  std::size_t comparators = 0;
  double* scratch = nullptr;  ///< a row of taps, or of metrics, for each track
  double* results = nullptr;  ///< the rows of GroupRow
  double* hints = nullptr;    ///< the satellite's rows of HintRow, which change no result
};
enum HintRow : unsigned char { kLastMedian, kLastMean, kHintRows };
/// The two farthest are indices of tracks, or -1. The largest distance is in sigmas.
enum GroupRow : unsigned char {
  kAverage,
  kMedian,
  kReference,
  kFarthest,
  kSecondFarthest,
  kLargestDistance,
  kTrimmed,
  kGroupRows
};

struct SignalKernels {
  void (*smooth)(const Filter&, const Group&, std::size_t slot);
  void (*average)(const Filter&, const Group&);
  void (*trim)(const Filter&, const Group&);
  void (*learn)(const Filter&, const Group&);
};

}  // namespace sbaskit::detail
