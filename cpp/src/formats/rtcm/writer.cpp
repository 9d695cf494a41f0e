#include "formats/rtcm/writer.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <ranges>

#include "base/require.hpp"
#include "formats/rtcm/ephemerides.hpp"
#include "formats/rtcm/observables.hpp"

namespace sbaskit::detail::rtcm {
namespace {

using Stream = std::vector<std::uint8_t>;

void write_station(const SimulatedStation& station, Stream& stream) {
  Writer position(1005);
  position.put(0b10, 20);  // no number, no year, and GPS
  for (const double metres : station.position_m) {
    position.put(0, 2);
    position.put(std::llround(metres * 1e4), 38);
  }
  std::move(position).append_to(stream);

  Writer descriptors(1033);
  descriptors.put(0, 36);  // no number and no antenna
  descriptors.put(std::ssize(station.receiver_type), 8);
  for (const char letter : station.receiver_type) descriptors.put(letter, 8);
  descriptors.put(0, 16);
  std::move(descriptors).append_to(stream);
}

std::int64_t lock_indicator(Time locked) {
  const auto indicators = std::views::iota(0, 705);
  const auto next = std::ranges::partition_point(
      indicators, [&](int each) { return fine_lock_ms(each) <= locked / kMillisecond; });
  return (next - indicators.begin()) - 1;
}

class MsmWriter {
 public:
  explicit MsmWriter(const SimulatedStation& station) : station_(&station) {}

  // `step` is the time since the epoch before.
  void write(std::size_t first, std::size_t last, Time step, Stream& stream) {
    const Time time = station_->time[first];
    std::uint32_t satellites = 0;
    roughs_.clear();
    cells_.clear();
    for (std::size_t i = first; i < last; ++i) {
      const int number = station_->sat[i] % 100;
      require(sat_system(station_->sat[i]) == 'G' && number >= 1 && number <= 32 &&
                  (i == first || station_->sat[i] > station_->sat[i - 1]),
              "the satellites must be from G01 to G32, in order");
      satellites |= 1U << static_cast<unsigned>(32 - number);
      roughs_.push_back(std::llround(station_->values[4 * i] / kMetresPerMs * 0x1p10));
      for (std::size_t band = 0; band < 2; ++band) add_cell(i, band, step);
    }
    Writer bits(1076);
    bits.put(0, 12);
    bits.put(of_week(time) / kMillisecond, 30);
    bits.put(0, 19);
    bits.put(satellites, 32);
    bits.put(0, 32);
    bits.put((1U << 30U) | (1U << 22U), 32);  // the signals 2 and 10
    for (std::size_t i = 0; i < cells_.size(); ++i) bits.put(1, 1);
    for (const std::int64_t rough : roughs_) bits.put(rough / 1024, 8);
    for (const std::int64_t rough : roughs_) bits.put(rough % 1024, 10);
    for (const Cell& cell : cells_) bits.put(cell.code, 20);
    for (const Cell& cell : cells_) bits.put(cell.phase, 24);
    for (const Cell& cell : cells_) bits.put(cell.lock, 10);
    for (std::size_t i = 0; i < cells_.size(); ++i) bits.put(0, 11);  // no half cycle, no strength
    std::move(bits).append_to(stream);
  }

 private:
  struct Cell {
    std::int64_t code, phase, lock;
  };
  struct Track {
    Time locked = 0;
    double dropped_cycles = 0;
  };

  void add_cell(std::size_t record, std::size_t band, Time step) {
    const std::size_t at = (4 * record) + (2 * band);
    const Time time = station_->time[record];
    const double per_ms = (band == 0 ? kL1Hz : kL2Hz) / 1000;
    const double rough_ms = 0x1p-10 * static_cast<double>(roughs_.back());
    const double ahead_cycles = station_->values[at + 1] - (rough_ms * per_ms);
    Track& track = tracks_[{station_->sat[record], band}];
    const bool fits =
        track.locked != 0 && std::abs(ahead_cycles - track.dropped_cycles) < 0x1p-9 * per_ms;
    if (!fits) track.dropped_cycles = std::round(ahead_cycles);
    if (!fits || (station_->lli[at + 1] & 1U) != 0) track.locked = time - (step / 2);
    cells_.push_back({std::llround(((station_->values[at] / kMetresPerMs) - rough_ms) * 0x1p29),
                      std::llround((ahead_cycles - track.dropped_cycles) / per_ms * 0x1p31),
                      lock_indicator(time - track.locked)});
  }

  const SimulatedStation* station_;
  std::map<std::pair<SatId, std::size_t>, Track> tracks_;
  std::vector<std::int64_t> roughs_;
  std::vector<Cell> cells_;
};

}  // namespace

std::vector<std::uint8_t> write_stream(const SimulatedStation& station,
                                       std::span<const Ephemeris> ephemerides) {
  const std::span time = station.time;
  require(station.sat.size() == time.size() && station.values.size() == 4 * time.size() &&
              station.lli.size() == station.values.size() && std::ranges::is_sorted(time),
          "the arrays of the observations do not fit together");
  std::vector<Ephemeris> waiting(ephemerides.begin(), ephemerides.end());
  std::erase_if(waiting, [](const Ephemeris& each) { return sat_system(each.sat) != 'G'; });
  std::ranges::stable_sort(waiting, {}, &Ephemeris::toe);
  auto next = waiting.begin();

  Stream stream;
  MsmWriter observations(station);
  Time described = 0;
  for (std::size_t first = 0, last = 0; first < time.size(); first = last) {
    while (last < time.size() && time[last] == time[first]) ++last;
    if (time[first] - described >= 600 * kSecond) {
      write_station(station, stream);
      described = time[first];
    }
    for (; next != waiting.end() && next->toe <= time[first] + (2 * constants::kHour); ++next)
      write_gps_ephemeris(*next, stream);
    const Time following = last < time.size() ? time[last] - time[first] : kSecond;
    observations.write(first, last, first > 0 ? time[first] - time[first - 1] : following, stream);
  }
  return stream;
}

}  // namespace sbaskit::detail::rtcm
