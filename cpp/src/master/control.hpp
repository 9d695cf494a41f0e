// A master station but for its estimator: the clock, the mask's points, and the rhythm of the data.
// A MasterStation and a Replay differ only in where the estimates come from.
#pragma once

#include <functional>
#include <utility>

#include "master/schedule.hpp"
#include "sbaskit/grid/points.hpp"

namespace sbaskit::detail {

class Control {
 public:
  explicit Control(const MasterOptions& options);

  using Estimation = std::function<void(std::span<const Target>, std::span<Estimate>)>;

  /// Throws std::invalid_argument unless push() can take this time.
  void check_time(Time time) const;
  /// Makes the messages that begin before `time`, and then takes the epoch in.
  void push(Time time, const Footprint& footprint, const Estimation& estimate);

  std::vector<Frame> take_messages(Time until);
  std::vector<MasterEvent> take_events() { return std::exchange(events_, {}); }

  /// The station was down until then, so no receiver got the messages before.
  void skip_to(Time time);
  /// How long the messages go on after the last epoch: until the next would be due, but 6 to 60 s.
  [[nodiscard]] Time tail() const;

  [[nodiscard]] Time last_pushed() const { return pushed_; }
  [[nodiscard]] std::span<const GridWord> words() const { return monitor_.words(); }
  /// The time that it expects between epochs.
  [[nodiscard]] Time interval() const;
  [[nodiscard]] std::size_t partial_epochs() const { return partial_epochs_; }

  void keep(Archive& archive);

 private:
  enum class Data : std::uint8_t { kNone, kFresh, kLate, kLost };

  void grow(const Footprint& footprint);
  void review(Time wait);
  void review_late_data();
  void run_until(Time time);

  MasterOptions options_;
  Monitor monitor_;
  Schedule schedule_;
  Footprint seen_;
  std::vector<Target> targets_;  // in the order in which they joined
  std::vector<Estimate> estimates_;

  Data data_ = Data::kNone;
  Time clock_ = 0;  // the end of the last message
  Time pushed_ = kGpsEpoch, epoch_ = 0, review_due_ = 0;
  std::size_t epoch_points_ = 0, partial_epochs_ = 0;
  std::vector<Time> gaps_;  // between the last few epochs

  std::vector<Frame> frames_;
  std::vector<MasterEvent> events_;
};

}  // namespace sbaskit::detail
