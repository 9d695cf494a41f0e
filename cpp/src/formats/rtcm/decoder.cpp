#include <algorithm>
#include <utility>

#include "base/require.hpp"
#include "formats/rtcm/ephemerides.hpp"
#include "formats/rtcm/locks.hpp"
#include "formats/text.hpp"
#include "sbaskit/formats/rtcm.hpp"

namespace sbaskit {

using namespace detail::rtcm;
using constants::kHour;

namespace {

// Data that wander this far from the given time are mistaken, and must not overflow it.
constexpr Time kLatest = kGpsEpoch + (10'000 * kWeek);

std::string take_text(Reader& bits) {
  std::string text(bits.take(8), ' ');
  for (char& letter : text) letter = static_cast<char>(bits.take(8));
  return std::string(detail::trim(text));
}

std::string joined(std::initializer_list<std::string_view> parts) {
  std::string text;
  for (const std::string_view part : parts) {
    if (!part.empty()) text.append(text.empty() ? "" : " ").append(part);
  }
  return text;
}

}  // namespace

class RtcmDecoder::State {
 public:
  State(Time near, std::string systems) : near_(near), systems_(std::move(systems)) {
    detail::require(near > kGpsEpoch && near < kLatest, "the date must be from 1980 to 2170");
  }

  void push(Bytes bytes, bool is_last) {
    const bool waiting = !pending_.empty();
    if (waiting) {
      pending_.insert(pending_.end(), bytes.begin(), bytes.end());
      bytes = pending_;
    }
    const Bytes rest = take_frames(bytes, is_last);
    if (waiting) {
      pending_.erase(pending_.begin(), pending_.end() - std::ssize(rest));
    } else {
      pending_.assign(rest.begin(), rest.end());
    }
  }

  void close_epoch() {
    const std::size_t room = open_.signals.size();
    if (room > 0) epochs.push_back({open_.time, std::move(open_.signals), position_m, equipment});
    open_ = {};
    open_.signals.reserve(room);
  }

  std::vector<RtcmEpoch> epochs;
  std::vector<Ephemeris> ephemerides;
  std::optional<Eigen::Vector3d> position_m;
  std::shared_ptr<const Equipment> equipment = std::make_shared<Equipment>();
  RtcmCounts counts;
  std::map<char, std::size_t> records;

 private:
  enum class Outcome : std::uint8_t { kDecoded, kUnknown, kMalformed };

  // Returns the bytes that may begin a frame which is yet to come whole.
  Bytes take_frames(Bytes bytes, bool is_last) {
    while (!bytes.empty()) {
      const std::size_t size = bytes.size() < kHeadBytes ? kHeadBytes : frame_size(bytes);
      const bool begins = bytes[0] == kSync && size > 0;
      if (begins && size > bytes.size() && !is_last) break;
      if (begins && size <= bytes.size() && crc24q(bytes.first(size)) == 0) {
        take_message(bytes.subspan(kHeadBytes, size - kHeadBytes - kCrcBytes));
        bytes = bytes.subspan(size);
        in_step_ = true;
        continue;
      }
      // A frame may begin inside one that is damaged, and any byte there may look like a start.
      counts.bad_frames += static_cast<std::size_t>(begins && in_step_);
      in_step_ = in_step_ && !begins;
      const auto next = std::find(bytes.begin() + 1, bytes.end(), kSync);
      counts.skipped_bytes += static_cast<std::size_t>(next - bytes.begin());
      bytes = {next, bytes.end()};
    }
    return bytes;
  }

  void take_message(Bytes message) {
    if (message.size() < 2) return;  // casters send empty frames to keep a connection alive
    Reader bits(message);
    const auto type = static_cast<int>(bits.take(12));
    Outcome outcome = Outcome::kUnknown;
    if (const std::optional<Head> head = read_head(type, bits)) {
      outcome = take_observables(type, *head, bits);
    } else if (type == 1005 || type == 1006) {
      outcome = take_position(bits);
    } else if (type == 1033) {
      outcome = take_descriptors(bits);
    } else if (is_ephemeris(type)) {
      outcome = take_ephemeris(type, bits);
    }
    if (outcome == Outcome::kMalformed) {
      ++counts.malformed;
    } else {
      ++(outcome == Outcome::kDecoded ? counts.decoded : counts.unknown)[type];
    }
  }

  [[nodiscard]] Time time_of(char system, Time in_week) const {
    const Time time = nearest_in_week(in_week, near_);
    // Early senders stamped BeiDou with GPS time, like the rest of their epoch.
    if (system != 'C' || time == open_.time) return time;
    return detail::to_gps_time(time, "BDT").value_or(time);
  }

