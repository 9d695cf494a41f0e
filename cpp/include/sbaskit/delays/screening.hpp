// Finding the delays that a receiver got wrong. Removing a real irregularity would hide it from the
// detector, so a large residual alone condemns nothing: other measurements of the same piece of sky
// must contradict it.
#pragma once

#include <array>
#include <map>
#include <memory>

#include "sbaskit/delays/bias_solution.hpp"

namespace sbaskit {

enum class Verdict : std::uint8_t {
  kGood,
  kImpossible,     ///< no ionosphere causes it
  kSpike,          ///< it jumps away from its own track
  kFaultyStation,  ///< its station's neighbours contradict the station
};

/// The rules of Screening on the last hour, for epochs as they arrive. It knows no spikes, which
/// show only afterwards.
class CausalScreen {
 public:
  CausalScreen();
  CausalScreen(CausalScreen&&) noexcept;
  CausalScreen& operator=(CausalScreen&&) noexcept;
  ~CausalScreen();

  /// The uncalibrated rows of one epoch, later than the last, by station and satellite. `biases`
  /// must cover them and the earlier rows. Returns a verdict for each, valid until the next call.
  std::span<const Verdict> push(EpochPoints rows, const Biases& biases);

  /// The values of the biases have changed.
  void refit(const Biases& biases);

  /// As DelayStream's. `biases` are those that it had.
  [[nodiscard]] std::vector<std::uint8_t> save() const;
  void restore(std::span<const std::uint8_t> saved, const Biases& biases);

 private:
  class State;
  std::unique_ptr<State> state_;
};

struct ScreeningOptions {
  /// Give the verdicts of a CausalScreen. Otherwise each hour of the clock is judged whole.
  bool causal = false;
  /// Look for spikes. Arcs that the phase has followed have none left, and a sharp bubble must
  /// stay, so this is for the tables of other software.
  bool spikes = false;
};

/// The verdicts on all the rows of a source.
class Screening {
 public:
  Screening(const DelaySource& uncalibrated, const BiasSamples& samples, const Biases& biases,
            const ScreeningOptions& options = {}, const RunControl& control = {});

  struct Station {
    std::array<std::size_t, 4> rows{};  ///< by verdict
    bool faulty = false;                ///< over half are bad, and so it is left out whole

    [[nodiscard]] std::size_t good() const { return rows[0]; }
    [[nodiscard]] std::size_t total() const { return rows[0] + rows[1] + rows[2] + rows[3]; }
    [[nodiscard]] std::size_t kept() const { return faulty ? 0 : good(); }
  };

  [[nodiscard]] std::span<const Station> stations() const { return stations_; }
  /// For each of the biases, whether a row that is kept has it.
  [[nodiscard]] const std::vector<bool>& biases_used() const { return biases_used_; }
  /// How many good rows are below zero by more than their sigma.
  [[nodiscard]] std::size_t negative_rows() const { return negative_rows_; }

  /// Takes what is screened out of any rows of one epoch.
  void remove(Time time, std::vector<PiercePoint>& rows) const;

 private:
  std::vector<Station> stations_;
  std::vector<bool> biases_used_;
  std::size_t negative_rows_ = 0;
  std::map<Time, std::vector<std::int64_t>> bad_tracks_;
};

}  // namespace sbaskit
