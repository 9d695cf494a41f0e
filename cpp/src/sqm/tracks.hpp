// One epoch of the signal monitor, as plain data for the kernels of every instruction set. A row
// holds one value for each metric, padded with zeros to whole blocks.
#pragma once

#include <cstddef>
#include <cstdint>

namespace sbaskit::detail {

struct alignas(64) Block {
  double values[8];  // NOLINT(*-avoid-c-arrays)
};

/// A receiver's rows. Its anchor is its bias at the end of the warm-up.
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
/// A channel's rows; its window follows them.
enum ChannelRow : unsigned char { kSum, kSmoothed, kOwnBias, kChannelRows };

/// One receiver's view of one satellite.
struct Track {
  const double* taps;
  double inverse_prompt;
  const double* map;  ///< a row for each tap, with the type normalisation in it
  double* channel;
  std::size_t held;  ///< samples already in the window

  double* receiver;
  const double* bias;
  const double* precision;  ///< one over the receiver's sigma at this elevation
  double* scatter;          ///< where its squared residuals add up
  double weight;            ///< in the average; zero while the receiver warms up
};

struct Comparator {
  std::uint32_t low, high;
};

struct Filter {
  std::size_t row = 0;  ///< doubles in one
  std::size_t taps = 0, window = 0;
  const double* window_weights = nullptr;  ///< null for the moving average
  bool against_mean = false;
  double own_gain = 0;  ///< of the biases by satellite; zero for none
};

/// The full windows of one satellite.
struct Group {
  const Track* tracks = nullptr;
  std::size_t count = 0, warm = 0;
  const Comparator* network = nullptr;  ///< puts the middle one or two in their places
  std::size_t comparators = 0;
  double* scratch = nullptr;  ///< a block for each track
  double* results = nullptr;  ///< the rows of GroupRow
};
enum GroupRow : unsigned char {
  kAverage,
  kMedian,
  kReference,
  kFarthest,
  kSecondFarthest,
  kGroupRows
};

struct SignalKernels {
  void (*smooth)(const Filter&, const Track*, std::size_t count, std::size_t slot);
  void (*average)(const Filter&, const Group&);
  void (*learn)(const Filter&, const Group&);
};

SignalKernels signal_kernels_avx2();
SignalKernels signal_kernels_avx512();

}  // namespace sbaskit::detail