  Outcome take_observables(int type, const Head& head, Reader& bits) {
    if (bits.overran() || head.of_week.value_or(0) >= kWeek) return Outcome::kMalformed;
    const bool known = (type == 1004 || head.msm >= 4) &&
                       std::string_view("GEJC").find(head.system) != std::string_view::npos;
    // A stream with both has more signals, and finer ones, in its MSM.
    const bool superseded = head.msm == 0 && head.system == 'G' && has_gps_msm_;
    if (known && !superseded) {
      seen_.clear();
      const bool wanted = systems_.find(head.system) != std::string::npos;
      if (wanted && !(type == 1004 ? read_1004 : read_msm)(head, bits, seen_))
        return Outcome::kMalformed;
      add(head, time_of(head.system, head.of_week.value_or(0)));
    }
    if (!superseded) records[head.system] += head.count;
    if (!head.more) close_epoch();
    return known ? Outcome::kDecoded : Outcome::kUnknown;
  }

  void add(const Head& head, Time time) {
    if (time != open_.time) close_epoch();
    open_.time = time;
    near_ = std::clamp(time, kGpsEpoch + kWeek, kLatest);
    has_time_ = true;
    if (head.system == 'G' && head.msm > 0 && !std::exchange(has_gps_msm_, true)) {
      std::erase_if(open_.signals,
                    [](const RtcmSignal& own) { return sat_system(own.sat) == 'G'; });
      gps_locks_ = {};
    }
    Locks& locks = head.system == 'G' ? gps_locks_ : other_locks_;
    for (Observable& each : seen_) {
      if (locks.follow(time, each)) open_.signals.push_back(each.signal);
    }
  }

  Outcome take_position(Reader& bits) {
    Eigen::Vector3d position;
    bits.skip(20);
    for (double& metres : position) {
      bits.skip(2);
      metres = 1e-4 * static_cast<double>(bits.take_signed(38));
    }
    if (bits.overran()) return Outcome::kMalformed;
    if (!position.isZero(0)) position_m = position;
    return Outcome::kDecoded;
  }

  Outcome take_descriptors(Reader& bits) {
    bits.skip(12);
    const std::string antenna = take_text(bits);
    bits.skip(8);
    const std::string antenna_number = take_text(bits);
    const std::string type = take_text(bits);
    const std::string firmware = take_text(bits);
    const std::string number = take_text(bits);
    if (bits.overran()) return Outcome::kMalformed;
    equipment = std::make_shared<Equipment>(
        Equipment{0, type, joined({number, type, firmware}), joined({antenna_number, antenna})});
    return Outcome::kDecoded;
  }

  Outcome take_ephemeris(int type, const Reader& bits) {
    std::optional<Ephemeris> found = read_ephemeris(type, bits, near_);
    if (!found || found->toe > kLatest) return Outcome::kMalformed;
    if (has_time_) {
      found->sent = near_;
      // Around the end of a week, some senders give the week in which they heard it.
      const Time moved = nearest_in_week(of_week(found->toe), near_);
      if (std::abs(moved - found->toe) == kWeek && std::abs(moved - near_) <= 4 * kHour &&
          std::min(of_week(near_), kWeek - of_week(near_)) <= 4 * kHour)
        found->toe = moved;
    }
    const std::pair issue(found->toe, found->healthy);
    if (std::exchange(issues_[{type, found->sat}], issue) != issue) ephemerides.push_back(*found);
    return Outcome::kDecoded;
  }

  Time near_;
  std::string systems_;
  std::vector<std::uint8_t> pending_;
  bool in_step_ = false, has_time_ = false, has_gps_msm_ = false;
  RtcmEpoch open_;
  std::vector<Observable> seen_;  // of one message
  Locks gps_locks_, other_locks_;
  std::map<std::pair<int, SatId>, std::pair<Time, bool>> issues_;
};

RtcmDecoder::RtcmDecoder(Time near, std::string systems)
    : state_(std::make_unique<State>(near, std::move(systems))) {}
RtcmDecoder::RtcmDecoder(RtcmDecoder&&) noexcept = default;
RtcmDecoder& RtcmDecoder::operator=(RtcmDecoder&&) noexcept = default;
RtcmDecoder::~RtcmDecoder() = default;

void RtcmDecoder::push(std::span<const std::uint8_t> bytes) { state_->push(bytes, false); }

void RtcmDecoder::finish() {
  state_->push({}, true);
  close_epoch();
}

void RtcmDecoder::close_epoch() { state_->close_epoch(); }

std::vector<RtcmEpoch> RtcmDecoder::take_epochs() { return std::exchange(state_->epochs, {}); }

std::vector<Ephemeris> RtcmDecoder::take_ephemerides() {
  return std::exchange(state_->ephemerides, {});
}

const std::optional<Eigen::Vector3d>& RtcmDecoder::position_m() const { return state_->position_m; }
const Equipment& RtcmDecoder::equipment() const { return *state_->equipment; }
const RtcmCounts& RtcmDecoder::counts() const { return state_->counts; }

const std::map<char, std::size_t>& RtcmDecoder::records_by_system() const {
  return state_->records;
}

}  // namespace sbaskit
