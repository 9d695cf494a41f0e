// The state behind SignalMonitor.
#pragma once

#include <array>
#include <map>

#include "sbaskit/sqm/codes.hpp"
#include "sbaskit/sqm/monitor.hpp"
#include "sqm/tracks.hpp"

namespace sbaskit {

class SignalMonitor::Engine {
 public:
  explicit Engine(SignalOptions given);

  void push(Time time, std::span<const CorrelatorSample> samples, std::span<const double> taps);

  /// Zeroed rows of metrics.
  class Table {
   public:
    Table() = default;
    Table(std::size_t rows, std::size_t row) : blocks_(rows * row / 8), row_(row) {}
    [[nodiscard]] double* at(std::size_t i = 0) {
      return reinterpret_cast<double*>(blocks_.data()) + (i * row_);
    }
    [[nodiscard]] const double* at(std::size_t i = 0) const {
      return reinterpret_cast<const double*>(blocks_.data()) + (i * row_);
    }

   private:
    std::vector<detail::Block> blocks_;
    std::size_t row_ = 0;
  };

  struct Channel {
    double* window = nullptr;
    double* own_bias = nullptr;
    std::int64_t last = -1;  ///< the epoch of its last usable sample
    std::uint32_t held = 0;
  };

  struct Receiver {
    Table rows;
    ReceiverHealth health;
    double updates = 0;
    std::array<Channel, kCodes> channels;
  };

  /// One satellite's latest screened means, by epoch, round and round.
  struct Recent {
    Table means;
    std::vector<double> receivers;
    std::int64_t last = -1;
    std::size_t held = 0;
  };

  /// Brings in the receivers up to this one, if they are new.
  Receiver& receiver(std::size_t index);
  /// Gives a channel its memory, for good.
  void open(Channel& channel);

  SignalOptions options;
  std::size_t metric_count;
  detail::Filter filter;

  std::int64_t epoch = -1;
  std::vector<Receiver> receivers;
  Table scatter;  ///< by elevation bin
  std::array<double, kElevationBins> scatter_counts{};

  std::vector<Recent> recent;  ///< by satellite; empty without short windows

  std::vector<SignalVerdict> verdicts;
  std::vector<double> averages, short_averages;

 private:
  struct Satellite {
    std::vector<detail::Track> full, filling;
    std::vector<Receiver*> owners;  ///< of the full ones
    std::size_t samples = 0, locked = 0, unusable = 0, warm = 0;
    double elevations = 0, weights = 0, squared_weights = 0, warm_elevations = 0;
    std::int32_t udrei = kUdreBins;
    int type = 0;
    bool weighted = false;
  };

  void check(Time time, std::span<const CorrelatorSample> samples, std::span<const double> taps);
  void admit(Time time, const CorrelatorSample& sample, const double* taps);
  void judge(Satellite& satellite, SignalVerdict& verdict);
  void detect(const Satellite& satellite, SignalVerdict& verdict);
  void detect_early(const Satellite& satellite, const detail::Group& group, SignalVerdict& verdict);
  void compare(const double* average, Eigen::Index row, const Eigen::MatrixXd& thresholds, int type,
               double count, int window, SignalVerdict& verdict) const;
  void keep_accounts(const Satellite& satellite, const detail::Group& group);
  void update_bias(Receiver& receiver) const;
  const std::vector<detail::Comparator>& network(std::size_t count);

  detail::SignalKernels kernels_;
  std::size_t early_, late_;  // the prompt's taps
  std::vector<double> window_weights_;
  Table maps_, precisions_, results_, hints_;
  std::vector<Table> window_pages_, bias_pages_;
  std::size_t channels_ = 0;
  std::size_t oldest_ = 0;  // where in a window this epoch goes
  Table scratch_, smoothed_;
  std::size_t capacity_ = 0;  // of those, in tracks
  std::vector<double> padded_;
  std::vector<std::uint32_t> seen_;
  std::array<Satellite, kCodes> satellites_;
  std::map<std::size_t, std::vector<detail::Comparator>> networks_;
};

}  // namespace sbaskit
