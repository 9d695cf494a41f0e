#include "sbaskit/store/store.hpp"

#include <algorithm>
#include <map>
#include <mutex>
#include <numeric>

#include "base/interrupt.hpp"
#include "base/prefetch.hpp"
#include "base/require.hpp"
#include "base/rows.hpp"
#include "store/scratch_file.hpp"
#include "store/segment.hpp"

namespace sbaskit {
namespace {

using detail::require;
using detail::RunHead;
using detail::Segment;

// Enough that each station's part is worth a call to the system.
constexpr std::size_t kRowsAtOnce = 500'000;

struct Cursor {
  const Segment* segment;
  const std::byte* at;
  const std::byte* end;
};

constexpr std::size_t kCursorsAhead = 6;

void prefetch(const Cursor& cursor) {
  constexpr std::ptrdiff_t kLine = 64, kRun = 6 * kLine;
  for (std::ptrdiff_t offset = 0; offset < std::min(kRun, cursor.end - cursor.at); offset += kLine)
    detail::prefetch(cursor.at + offset);
}

// Memory that a read borrows, as touching fresh pages would cost as much as the read.
struct Buffers {
  std::vector<std::byte> bytes;
  std::vector<PiercePoint> rows;
  std::vector<Cursor> cursors;
};

void drop_repeats(std::vector<PiercePoint>& rows, RepeatedRows& repeated) {
  std::ranges::stable_sort(rows, {}, detail::track_key<PiercePoint>);
  std::size_t kept = 0;
  for (const PiercePoint& row : rows) {
    if (kept == 0 || detail::track_key(rows[kept - 1]) != detail::track_key(row)) {
      rows[kept++] = row;
      continue;
    }
    ++repeated.count;
    if (!repeated.clash && rows[kept - 1].slant_delay_m != row.slant_delay_m)
      repeated.clash.emplace(rows[kept - 1], row);
  }
  rows.resize(kept);
}

}  // namespace

class DelayStore::State {
 public:
  explicit State(StoreOptions options) : options_(std::move(options)) {}

  void add(std::span<const PiercePoint> rows, std::int64_t rank) {
    std::vector<EpochSize> own;
    Segment segment = Segment::pack(rows, own);
    require(segment.least_station >= 0, "a station index is out of range");
    segment.rank = rank;
    if (!claim_memory(segment.size)) {
      segment.place = file_->append(segment.bytes);
      segment.bytes = std::vector<std::byte>();
    }
    const std::scoped_lock lock(mutex_);
    auto next = sizes_.lower_bound(own.front().time);
    for (const EpochSize& epoch : own) {
      if (next == sizes_.end() || next->first != epoch.time)
        next = sizes_.try_emplace(next, epoch.time);
      (next++)->second += epoch.rows;
    }
    segments_.push_back(std::move(segment));
  }

  void seal(std::span<const std::string> names) {
    for (const Segment& segment : segments_)
      require(segment.greatest_station < std::ssize(names), "a station has no name");
    stations.assign(names.begin(), names.end());
    std::ranges::sort(stations);
    require(std::ranges::adjacent_find(stations) == stations.end(), "two stations have one name");
    for (const std::string& name : names) {
      renumbered_.push_back(
          static_cast<std::int32_t>(std::ranges::lower_bound(stations, name) - stations.begin()));
    }
    // In this order, segments of one station each give every epoch already sorted.
    std::ranges::stable_sort(segments_, {}, [&](const Segment& segment) {
      return std::pair(segment.rank, number_of(segment.least_station));
    });
    for (const auto& [time, rows] : std::exchange(sizes_, {})) epochs.push_back({time, rows});
    sealed = true;
  }

  void read(std::span<const EpochSize> within, const RowSelection& selection, const Visit& visit,
            RepeatedRows& repeated) {
    require(sealed, "the store must be sealed before it is read");
    Buffers buffers = borrow();
    const auto wanted = [&](const EpochSize& epoch) {
      return detail::on_clock(epoch.time, selection.step);
    };
    for (auto first = std::ranges::find_if(within, wanted); first != within.end();) {
      auto last = first;
      std::size_t rows = first->rows;
      for (auto next = first + 1; next != within.end() && rows < kRowsAtOnce; ++next) {
        rows += next->rows;
        if (wanted(*next)) last = next;
      }
      load(first->time, last->time, selection, buffers);
      for (const EpochSize& epoch : std::span(first, last + 1)) {
        if (!wanted(epoch)) continue;
        detail::checkpoint();
        if (!gather(epoch, selection, buffers)) drop_repeats(buffers.rows, repeated);
        if (!buffers.rows.empty()) visit(epoch.time, buffers.rows);
      }
      first = std::find_if(last + 1, within.end(), wanted);
    }
    const std::scoped_lock lock(mutex_);
    spare_.push_back(std::move(buffers));
  }

  std::vector<std::string> stations;
  std::vector<EpochSize> epochs;
  bool sealed = false;

