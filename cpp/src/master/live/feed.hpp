// One source of a live station: from its bytes or its recordings to a queue of epochs.
#pragma once

#include <deque>
#include <functional>

#include "delays/stream_signals.hpp"
#include "master/live/epoch.hpp"
#include "sbaskit/master/live.hpp"
#include "store/scratch_file.hpp"

namespace sbaskit::detail {

class Feed {
 public:
  Feed(std::int32_t station, Time near, const std::string& systems)
      : station_(station), systems_(systems), decoder_(near, systems), signals_(station) {}

  /// In these, an epoch that is not after `closed` is late.
  void receive(std::span<const std::uint8_t> bytes, double now_s, Time closed);
  void disconnect(double now_s, Time closed);
  /// Closes an epoch whose last message has not come for `quiet_s`.
  void hurry(double now_s, double quiet_s, Time closed);

  void record(ScratchFile& file, std::span<const std::uint8_t> rtcm, Time near);
  void record(ScratchFile& file, const PairedObservations& observations);
  /// Reads on until the first of the queue is surely the next. Up to `resumed`, it skips.
  void read(ScratchFile& file, Time closed, Time resumed);

  [[nodiscard]] const std::deque<StationEpoch>& queue() const { return queue_; }
  /// The first of the queue, with the slips of any that were dropped.
  StationEpoch take();
  /// Keeps the slips of an epoch that is not used for the next.
  void drop(const StationEpoch& epoch);
  void drop_early(const std::function<bool(const StationEpoch&)>& is_early);

  std::vector<Ephemeris> take_ephemerides() { return decoder_.take_ephemerides(); }

  SourceStatus status;
  Rhythm rhythm;
  double heard_s = -HUGE_VAL;    ///< when its last epoch came,
  double hurried_s = -HUGE_VAL;  ///< and the last that came at over twice the pace of the clock

 private:
  struct Piece {
    std::uint64_t place;
    std::size_t size;
  };
  struct Spooled {
    StationObservation record;
    Time time;
    std::int32_t site;
  };

  void take_decoded(double now_s, Time closed, Time resumed = 0);
  void read_paired(std::span<const Spooled> piece, Time closed, Time resumed);
  void add(StationEpoch epoch, Time closed, Time resumed);

  std::int32_t station_;
  std::string systems_;
  RtcmDecoder decoder_;
  StreamSignals signals_;
  std::optional<double> bytes_s_;  // when the last came, if an epoch may be open
  std::deque<StationEpoch> queue_;
  std::set<SatId> slipped_;
  Time before_last_ = 0;

  std::deque<Piece> pieces_;
  std::vector<Eigen::Vector3d> sites_m_;  // empty for RTCM
  std::deque<Time> new_equipment_;
};

}  // namespace sbaskit::detail
