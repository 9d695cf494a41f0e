// Where the batch stages get their rows.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <span>
#include <string>
#include <vector>

#include "sbaskit/base/pierce_point.hpp"

namespace sbaskit {

/// Some of a source's rows.
struct RowSelection {
  Time start = std::numeric_limits<Time>::min();
  Time end = std::numeric_limits<Time>::max();  ///< the first time that is left out
  Time step = 0;                                ///< only multiples of this; 0 for every epoch
  std::span<const std::uint8_t> stations;       ///< whether each is wanted; empty for all

  [[nodiscard]] bool has_station(std::int32_t station) const {
    return stations.empty() || stations[static_cast<std::size_t>(station)] != 0;
  }
};

struct EpochSize {
  Time time = 0;
  std::size_t rows = 0;  ///< at most
};

/// Epochs of rows, which can be read again and again, from many threads at once.
class DelaySource {
 public:
  /// It gets the rows of one epoch, by station and satellite, and may change or take them.
  using Visit = std::function<void(Time time, std::vector<PiercePoint>& rows)>;

  virtual ~DelaySource() = default;

  /// The names that the rows' `station` indexes. Some may have no rows.
  [[nodiscard]] virtual std::span<const std::string> stations() const = 0;
  /// In time order.
  [[nodiscard]] virtual std::span<const EpochSize> epochs() const = 0;
  /// Visits each epoch that has selected rows, in time order.
  virtual void read(const RowSelection& selection, const Visit& visit) const = 0;

  /// Those from its start to its end, whatever its step.
  [[nodiscard]] std::span<const EpochSize> epochs_within(const RowSelection& selection) const;
  /// Cuts a selection into stretches of time with up to `most_rows` rows, or else one epoch. They
  /// follow each other without a gap, and the rows of each are of one hour of the clock.
  [[nodiscard]] std::vector<RowSelection> divide(const RowSelection& selection,
                                                 std::size_t most_rows) const;
};

/// Columns of equal length. Those after sigma_m may be empty.
struct DelayColumns {
  std::span<const Time> time;
  std::span<const std::int32_t> station;
  std::span<const SatId> sat;
  std::span<const double> lat_deg, lon_deg, elevation_deg, slant_delay_m, sigma_m;
  std::span<const double> sat_bias_sigma_m, station_bias_sigma_m, azimuth_deg;
  std::span<const std::int32_t> arc;

  /// Throws std::invalid_argument if the lengths differ.
  void check() const;
  void append(std::size_t row, std::vector<PiercePoint>& rows) const;
};

/// A table in memory. It does not copy the columns, which must outlive it.
class DelayTable final : public DelaySource {
 public:
  /// The rows must be in order of time, station and satellite.
  DelayTable(const DelayColumns& columns, std::vector<std::string> stations);

  [[nodiscard]] std::span<const std::string> stations() const override { return stations_; }
  [[nodiscard]] std::span<const EpochSize> epochs() const override { return epochs_; }
  void read(const RowSelection& selection, const Visit& visit) const override;

 private:
  DelayColumns columns_;
  std::vector<std::string> stations_;
  std::vector<EpochSize> epochs_;
  std::vector<std::size_t> first_rows_;
};

}  // namespace sbaskit
