#include "sbaskit/master/station.hpp"

#include "grid/give.hpp"
#include "master/control.hpp"
#include "sbaskit/grid/rolling.hpp"

namespace sbaskit {

constexpr std::string_view kFormat = "sbaskit-master";

struct MasterStation::State {
  State(const Estimator& prototype, const MasterOptions& own)
      : options(own), control(own), estimator(prototype) {}

  MasterOptions options;
  detail::Control control;
  RollingEstimator estimator;
  std::optional<DelayStream> delays;
};

MasterStation::MasterStation(const Estimator& estimator, const MasterOptions& options)
    : state_(std::make_unique<State>(estimator, options)) {}

MasterStation::MasterStation(DelayStream delays, const Estimator& estimator,
                             const MasterOptions& options)
    : MasterStation(estimator, options) {
  state_->delays = std::move(delays);
}

MasterStation::MasterStation(MasterStation&&) noexcept = default;
MasterStation& MasterStation::operator=(MasterStation&&) noexcept = default;
MasterStation::~MasterStation() = default;

void MasterStation::push(Time time, EpochPoints points) {
  detail::check_points(points);
  state_->control.push(time, Footprint(points),
                       [&](std::span<const Target> targets, std::span<Estimate> estimates) {
                         state_->estimator.estimate(time, points, targets, estimates);
                       });
  state_->estimator.remember(time, points);
}

EpochPoints MasterStation::push(Time time, std::span<const StationObservation> observations,
                                const Orbits& orbits) {
  std::optional<DelayStream>& delays = state_->delays;
  if (!delays) throw std::invalid_argument("a station needs a DelayStream to take observations");
  state_->control.check_time(time);
  const EpochPoints points = delays->push(time, observations, orbits);
  push(time, points);
  return points;
}

std::vector<Frame> MasterStation::take_messages(Time until) {
  return state_->control.take_messages(until);
}

std::vector<MasterEvent> MasterStation::take_events() { return state_->control.take_events(); }

const DelayStream* MasterStation::delays() const {
  const std::optional<DelayStream>& delays = state_->delays;
  return delays ? &*delays : nullptr;
}

std::size_t MasterStation::partial_epochs() const { return state_->control.partial_epochs(); }

std::vector<std::uint8_t> MasterStation::save() const {
  RollingEstimator::History history = state_->estimator.history();
  std::vector<std::uint8_t> stream;
  if (const DelayStream* own = delays()) stream = own->save();
  detail::Archive archive(kFormat, 1);
  archive(state_->control, history, stream);
  return archive.finish();
}

void MasterStation::restore(std::span<const std::uint8_t> saved) {
  detail::Control control(state_->options);
  RollingEstimator::History history;
  std::vector<std::uint8_t> stream;
  detail::Archive(kFormat, 1, saved)(control, history, stream);
  std::optional<DelayStream>& delays = state_->delays;
  detail::require(stream.empty() != delays.has_value(),
                  "only one of this station and the saved one takes observations");
  if (delays) delays->restore(stream);
  state_->control = std::move(control);
  state_->estimator.forget();
  for (const auto& [time, points] : history) state_->estimator.remember(time, points);
}

}  // namespace sbaskit
