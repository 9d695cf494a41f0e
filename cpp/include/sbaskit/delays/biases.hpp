// Differential code biases, with the IGS sign: the first signal less the second.
#pragma once

#include <array>
#include <limits>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <tuple>
#include <vector>

#include "sbaskit/base/pierce_point.hpp"
#include "sbaskit/formats/bias_files.hpp"

namespace sbaskit {

/// A cross-correlating receiver's two codes differ by the satellite's bias between the P codes.
inline constexpr SignalPair kCrossCorrelatedSignals = signal_pair("C1C-C2D").value_or(0);
inline constexpr SignalPair kPreciseSignals = signal_pair("C1W-C2W").value_or(0);

inline constexpr SatId kFirstOfBeidou3 = sat_id('C', 19);

/// 2 or 3 for BeiDou, whose generations receivers delay differently; otherwise 0.
constexpr std::uint8_t generation_of(SatId sat) {
  if (sat_system(sat) != 'C') return 0;
  return sat < kFirstOfBeidou3 ? 2 : 3;
}

/// A satellite has a bias for each pair of signals, and a receiver for each system's pairs. It
/// holds from its start until that of the next with the same key.
struct BiasKey {
  static constexpr Time kAlways = std::numeric_limits<Time>::min();

  BiasKind kind = BiasKind::kSatellite;
  std::int32_t owner = 0;  ///< a SatId, or the index of a station
  char system = 'G';
  SignalPair signals = kUnknownSignals;
  std::uint8_t generation = 0;
  Time start = kAlways;

  /// For a row or an observation, at that time.
  template <class Row>
  static BiasKey of(BiasKind kind, const Row& row, Time time = kAlways) {
    const bool of_sat = kind == BiasKind::kSatellite;
    return {kind,
            of_sat ? row.sat : row.station,
            sat_system(row.sat),
            of_sat && row.signals == kCrossCorrelatedSignals ? kPreciseSignals : row.signals,
            generation_of(row.sat),
            time};
  }
  [[nodiscard]] BiasKey from(Time time) const {
    return {kind, owner, system, signals, generation, time};
  }

  /// The name of the owner.
  [[nodiscard]] std::string id(std::span<const std::string> stations) const;
  /// The L1 delay that 1 ns adds. Throws std::invalid_argument if the signals make no delay.
  [[nodiscard]] double metres_per_ns() const;

  auto operator<=>(const BiasKey&) const = default;
};

enum class BiasOrigin : std::uint8_t { kGiven, kEstimated, kEstimatedWithGroupDelay };

struct Bias {
  BiasKey key;
  double dcb_ns = 0;
  double sigma_ns = 0;
  /// The error that all receivers of this system and these bands have in common.
  double shared_sigma_ns = 0;
  BiasOrigin origin = BiasOrigin::kGiven;
};

/// The biases of a network, in the order in which they were added.
class Biases {
 public:
  static constexpr std::int32_t kNone = -1;

  /// The periods of a bias must come in their order. Throws std::invalid_argument otherwise, or for
  /// impossible numbers.
  void add(const Bias& bias);

  /// The index of the bias that holds at the key's start, or kNone.
  [[nodiscard]] std::int32_t find(const BiasKey& key) const {
    const std::vector<std::int32_t>& latest = latest_[static_cast<std::size_t>(key.kind)];
    const auto owner = static_cast<std::size_t>(key.owner);
    std::int32_t index = owner < latest.size() ? latest[owner] : kNone;
    while (index != kNone &&
           (link(index).channel != channel_of(key) || link(index).start > key.start))
      index = link(index).previous;
    return index;
  }

  /// Finds the biases of rows, most of which have the receiver's of the one before.
  class Finder {
   public:
    explicit Finder(const Biases& biases) : biases_(&biases) {}

