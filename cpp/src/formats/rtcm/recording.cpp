// A recording of RTCM 3 as a file of observations.
#include <algorithm>
#include <cmath>
#include <limits>

#include "base/interrupt.hpp"
#include "formats/rtcm/bits.hpp"
#include "sbaskit/formats/rtcm.hpp"

namespace sbaskit {

using namespace detail::rtcm;

namespace {

constexpr double kBlank = std::numeric_limits<double>::quiet_NaN();
// Small enough that a new position or receiver is dated to within an epoch or two.
constexpr std::size_t kPieceBytes = 512;

// The size of the sound frame that begins these bytes, or 0.
std::size_t sound_frame(Bytes bytes) {
  const std::size_t size = bytes.size() < kHeadBytes ? 0 : frame_size(bytes);
  return size > 0 && size <= bytes.size() && crc24q(bytes.first(size)) == 0 ? size : 0;
}

// Calls `visit` after each piece, until it returns false.
void decode(Bytes recording, RtcmDecoder& decoder, const auto& visit) {
  for (std::size_t first = 0; first < recording.size(); first += kPieceBytes) {
    if (first % (kPieceBytes * 4096) == 0) detail::checkpoint();
    decoder.push(recording.subspan(first, std::min(kPieceBytes, recording.size() - first)));
    if (!visit()) return;
  }
  decoder.finish();
  visit();
}

class Collector {
 public:
  explicit Collector(Observations& out) : out_(&out) {}

  void add(const RtcmEpoch& epoch) {
    Observations& out = *out_;
    if (out.epochs.empty() || out.epochs.back() != epoch.time) {
      out.epochs.push_back(epoch.time);
      first_record_ = out.sat.size();
    }
    for (const RtcmSignal& signal : epoch.signals) {
      const std::array values{signal.code_m, signal.phase_cycles, signal.doppler_hz,
                              signal.cn0_dbhz};
      Columns& columns = columns_of(signal.code);
      const std::size_t record = record_of(signal.sat);
      for (std::size_t k = 0; k < values.size(); ++k) {
        if (std::isnan(values[k])) continue;
        if (columns.index[k] == kNone) columns.index[k] = add_column(kKinds[k], signal.code);
        const std::size_t at = (record * out.codes.size()) + columns.index[k];
        out.values[at] = values[k];
        if (kKinds[k] == 'L')
          out.lli[at] =
              static_cast<std::uint8_t>((signal.slipped ? 1 : 0) + (signal.half_cycle ? 2 : 0));
      }
    }
  }

  // What a stream says first held from its start.
  void note_station(const RtcmDecoder& decoder) {
    Observations& out = *out_;
    if (const std::optional<Eigen::Vector3d>& position_m = decoder.position_m()) {
      if (out.occupations.empty() || out.occupations.back().position_m != *position_m)
        out.occupations.push_back({out.occupations.empty() ? 0 : out.epochs.size(), *position_m});
    }
    const Equipment& now = decoder.equipment();
    const bool is_first = out.equipment.empty();
    if (is_first ? now.receiver.empty() && now.antenna.empty()
                 : now.receiver == out.equipment.back().receiver &&
                       now.antenna == out.equipment.back().antenna)
      return;
    out.equipment.emplace_back(now).first_epoch = is_first ? 0 : out.epochs.size();
    if (is_first) out.receiver = now.receiver_type;
  }

 private:
  static constexpr std::string_view kKinds = "CLDS";
  static constexpr std::size_t kNone = std::numeric_limits<std::size_t>::max();

  struct Columns {
    std::array<char, 2> code;
    std::array<std::size_t, 4> index{kNone, kNone, kNone, kNone};
  };

  Columns& columns_of(std::array<char, 2> code) {
    for (Columns& each : columns_) {
      if (each.code[0] == code[0] && each.code[1] == code[1]) return each;
    }
    return columns_.emplace_back(Columns{code});
  }

  std::size_t record_of(SatId sat) {
    Observations& out = *out_;
    for (std::size_t record = out.sat.size(); record > first_record_; --record) {
      if (out.sat[record - 1] == sat) return record - 1;
    }
    out.sat.push_back(sat);
    out.epoch.push_back(static_cast<std::int32_t>(out.epochs.size() - 1));
    out.values.resize(out.values.size() + out.codes.size(), kBlank);
    out.lli.resize(out.values.size());
    return out.sat.size() - 1;
  }

