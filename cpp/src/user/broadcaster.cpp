#include <algorithm>
#include <map>
#include <set>

#include "base/require.hpp"
#include "sbaskit/user/messages.hpp"

namespace sbaskit {
namespace {

using detail::require;
using Key = std::pair<double, double>;

constexpr int kDegradationEveryS = 100;
constexpr std::size_t kBlock = DelayMessage{}.words.size();

Key key_of(LatLon place) {
  return {place.lat_deg, place.lon_deg - (place.lon_deg >= 180 ? 360 : 0)};
}

}  // namespace

Broadcaster::Broadcaster(std::span<const LatLon> places, int iodi) : count_(places.size()) {
  require(iodi >= 0 && iodi <= 3, "the IODI must be from 0 to 3");
  std::map<Key, std::size_t> index;
  for (const LatLon& place : places) {
    require(std::abs(place.lat_deg) <= 90 && std::abs(place.lon_deg) <= 360 &&
                index.emplace(key_of(place), index.size()).second,
            "a grid point occurs twice, or has an impossible place");
  }
  std::set<Key> on_meridians;
  for (int band = 0; band < 9; ++band) {
    for (const LatLon place : band_points(band)) on_meridians.insert(key_of(place));
  }
  // The polar bands choose first.
  for (int band = kBands - 1; band >= 0; --band) {
    const std::span points = band_points(band);
    const auto needs_band = [&](LatLon place) {
      return index.contains(key_of(place)) && (band < 9 || !on_meridians.contains(key_of(place)));
    };
    if (std::ranges::none_of(points, needs_band)) continue;
    MaskMessage& own = *masks_.insert(masks_.begin(), {.band = static_cast<std::uint16_t>(band),
                                                       .iodi = static_cast<std::uint16_t>(iodi)});
    std::vector<Block> blocks;
    for (std::size_t i = 0; i < points.size(); ++i) {
      const auto taken = index.extract(key_of(points[i]));
      if (!taken) continue;
      if (own.mask.count() % kBlock == 0)
        blocks.push_back({own.band, static_cast<std::uint16_t>(blocks.size()), own.iodi});
      own.mask.set(i);
      blocks.back().places.push_back(taken.mapped());
    }
    blocks_.insert(blocks_.begin(), blocks.begin(), blocks.end());
  }
  require(index.empty() && !masks_.empty(),
          "the grid must have points, all of them in the standard's bands");
  for (MaskMessage& mask : masks_) mask.bands = static_cast<std::uint16_t>(masks_.size());
}

DelayMessage Broadcaster::Block::with(std::span<const GridWord> words) const {
  DelayMessage message{.band = band, .block = number, .iodi = iodi};
  for (std::size_t i = 0; i < kBlock; ++i)
    message.words[i] = i < places.size() ? words[places[i]] : GridWord{0, 0};
  return message;
}

int Broadcaster::least_period_s() const {
  const auto count = static_cast<int>(masks_.size() + blocks_.size());
  return count + 1 + ((count - 1) / (kDegradationEveryS - 1));
}

std::vector<Frame> Broadcaster::cycle(Time start, int period_s, std::span<const GridWord> words,
                                      const Degradation& degradation) const {
  require(words.size() == count_, "there must be one word for each grid point");
  require(period_s >= least_period_s() && period_s <= 300,
          "the period must hold the messages, and be at most 300 s");
  const DegradationMessage degradation_message = DegradationMessage::of(degradation);
  std::vector<Frame> frames;
  int second = 0;
  const auto put = [&](const auto& message) {
    frames.push_back(encode(message, start + (++second * kSecond)));
  };
  const auto send = [&](const auto& message) {
    if (second % kDegradationEveryS == 0) put(degradation_message);
    put(message);
  };
  for (const MaskMessage& mask : masks_) send(mask);
  for (const Block& block : blocks_) send(block.with(words));
  while (second < period_s) {
    if (second % kDegradationEveryS == 0) {
      put(degradation_message);
    } else {
      ++second;
    }
  }
  return frames;
}

}  // namespace sbaskit
