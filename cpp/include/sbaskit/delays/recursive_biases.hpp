// Satellite and receiver biases, estimated as the delays arrive.
#pragma once

#include <memory>

#include "sbaskit/delays/biases.hpp"
#include "sbaskit/geo/orbits.hpp"

namespace sbaskit {

/// The model of solve_biases, solved anew every five minutes from about the last day. The sigmas
/// start wide, and narrow as the satellites move. A large network is solved in another thread, and
/// its solution takes effect some seconds of data later, so no result depends on the machine.
class RecursiveBiases {
 public:
  /// The `given` biases are first estimates, which count for less as they age.
  explicit RecursiveBiases(std::vector<std::string> stations, GivenBiases given = GivenBiases());
  RecursiveBiases(RecursiveBiases&&) noexcept;
  RecursiveBiases& operator=(RecursiveBiases&&) noexcept;
  ~RecursiveBiases();

  /// The uncalibrated rows of one epoch, later than the last. Returns whether biases() has changed.
  bool push(Time time, EpochPoints rows, const Orbits& orbits);
  /// The station has another receiver, of whose bias nothing is known.
  void restart(std::int32_t station);

  /// Each keeps its index.
  [[nodiscard]] const Biases& biases() const;
  /// Whether biases() holds for this row.
  [[nodiscard]] bool covers(const PiercePoint& row) const;

  /// As DelayStream's.
  [[nodiscard]] std::vector<std::uint8_t> save() const;
  void restore(std::span<const std::uint8_t> saved);

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace sbaskit
