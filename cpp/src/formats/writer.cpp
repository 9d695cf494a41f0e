#include "formats/writer.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <map>
#include <utility>
#include <vector>

#include "base/require.hpp"

namespace sbaskit::detail {
namespace {

std::string epoch_line(Time time, std::size_t count) {
  const std::chrono::sys_time<std::chrono::nanoseconds> instant{std::chrono::nanoseconds(time)};
  const auto day = std::chrono::floor<std::chrono::days>(instant);
  const std::chrono::year_month_day date(day);
  const std::chrono::hh_mm_ss clock(instant - day);
  const auto ticks = static_cast<int>((time % (60 * kSecond)) / 100);
  std::array<char, 96> text{};
  const int length =
      std::snprintf(text.data(), text.size(), "> %4d %02u %02u %02d %02d %2d.%07d  0%3d",
                    static_cast<int>(date.year()), static_cast<unsigned>(date.month()),
                    static_cast<unsigned>(date.day()), static_cast<int>(clock.hours().count()),
                    static_cast<int>(clock.minutes().count()), ticks / 10'000'000,
                    ticks % 10'000'000, static_cast<int>(count));
  return {text.data(), static_cast<std::size_t>(length)};
}

void end_line(std::string& text) {
  while (!text.empty() && text.back() == ' ') text.pop_back();
  text += '\n';
}

char flag(std::uint8_t lli) { return lli == 0 ? ' ' : static_cast<char>('0' + lli); }

void write_plain(std::string& text, std::span<const double> values,
                 std::span<const std::uint8_t> lli) {
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (std::isnan(values[i])) {
      text.append(16, ' ');
      continue;
    }
    const long long thousandths = std::llround(values[i] * 1000);
    std::string digits = std::to_string(std::abs(thousandths));
    if (digits.size() < 4) digits.insert(0, 4 - digits.size(), '0');
    digits.insert(digits.size() - 3, 1, '.');
    if (thousandths < 0) digits.insert(0, 1, '-');
    text.append(14 - digits.size(), ' ').append(digits).append({flag(lli[i]), ' '});
  }
}

void write_difference(std::string& text, const std::string& before, const std::string& now) {
  for (std::size_t i = 0; i < std::max(before.size(), now.size()); ++i) {
    const char old = i < before.size() ? before[i] : ' ';
    const char current = i < now.size() ? now[i] : ' ';
    const char changed = current == ' ' ? '&' : current;
    text += current == old ? ' ' : changed;
  }
}

class CompactWriter {
 public:
  void write(std::string& text, std::size_t epoch, std::span<const double> values,
             std::span<const std::uint8_t> lli) {
    if (epoch != next_epoch_ || series_.empty()) {
      series_.assign(values.size(), {});
      flags_.assign(2 * values.size(), '?');  // CRX2RNX needs every flag of a new satellite
    }
    next_epoch_ = epoch + 1;
    std::string flags;
    for (std::size_t i = 0; i < values.size(); ++i) {
      Series& series = series_[i];
      flags += {flag(lli[i]), ' '};
      if (std::isnan(values[i])) {
        series.known = 0;
      } else {
        if (series.known == 0) text += "3&";
        long long difference = std::llround(values[i] * 1000);
        for (std::size_t k = 0; k < series.known; ++k)
          difference -= std::exchange(series.differences[k], difference);
        if (series.known < series.differences.size())
          series.differences[series.known++] = difference;
        text += std::to_string(difference);
      }
      text += ' ';
    }
    write_difference(text, flags_, flags);
    flags_ = flags;
  }

 private:
  struct Series {
    std::array<long long, 3> differences{};
    std::size_t known = 0;
  };
  std::vector<Series> series_;
  std::string flags_;
  std::size_t next_epoch_ = 0;
};

}  // namespace

std::string format_observations(std::span<const Time> time, std::span<const SatId> sat,
                                std::span<const double> values, std::span<const std::uint8_t> lli,
                                bool compact) {
  const std::size_t width = time.empty() ? 0 : values.size() / time.size();
  require(sat.size() == time.size() && values.size() == width * time.size() &&
              lli.size() == values.size(),
          "the columns of observations do not fit together");
  require(std::ranges::none_of(values, [](double value) { return std::abs(value) >= 1e9; }),
          "an observation is too large for RINEX");
  std::string text;
  std::string last_line;
  std::map<SatId, CompactWriter> writers;
  for (std::size_t first = 0, last = 0, epoch = 0; first < time.size(); first = last, ++epoch) {
    while (last < time.size() && time[last] == time[first]) ++last;
    std::string line = epoch_line(time[first], last - first);
    if (compact) {
      line.append(6, ' ');
      for (std::size_t i = first; i < last; ++i) line += sat_name(sat[i]);
      write_difference(text, last_line, line);
      last_line = line;
      end_line(text);  // and the line of the receiver clock stays empty
    } else {
      text += line;
    }
    text += '\n';
    for (std::size_t i = first; i < last; ++i) {
      if (compact) {
        writers[sat[i]].write(text, epoch, values.subspan(i * width, width),
                              lli.subspan(i * width, width));
      } else {
        text += sat_name(sat[i]);
        write_plain(text, values.subspan(i * width, width), lli.subspan(i * width, width));
      }
      end_line(text);
    }
  }
  return text;
}

}  // namespace sbaskit::detail
