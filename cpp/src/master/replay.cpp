#include "sbaskit/master/replay.hpp"

#include <algorithm>

#include "master/control.hpp"

namespace sbaskit {

using detail::require;

struct Replay::State {
  detail::Control control;
  std::size_t targets;
  std::vector<std::size_t> index;  // of the target at each square's south-west corner
  Time last = 0;
};

Replay::Replay(std::span<const Target> targets, const MasterOptions& options)
    : state_(std::make_unique<State>(State{detail::Control(options), targets.size()})) {
  state_->index.assign(Footprint::kRows * Footprint::kColumns, targets.size());
  for (std::size_t i = 0; i < targets.size(); ++i)
    state_->index.at(Footprint::square_of(targets[i].place)) = i;
}

Replay::Replay(Replay&&) noexcept = default;
Replay& Replay::operator=(Replay&&) noexcept = default;
Replay::~Replay() = default;

std::vector<Frame> Replay::push(const EstimatedEpochs& epochs) {
  State& state = *state_;
  require(epochs.footprints.size() == epochs.times.size() &&
              epochs.estimates.size() == epochs.times.size() * state.targets,
          "a replay needs a footprint and all its targets at each time");
  for (std::size_t i = 0; i < epochs.times.size(); ++i) {
    if (epochs.footprints[i].points == 0) continue;
    const auto look_up = [&](std::span<const Target> targets, std::span<Estimate> estimates) {
      std::ranges::transform(targets, estimates.begin(), [&](const Target& target) {
        const std::size_t index = state.index[Footprint::square_of(target.place)];
        require(index < state.targets, "the replay's targets lack a point of the mask");
        return epochs.estimates[(i * state.targets) + index];
      });
    };
    state.control.push(state.last = epochs.times[i], epochs.footprints[i], look_up);
  }
  return state.control.take_messages(state.last);
}

std::vector<Frame> Replay::finish() {
  return state_->control.take_messages(state_->last + state_->control.tail());
}

std::vector<MasterEvent> Replay::take_events() { return state_->control.take_events(); }
std::size_t Replay::partial_epochs() const { return state_->control.partial_epochs(); }

}  // namespace sbaskit
