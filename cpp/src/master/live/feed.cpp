#include "master/live/feed.hpp"

#include <cmath>
#include <utility>

#include "base/require.hpp"
#include "base/rows.hpp"

namespace sbaskit::detail {
namespace {

constexpr std::size_t kPieceBytes = 4096, kPieceRecords = 128;
// A receiver's clock runs this far off at most. Epochs between the seconds add nothing to a grid.
constexpr Time kClockOffset = kSecond / 50;
// A day at 1 Hz. Beyond that a source is flooding.
constexpr std::size_t kLongestQueue = 86'400;

}  // namespace

void Feed::receive(std::span<const std::uint8_t> bytes, double now_s, Time closed) {
  // The decoder follows the week through the data, and so loses it in a long silence.
  if (const double silent_s = now_s - heard_s; std::isfinite(silent_s) && silent_s > 86'400) {
    decoder_ = RtcmDecoder(rhythm.last() + std::llround(silent_s * 1e9), systems_);
    signals_ = StreamSignals(station_);
    heard_s = -HUGE_VAL;
  }
  decoder_.push(bytes);
  bytes_s_ = now_s;
  take_decoded(now_s, closed);
}

void Feed::disconnect(double now_s, Time closed) {
  decoder_.finish();
  take_decoded(now_s, closed);
}

void Feed::hurry(double now_s, double quiet_s, Time closed) {
  if (!bytes_s_ || now_s - *bytes_s_ < quiet_s) return;
  const double arrived_s = *bytes_s_;
  bytes_s_.reset();
  decoder_.close_epoch();
  take_decoded(arrived_s, closed);
}

void Feed::take_decoded(double now_s, Time closed, Time resumed) {
  for (const RtcmEpoch& epoch : decoder_.take_epochs()) {
    const Time second = floor_to(epoch.time + (kSecond / 2), kSecond);
    if (std::abs(epoch.time - second) > kClockOffset) {
      signals_.skip(epoch);
      continue;
    }
    add({second, now_s, signals_.pair(epoch), epoch.position_m, epoch.equipment}, closed, resumed);
  }
  const RtcmCounts& counts = decoder_.counts();
  status.bad_frames = counts.bad_frames + counts.malformed;
  status.skipped_bytes = counts.skipped_bytes;
}

void Feed::add(StationEpoch epoch, Time closed, Time resumed) {
  const bool is_new = epoch.time != rhythm.last();
  if (is_new) {
    if (to_seconds(epoch.time - rhythm.last()) > 2 * (epoch.arrived_s - heard_s))
      hurried_s = epoch.arrived_s;
    heard_s = epoch.arrived_s;
    before_last_ = rhythm.last();
    rhythm.add(status.last = epoch.time);
    status.satellites = 0;
    ++status.epochs;
  }
  status.satellites += epoch.records.size();
  if (epoch.time <= resumed) return;
  const auto place = std::ranges::lower_bound(queue_, epoch.time, {}, &StationEpoch::time);
  if (epoch.time <= closed || queue_.size() == kLongestQueue) {
    (epoch.time <= closed ? status.late : status.early) += static_cast<std::size_t>(is_new);
    drop(epoch);
  } else if (place == queue_.end() || place->time != epoch.time) {
    queue_.insert(place, std::move(epoch));
  } else {
    // Some senders end the epoch after each system, and a caster may repeat one.
    std::vector<StationObservation>& records = place->records;
    for (const StationObservation& own : epoch.records) {
      const auto at = std::ranges::lower_bound(records, own.sat, {}, &StationObservation::sat);
      if (at == records.end() || at->sat != own.sat) records.insert(at, own);
    }
  }
}

StationEpoch Feed::take() {
  StationEpoch epoch = std::move(queue_.front());
  queue_.pop_front();
  for (StationObservation& own : epoch.records)
    own.lost_lock = slipped_.erase(own.sat) > 0 || own.lost_lock;
  return epoch;
}

void Feed::drop(const StationEpoch& epoch) {
  for (const StationObservation& own : epoch.records) {
    if (own.lost_lock) slipped_.insert(own.sat);
  }
}

void Feed::drop_early(const std::function<bool(const StationEpoch&)>& is_early) {
  status.early += std::erase_if(queue_, [&](const StationEpoch& epoch) {
    if (!is_early(epoch)) return false;
    drop(epoch);
    return true;
  });
}

void Feed::record(ScratchFile& file, std::span<const std::uint8_t> rtcm, Time near) {
  require(sites_m_.empty(),
          "a source's recordings must all be RTCM, or be one set of observations");
  if (pieces_.empty()) decoder_ = RtcmDecoder(near, systems_);
  const std::uint64_t place = file.append(std::as_bytes(rtcm));
  for (std::size_t first = 0; first < rtcm.size(); first += kPieceBytes)
    pieces_.push_back({place + first, std::min(kPieceBytes, rtcm.size() - first)});
}

void Feed::record(ScratchFile& file, const PairedObservations& observations) {
  require(pieces_.empty(), "a source's recordings must all be RTCM, or be one set of observations");
  require_equal_sizes(observations.records, observations.time, observations.site);
  std::vector<Spooled> all;
  all.reserve(observations.records.size());
  for (std::size_t i = 0; i < observations.records.size(); ++i) {
    require(observations.site[i] >= 0 && observations.site[i] < std::ssize(observations.sites_m),
            "a site index is out of range");
    all.push_back({observations.records[i], observations.time[i], observations.site[i]});
    all.back().record.station = station_;
  }
  sites_m_ = observations.sites_m;
  new_equipment_.assign(observations.new_equipment.begin(), observations.new_equipment.end());
  const std::uint64_t place = file.append(std::as_bytes(std::span(all)));
  for (std::size_t first = 0, last = 0; first < all.size(); first = last) {
    last = std::min(first + kPieceRecords, all.size());
    while (last < all.size() && all[last].time == all[last - 1].time) ++last;
    pieces_.push_back({place + (first * sizeof(Spooled)), (last - first) * sizeof(Spooled)});
  }
}

void Feed::read(ScratchFile& file, Time closed, Time resumed) {
  // Two epochs must lie beyond it, since one may have a stray time.
  while (!pieces_.empty() &&
         (queue_.empty() || std::min(rhythm.last(), before_last_) <= queue_.front().time)) {
    const Piece piece = pieces_.front();
    pieces_.pop_front();
    if (sites_m_.empty()) {
      std::vector<std::uint8_t> bytes(piece.size);
      file.read(piece.place, std::as_writable_bytes(std::span(bytes)));
      decoder_.push(bytes);
      if (pieces_.empty()) decoder_.finish();
      take_decoded(0, closed, resumed);
    } else {
      std::vector<Spooled> records(piece.size / sizeof(Spooled));
      file.read(piece.place, std::as_writable_bytes(std::span(records)));
      read_paired(records, closed, resumed);
    }
  }
}

void Feed::read_paired(std::span<const Spooled> piece, Time closed, Time resumed) {
  for (auto own = piece.begin(); own != piece.end();) {
    StationEpoch epoch{.time = own->time,
                       .position_m = sites_m_[static_cast<std::size_t>(own->site)]};
    for (; own != piece.end() && own->time == epoch.time; ++own)
      epoch.records.push_back(own->record);
    for (; !new_equipment_.empty() && new_equipment_.front() <= epoch.time;
         new_equipment_.pop_front())
      epoch.new_equipment = true;
    add(std::move(epoch), closed, resumed);
  }
}

}  // namespace sbaskit::detail
