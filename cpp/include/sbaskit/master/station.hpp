// The master station: from each epoch's measurements to the message of each second.
#pragma once

#include <memory>
#include <vector>

#include "sbaskit/delays/stream.hpp"
#include "sbaskit/master/event.hpp"
#include "sbaskit/master/options.hpp"

namespace sbaskit {

/// It sends MT10, MT18 and MT26, and MT63 in the seconds that are left. At each epoch it checks
/// every value that a receiver may still hold, and alerts those that are no longer safe. No message
/// depends on an epoch after its first bit. Invalid input throws std::invalid_argument, and leaves
/// the station as it was.
class MasterStation {
 public:
  /// For calibrated delays.
  explicit MasterStation(const Estimator& estimator, const MasterOptions& options = {});
  /// For observations too, which go through `delays`.
  MasterStation(DelayStream delays, const Estimator& estimator, const MasterOptions& options = {});
  MasterStation(MasterStation&&) noexcept;
  MasterStation& operator=(MasterStation&&) noexcept;
  ~MasterStation();

  /// One epoch, later than the last. It may come after the messages of its second have been taken,
  /// and the bounds then allow for its age.
  void push(Time time, EpochPoints points);
  /// Returns the epoch's delays, valid until the next call.
  EpochPoints push(Time time, std::span<const StationObservation> observations,
                   const Orbits& orbits);

  /// The messages that end no later than `until`, and have not been taken: one for each second from
  /// the first epoch that has points. Without new epochs the bounds grow, after 600 s nothing is
  /// monitored, and after an hour the station falls silent.
  std::vector<Frame> take_messages(Time until);
  /// What has happened since the last call.
  std::vector<MasterEvent> take_events();

  /// Null if it takes no observations.
  [[nodiscard]] const DelayStream* delays() const;
  /// How many it has passed over, as they had under half the points of the epoch before.
  [[nodiscard]] std::size_t partial_epochs() const;

  /// The whole state, with that of its DelayStream, in a format that later releases read too.
  [[nodiscard]] std::vector<std::uint8_t> save() const;
  /// Goes on where a station with the same options was saved. With the same estimator it then sends
  /// the same messages.
  void restore(std::span<const std::uint8_t> saved);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace sbaskit
