// The rows of a run: they arrive station by station, and leave epoch by epoch.
#pragma once

#include <filesystem>
#include <memory>
#include <optional>

#include "sbaskit/store/source.hpp"

namespace sbaskit {

struct StoreOptions {
  /// Rows beyond this go to a scratch file. It has no name, so even a kill leaves nothing behind.
  std::size_t memory_bytes = std::size_t{64} << 20U;
  std::filesystem::path folder;  ///< of that file; empty for the temporary one
};

/// Rows that have the time, station and satellite of an earlier one.
struct RepeatedRows {
  std::size_t count = 0;
  /// The first two that also differ in their delays.
  std::optional<std::pair<PiercePoint, PiercePoint>> clash;
};

/// Call add() from any threads, then seal(), then read. Rows come back exactly as they were
/// added; those of the station stage take 34 bytes each. Trouble with the scratch file throws
/// std::system_error.
class DelayStore final : public DelaySource {
 public:
  explicit DelayStore(const StoreOptions& options = {});
  DelayStore(DelayStore&&) noexcept;
  DelayStore& operator=(DelayStore&&) noexcept;
  ~DelayStore() override;

  /// Rows in any order, best a station's or an hour's at a time. Of rows that repeat each other,
  /// only the one of the lowest `rank` is read.
  void add(std::span<const PiercePoint> rows, std::int64_t rank = 0);
  /// `names` are those that the rows' `station` indexes. From now on the stations are numbered in
  /// the order of their names.
  void seal(std::span<const std::string> names);

  [[nodiscard]] std::span<const std::string> stations() const override;
  [[nodiscard]] std::span<const EpochSize> epochs() const override;
  void read(const RowSelection& selection, const Visit& visit) const override;

  /// It reads the whole store.
  [[nodiscard]] RepeatedRows repeated_rows() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace sbaskit