    /// Those of the satellite and the receiver. Throws std::invalid_argument if one is missing.
    std::pair<std::size_t, std::size_t> of(const PiercePoint& row) {
      if (row.station != last_.owner || row.time != last_.start || row.signals != last_.signals ||
          row.sat < first_sat_ || row.sat >= end_sat_)
        change(row);
      const std::int32_t sat = biases_->find(
          {BiasKind::kSatellite, row.sat, last_.system, sat_signals_, last_.generation, row.time});
      if (sat == kNone) refuse(row);
      return {sat, receiver_};
    }

   private:
    void change(const PiercePoint& row);

    const Biases* biases_;
    BiasKey last_;
    SignalPair sat_signals_ = kUnknownSignals;
    SatId first_sat_ = 0, end_sat_ = 0;  // the range that has the same system and generation
    std::int32_t receiver_ = kNone;
  };

  [[nodiscard]] std::span<const Bias> all() const { return biases_; }
  /// As slant delays at L1.
  [[nodiscard]] std::span<const double> values_m() const { return values_m_; }
  [[nodiscard]] std::span<const double> sigmas_m() const { return sigmas_m_; }
  /// The number of stations that have a bias.
  [[nodiscard]] std::size_t receivers() const;

 private:
  struct Link {
    std::int32_t previous;  // of the same owner
    std::uint32_t channel;
    Time start;
  };

  static std::uint32_t channel_of(const BiasKey& key) {
    return (std::uint32_t{key.signals} << 16U) | (std::uint32_t{key.generation} << 8U) |
           static_cast<std::uint8_t>(key.system);
  }
  [[nodiscard]] const Link& link(std::int32_t index) const {
    return links_[static_cast<std::size_t>(index)];
  }
  [[noreturn]] static void refuse(const PiercePoint& row);

  std::vector<Bias> biases_;
  std::vector<double> values_m_, sigmas_m_;
  std::vector<Link> links_;
  std::array<std::vector<std::int32_t>, 2> latest_;  // by kind and owner
};

/// The biases that files give for a period. Differences are chained as needed: C1C-C2W is C1C-C1W
/// plus C1W-C2W.
class GivenBiases {
 public:
  struct Found {
    double dcb_ns = 0;
    double sigma_ns = 0;
    std::set<std::size_t> files;  ///< those that it came from, counted as they were added
    /// The earliest start and the latest end of its records.
    Time start = std::numeric_limits<Time>::max(), end = std::numeric_limits<Time>::min();
  };

  /// For observations from `start` to `end`, of the `systems` with these letters.
  explicit GivenBiases(Time start = 0, Time end = 0, std::string systems = "GEJC");

  /// Takes the records that hold within three days of the period, and returns their number. Of two
  /// for the same signals the nearer in time counts, and then the one added first.
  std::size_t add(const BiasFile& file);

  /// By the shortest chain, for the owner named `id`. With a start, the key is for that time, and
  /// otherwise for the whole period.
  [[nodiscard]] std::optional<Found> find(const BiasKey& key, const std::string& id) const;
  /// The times after the period's start at which one record of that owner follows another, rising.
  [[nodiscard]] std::vector<Time> changes(const BiasKey& key, const std::string& id) const;
  /// The pairs that the files state outright, and that make delays.
  [[nodiscard]] std::set<SignalPair> stated_pairs(BiasKind kind, const std::string& id,
                                                  char system) const;
  /// Whether they have any bias of that owner.
  [[nodiscard]] bool knows(BiasKind kind, const std::string& id) const;
  /// The largest that any record states.
  [[nodiscard]] double shared_sigma_ns() const { return shared_sigma_ns_; }

 private:
  struct Entry {
    BiasRecord record;
    double distance_s;
    std::size_t file;
  };

  [[nodiscard]] std::vector<const Entry*> entries_of(const BiasKey& key,
                                                     const std::string& id) const;
  static std::optional<Found> chain(std::span<const Entry* const> entries, SignalPair signals,
                                    Time time);

  Time start_, end_;
  std::string systems_;
  std::size_t files_ = 0;
  double shared_sigma_ns_ = 0;
  std::map<std::tuple<BiasKind, std::string, char>, std::vector<Entry>> entries_;
};

}  // namespace sbaskit