 private:
  [[nodiscard]] std::int32_t number_of(std::int32_t station) const {
    return renumbered_[static_cast<std::size_t>(station)];
  }

  bool claim_memory(std::size_t bytes) {
    const std::scoped_lock lock(mutex_);
    if (bytes <= options_.memory_bytes) {
      options_.memory_bytes -= bytes;
      return true;
    }
    if (!file_) file_ = std::make_unique<detail::ScratchFile>(options_.folder);
    return false;
  }

  Buffers borrow() {
    const std::scoped_lock lock(mutex_);
    if (spare_.empty()) return {};
    Buffers buffers = std::move(spare_.back());
    spare_.pop_back();
    return buffers;
  }

  // Sets a cursor on each segment that may hold wanted rows between these times.
  void load(Time first, Time last, const RowSelection& selection, Buffers& buffers) const {
    std::vector<std::tuple<const Segment*, std::size_t, std::size_t>> parts;
    std::size_t room = 0;
    for (const Segment& segment : segments_) {
      if (segment.least_station == segment.greatest_station &&
          !selection.has_station(number_of(segment.least_station)))
        continue;
      const auto [from, to] = segment.range(first, last);
      if (from >= to) continue;
      parts.emplace_back(&segment, from, to - from);
      if (segment.bytes.empty()) room += to - from;
    }
    if (buffers.bytes.size() < room) buffers.bytes = std::vector<std::byte>(room + (room / 8));
    buffers.cursors.clear();
    std::byte* free = buffers.bytes.data();
    for (const auto& [segment, offset, size] : parts) {
      const std::byte* start = free;
      if (segment->bytes.empty()) {
        file_->read(segment->place + offset, {free, size});
        free += size;
      } else {
        start = &segment->bytes[offset];
      }
      buffers.cursors.push_back({segment, start, start + size});
    }
  }

  // Returns whether the rows came in order, without repeats.
  bool gather(const EpochSize& epoch, const RowSelection& selection, Buffers& buffers) const {
    std::vector<PiercePoint>& rows = buffers.rows;
    if (selection.stations.empty()) rows.resize(epoch.rows);
    std::size_t filled = 0;
    std::int64_t last_track = -1;
    bool in_order = true;
    const std::span<Cursor> cursors = buffers.cursors;
    for (std::size_t i = 0; i < cursors.size(); ++i) {
      Cursor& cursor = cursors[i];
      prefetch(cursors[std::min(i + kCursorsAhead, cursors.size() - 1)]);
      while (cursor.at != cursor.end) {
        auto head = detail::load<RunHead>(cursor.at);
        if (head.time > epoch.time) break;
        head.station = number_of(head.station);
        if (head.time == epoch.time && selection.has_station(head.station)) {
          if (rows.size() < filled + head.rows) rows.resize(filled + head.rows);
          cursor.segment->unpack(head, cursor.at + sizeof head, &rows[filled]);
          for (const std::size_t end = filled + head.rows; filled < end; ++filled) {
            const std::int64_t track = detail::track_key(rows[filled]);
            in_order = std::exchange(last_track, track) < track && in_order;
          }
        }
        cursor.at += sizeof head + (head.rows * cursor.segment->row_bytes());
      }
    }
    rows.resize(filled);
    return in_order;
  }

  StoreOptions options_;
  std::mutex mutex_;
  std::unique_ptr<detail::ScratchFile> file_;
  std::vector<Segment> segments_;
  std::map<Time, std::size_t> sizes_;
  std::vector<std::int32_t> renumbered_;
  std::vector<Buffers> spare_;
};

DelayStore::DelayStore(const StoreOptions& options) : state_(std::make_unique<State>(options)) {}
DelayStore::DelayStore(DelayStore&&) noexcept = default;
DelayStore& DelayStore::operator=(DelayStore&&) noexcept = default;
DelayStore::~DelayStore() = default;

void DelayStore::add(std::span<const PiercePoint> rows, std::int64_t rank) {
  require(!state_->sealed, "the store is sealed");
  if (rows.empty()) return;
  if (std::ranges::is_sorted(rows, {}, &PiercePoint::time)) {
    state_->add(rows, rank);
    return;
  }
  std::vector<PiercePoint> sorted(rows.begin(), rows.end());
  std::ranges::stable_sort(sorted, {}, &PiercePoint::time);
  state_->add(sorted, rank);
}

void DelayStore::seal(std::span<const std::string> names) {
  require(!state_->sealed, "the store is sealed");
  state_->seal(names);
}

std::span<const std::string> DelayStore::stations() const { return state_->stations; }
std::span<const EpochSize> DelayStore::epochs() const { return state_->epochs; }

void DelayStore::read(const RowSelection& selection, const Visit& visit) const {
  RepeatedRows ignored;
  state_->read(epochs_within(selection), selection, visit, ignored);
}

RepeatedRows DelayStore::repeated_rows() const {
  RepeatedRows repeated;
  state_->read(epochs(), {}, [](Time, std::vector<PiercePoint>&) {}, repeated);
  return repeated;
}

}  // namespace sbaskit
