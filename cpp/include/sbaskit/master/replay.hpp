// A master station over recorded delays, with the fits spread over threads.
#pragma once

#include <memory>
#include <vector>

#include "sbaskit/grid/estimation.hpp"
#include "sbaskit/master/event.hpp"
#include "sbaskit/master/options.hpp"

namespace sbaskit {

/// Takes the results of estimate_epochs, and sends what a MasterStation would have from those
/// epochs. The plan must ask for footprints, and have one list of targets for all its times.
class Replay {
 public:
  /// `targets` are the plan's: the grid points around the options' cover, or else the Coverage's.
  explicit Replay(std::span<const Target> targets, const MasterOptions& options = {});
  Replay(Replay&&) noexcept;
  Replay& operator=(Replay&&) noexcept;
  ~Replay();

  /// The messages up to the last of these epochs.
  std::vector<Frame> push(const EstimatedEpochs& epochs);
  /// Those that follow until the next epoch would be due, but for 6 to 60 s.
  std::vector<Frame> finish();

  /// As a MasterStation's.
  std::vector<MasterEvent> take_events();
  [[nodiscard]] std::size_t partial_epochs() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace sbaskit
