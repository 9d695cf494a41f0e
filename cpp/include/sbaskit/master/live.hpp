// A master station that takes a network's streams as they come.
#pragma once

#include <filesystem>
#include <memory>

#include "sbaskit/delays/stream.hpp"
#include "sbaskit/integrity/validation.hpp"
#include "sbaskit/master/event.hpp"
#include "sbaskit/master/options.hpp"

namespace sbaskit {

struct LiveOptions {
  DelayOptions delays{.smoothing = Smoothing::kHatch};
  MasterOptions master;
  std::string systems = "G";
  /// An epoch waits this long for its last stations, once most are in.
  double timeout_s = 2;
  double grid_interval_s = 300;  ///< between the grids of the output; 0 for every epoch
  double delay_interval_s = 0;   ///< likewise for its delays. The fits take all.
  /// False for an estimator that does not widen its bounds for doubtful biases. It then gets only
  /// the rows whose biases are within twice its nominal sigmas.
  bool doubtful_biases = true;
  std::filesystem::path scratch;  ///< where recordings wait; empty for the temporary folder

  /// Throws std::invalid_argument, naming the option.
  void check() const;
};

/// One station.
struct LiveSource {
  std::string name;
  /// Without it, the position comes from the data, or else from their pseudoranges.
  std::optional<Eigen::Vector3d> position_m;
  bool recorded = false;  ///< its data are given to replay(), not to receive()
  bool held_out = false;  ///< it enters no fit, and the messages are scored at it
};

struct SourceStatus {
  enum class State : std::uint8_t {
    kWaiting,  ///< for two epochs that have four satellites on two bands
    kInUse,
    kNoPosition,
    kNoOrbits,
    kContradicted,  ///< its pseudoranges do not fit its time and position
  };

  State state = State::kWaiting;
  std::size_t epochs = 0;  ///< received
  std::size_t used = 0;
  std::size_t late = 0;   ///< they came after their epoch had closed
  std::size_t early = 0;  ///< their time was far ahead of the network's
  std::size_t bad_frames = 0, skipped_bytes = 0;
  std::size_t satellites = 0;  ///< of its last epoch
  Time last = 0;
  double lag_s = 0;  ///< how long after the network's that epoch came
};

struct LiveGrid {
  Time time = 0;
  std::vector<Target> targets;  ///< those of a later grid begin with these
  std::vector<Estimate> estimates;
};

struct LiveOutput {
  std::vector<Frame> messages;
  std::vector<MasterEvent> events;
  std::vector<StationEvent> station_events;
  std::vector<PiercePoint> delays;  ///< calibrated
  std::vector<LiveGrid> grids;
  std::vector<double> arrivals_s;  ///< for each epoch that was used, when its last byte came
};

struct LiveStatus {
  Time time = 0;  ///< of the last epoch that was used; 0 before the first
  std::size_t epochs = 0;
  std::size_t stations = 0, delays = 0;  ///< in the fit of that epoch
  std::size_t points = 0, monitored = 0;
  std::size_t partial_epochs = 0;  ///< as a MasterStation's
  std::vector<SourceStatus> sources;
};

/// From bytes of RTCM 3, or recordings, to messages. It owns no socket and reads no clock: `now_s`
/// is the caller's steady clock, in seconds. That only decides when to stop waiting, so streams
/// that come in time give the same messages as their recordings.
class LiveStation {
 public:
  /// `near` is within three days of the streams' first epoch. `biases` are first estimates.
  LiveStation(std::vector<LiveSource> sources, const Estimator& estimator, Time near,
              GivenBiases biases = GivenBiases(), const LiveOptions& options = {});
  LiveStation(LiveStation&&) noexcept;
  LiveStation& operator=(LiveStation&&) noexcept;
  ~LiveStation();

  /// These serve beside the ephemerides that the streams bring.
  void set_orbits(const Orbits& orbits);

  void receive(std::size_t source, std::span<const std::uint8_t> bytes, double now_s);
  /// A frame that the end of the connection has cut off is given up.
  void disconnect(std::size_t source, double now_s);

  /// A source's recordings, in time order and before the first advance(). They wait in a scratch
  /// file. Threads may give those of different sources at once.
  void replay(std::size_t source, std::span<const std::uint8_t> rtcm, Time near);
  void replay(std::size_t source, const PairedObservations& observations);

  /// Closes the next epoch and returns true, if one is ready. Otherwise it makes the messages that
  /// are due. Call it often, with or without data.
  bool advance(double now_s);
  /// Closes all the epochs that the streams have left waiting, and adds the messages that follow.
  void finish(double now_s);

  LiveOutput take();
  [[nodiscard]] LiveStatus status() const;
  [[nodiscard]] const Biases& biases() const;
  /// Of the messages at the held-out stations.
  [[nodiscard]] const Validation& validation() const;

  /// All that it has learnt. Recordings go on after the last epoch that was saved.
  [[nodiscard]] std::vector<std::uint8_t> save() const;
  /// The small part of that which says what receivers hold. Save it before sending any message.
  [[nodiscard]] std::vector<std::uint8_t> save_sent() const;
  /// Before any data. `sent`, if not empty, is from the same time as `saved` or later. Another
  /// station's state throws std::invalid_argument, and leaves this one as it was.
  void restore(std::span<const std::uint8_t> saved, std::span<const std::uint8_t> sent = {});

 private:
  class State;
  std::unique_ptr<State> state_;
};

}  // namespace sbaskit
