// RTCM 3, as a reference station streams it.
#pragma once

#include <array>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "sbaskit/geo/orbits.hpp"
#include "sbaskit/rinex/observations.hpp"

namespace sbaskit {

/// One signal of one satellite. What the message lacks is NaN.
struct RtcmSignal {
  SatId sat = 0;
  std::array<char, 2> code{};  ///< its band and tracking mode in RINEX 3, such as 1C
  bool slipped = false;        ///< by its lock time, since its last phase
  bool half_cycle = false;     ///< the phase may be half a cycle off
  double code_m = 0, phase_cycles = 0, doppler_hz = 0, cn0_dbhz = 0;
};

struct RtcmEpoch {
  Time time = 0;
  std::vector<RtcmSignal> signals;  ///< those of a satellite stand together within a message
  /// What the stream had last said of its station as the epoch closed, if anything.
  std::optional<Eigen::Vector3d> position_m;
  std::shared_ptr<const Equipment> equipment;
};

struct RtcmCounts {
  std::map<int, std::size_t> decoded, unknown;  ///< messages, by type
  std::size_t malformed = 0;                    ///< with a good CRC, but an impossible content
  std::size_t bad_frames = 0;  ///< with a bad CRC or cut off, where a frame was due
  std::size_t skipped_bytes = 0;
};

/// Decodes one station's stream in pieces of any size: MSM4 to MSM7 of GPS, Galileo, QZSS and
/// BeiDou, 1004, positions (1005, 1006), descriptors (1033) and ephemerides (1019, 1042, 1044 to
/// 1046). Bytes that are no frame are counted and skipped, so no input makes it throw.
class RtcmDecoder {
 public:
  /// RTCM has no week, so `near` must be within three days of the first epoch. From there the week
  /// follows the data. Observations are decoded for the `systems` with these letters.
  explicit RtcmDecoder(Time near, std::string systems = "GEJC");
  RtcmDecoder(RtcmDecoder&&) noexcept;
  RtcmDecoder& operator=(RtcmDecoder&&) noexcept;
  ~RtcmDecoder();

  void push(std::span<const std::uint8_t> bytes);
  /// At the end of a recording or a connection: gives up a frame that is cut off, and closes the
  /// epoch. Lock times are kept, so a slip in the gap still shows.
  void finish();
  /// An epoch closes when a message says that it is the last, or has another time. This closes it
  /// after a time-out; any more of its messages then make another epoch of the same time.
  void close_epoch();

  std::vector<RtcmEpoch> take_epochs();
  /// Each once, though a stream repeats them.
  std::vector<Ephemeris> take_ephemerides();

  /// The latest, if any has come.
  [[nodiscard]] const std::optional<Eigen::Vector3d>& position_m() const;
  [[nodiscard]] const Equipment& equipment() const;
  [[nodiscard]] const RtcmCounts& counts() const;
  /// The satellites of all MSM and 1004 so far, by system letter, decoded or not.
  [[nodiscard]] const std::map<char, std::size_t>& records_by_system() const;

 private:
  class State;
  std::unique_ptr<State> state_;
};

/// Whether these first bytes of a file have two frames in a row, or end with one that begins them.
bool is_rtcm(std::span<const std::uint8_t> head);

/// The middle time of a recording's first ephemerides, if it has any. GPS and QZSS send their week
/// modulo 1024, and it is taken to be the last that is not well after `latest`.
std::optional<Time> rtcm_date(std::span<const std::uint8_t> recording, Time latest);

struct RtcmRecording {
  Observations observations;  ///< with the columns of RINEX 3, and no marker
  std::vector<Ephemeris> ephemerides;
  RtcmCounts counts;
};

/// A whole recording. Damage is reported in the observations' diagnostics.
RtcmRecording parse_rtcm(std::span<const std::uint8_t> recording, Time near,
                         std::string_view systems = "G");

}  // namespace sbaskit