  // Nearly all come with the first epoch, so that the records seldom have to move.
  std::size_t add_column(char kind, std::array<char, 2> code) {
    Observations& out = *out_;
    const std::size_t width = out.codes.size();
    const auto widen = [&](auto& table, auto blank) {
      std::decay_t<decltype(table)> wider(out.sat.size() * (width + 1), blank);
      for (std::size_t record = 0; record < out.sat.size(); ++record)
        std::copy_n(table.data() + (record * width), width, wider.data() + (record * (width + 1)));
      table = std::move(wider);
    };
    widen(out.values, kBlank);
    widen(out.lli, std::uint8_t{0});
    out.codes.push_back({kind, code[0], code[1]});
    return width;
  }

  Observations* out_;
  std::vector<Columns> columns_;
  std::size_t first_record_ = 0;  // of the last epoch
};

void report_damage(const RtcmCounts& counts, std::size_t first_bad_byte, Diagnostics& diagnostics) {
  const auto text = [](std::size_t number) { return std::to_string(number); };
  if (counts.bad_frames + counts.malformed > 0) {
    diagnostics.damage.push_back("near byte " + text(first_bad_byte) +
                                 ": a frame is damaged or cut off; left out " +
                                 text(counts.bad_frames + counts.malformed) + " such");
  } else if (counts.skipped_bytes > 0) {
    diagnostics.notes.push_back("skipped " + text(counts.skipped_bytes) +
                                " bytes that are no frame");
  }
}

}  // namespace

bool is_rtcm(std::span<const std::uint8_t> head) {
  if (!head.empty() && sound_frame(head) == head.size()) return true;
  for (auto at = head.begin(); (at = std::find(at, head.end(), kSync)) != head.end(); ++at) {
    const Bytes rest(at, head.end());
    const std::size_t size = sound_frame(rest);
    if (size > 0 && sound_frame(rest.subspan(size)) > 0) return true;
  }
  return false;
}

std::optional<Time> rtcm_date(std::span<const std::uint8_t> recording, Time latest) {
  // A receiver may also send the old ephemerides of satellites that have set.
  constexpr std::size_t kEnough = 25;
  std::vector<Time> times, doubtful;
  RtcmDecoder decoder(latest, "");
  decode(recording, decoder, [&] {
    for (const Ephemeris& each : decoder.take_ephemerides()) {
      // Across the end of a week, its number is mostly that of the week in which it was sent.
      const bool has_time = each.sent > kGpsEpoch;
      const Time ahead = has_time ? of_week(each.toe) - of_week(each.sent) : 0;
      if (std::abs(ahead) < kWeek / 2) {
        times.push_back(each.toe);
      } else {
        doubtful.push_back(std::abs(each.toe - each.sent) < kWeek / 2 ? each.toe
                                                                      : each.toe - ahead);
      }
    }
    return times.size() < kEnough;
  });
  if (times.empty()) times = std::move(doubtful);
  if (times.empty()) return std::nullopt;
  std::ranges::sort(times);
  return times[times.size() / 2];
}

RtcmRecording parse_rtcm(std::span<const std::uint8_t> recording, Time near,
                         std::string_view systems) {
  RtcmRecording out{.observations = {.version = 3}};
  RtcmDecoder decoder(near, std::string(systems));
  Collector collector(out.observations);
  std::size_t sound_bytes = 0;
  decode(recording, decoder, [&] {
    for (const RtcmEpoch& epoch : decoder.take_epochs()) collector.add(epoch);
    collector.note_station(decoder);
    if (decoder.counts().bad_frames + decoder.counts().malformed == 0) sound_bytes += kPieceBytes;
    return true;
  });
  out.ephemerides = decoder.take_ephemerides();
  out.counts = decoder.counts();
  out.observations.records_by_system = decoder.records_by_system();
  report_damage(out.counts, std::min(sound_bytes, recording.size()), out.observations.diagnostics);
  return out;
}

}  // namespace sbaskit
