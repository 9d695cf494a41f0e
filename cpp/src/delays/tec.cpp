#include "sbaskit/delays/tec.hpp"

#include <algorithm>
#include <cmath>

#include "base/require.hpp"
#include "base/robust.hpp"
#include "base/rows.hpp"
#include "delays/track.hpp"

namespace sbaskit {

void TecStream::Window::add(Time time, double value) {
  if (entries.empty() || entries.back().time != time) entries.push_back({time});
  for (Entry* sums : {&entries.back(), &total}) {
    sums->count += 1;
    sums->sum += value;
    sums->squares += value * value;
  }
}

void TecStream::Window::drop_until(Time time) {
  for (; !entries.empty() && entries.front().time <= time; entries.pop_front()) {
    total.count -= entries.front().count;
    total.sum -= entries.front().sum;
    total.squares -= entries.front().squares;
  }
  if (entries.empty()) total = {};
}

TecStream::TecStream(double interval_s, double roti_window_s) {
  detail::require(interval_s > 0 && interval_s < 1e8, "the interval must be positive");
  detail::require(roti_window_s > 0 && roti_window_s <= 86400,
                  "the window of ROTI must be positive, and at most a day");
  longest_step_ = std::llround(detail::longest_gap_s({}, interval_s) * kSecond);
  roti_window_ = std::llround(roti_window_s * kSecond);
}

std::vector<Tec> TecStream::push(Time time, EpochPoints rows) {
  detail::require(time > time_, "the epochs must be in time order");
  time_ = time;
  std::vector<Tec> found(rows.size());
  for (std::size_t i = 0; const PiercePoint& row : rows) {
    const double factor = obliquity(row.elevation_deg), slant = row.slant_delay_m / kMetresPerTecu;
    Tec& tec = found[i++] = {row.slant_delay_m / factor, slant, slant / factor};
    const auto [entry, is_new] = tracks_.try_emplace(detail::track_key(row));
    auto& [last, start, rates] = entry->second;
    if (is_new || last.arc != row.arc || last.time == time || time - last.time > longest_step_) {
      start = time;
      rates.drop_until(time);
    } else if (last.station_bias_sigma_m == row.station_bias_sigma_m &&
               last.sat_bias_sigma_m == row.sat_bias_sigma_m) {  // else another bias was removed
      const double rate =
          (slant - (last.slant_delay_m / kMetresPerTecu)) * 60 / to_seconds(time - last.time);
      rates.add(time, rate);
      stations_[row.station].add(time, rate / (factor * factor));
    }
    last = row;
    last.time = time;
    rates.drop_until(time - roti_window_);
    // Pi et al. (1997).
    if (const auto& [unused, count, sum, squares] = rates.total;
        count >= 3 && 2 * (time - start) >= roti_window_)
      tec.roti_tecu_per_min =
          std::sqrt(std::max((squares / count) - detail::square(sum / count), 0.0));
  }
  // Sanz et al. (2014).
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (i > 0 && rows[i].station == rows[i - 1].station) {
      found[i].aatr_tecu_per_min = found[i - 1].aatr_tecu_per_min;
      continue;
    }
    Window& hour = stations_[rows[i].station];
    hour.drop_until(time - (3600 * kSecond));
    if (hour.total.count > 0)
      found[i].aatr_tecu_per_min = std::sqrt(std::max(hour.total.squares, 0.0) / hour.total.count);
  }
  return found;
}

}  // namespace sbaskit
