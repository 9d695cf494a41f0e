#include "sbaskit/user/message_log.hpp"

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <tuple>

#include "base/require.hpp"
#include "formats/text.hpp"
#include "user/frame_bits.hpp"

namespace sbaskit {
namespace {

using detail::Lines;
using detail::to_int;
using Words = std::vector<std::string_view>;

void split(std::string_view line, Words& words) {
  constexpr std::string_view kBlanks = " \t\xC2\xA0\x1A";  // with the bytes of a no-break space
  words.clear();
  for (auto first = line.find_first_not_of(kBlanks);
       first != std::string_view::npos && words.size() < 64;) {
    const auto last = line.find_first_of(kBlanks, first);
    words.push_back(line.substr(first, last - first));
    first = line.find_first_not_of(kBlanks, last);
  }
}

// The PRN, then the date and time. Tags include up to 0.3 s of travel.
bool read_head(const Words& words, LoggedFrame& out) {
  std::string text;
  for (const std::string_view word : std::span(words).subspan(1, 6)) text.append(word).append(" ");
  const auto time = detail::to_time(text);
  out.frame.time = (time.value_or(0) + (kSecond / 2)) / kSecond * kSecond;
  out.prn = to_int(words[0]).value_or(0);
  return out.frame.time > kGpsEpoch;
}

// 58 digits stop short of the CRC; some writers add their own bytes after the 64th.
bool read_bits(std::string_view hex, bool needs_crc, LoggedFrame& out) {
  out.has_crc = hex.size() >= 63;
  if (!out.has_crc && (needs_crc || hex.size() != 58)) return false;
  for (std::size_t i = 0; i < std::min<std::size_t>(hex.size(), 63); ++i) {
    unsigned digit = 0;
    if (std::from_chars(&hex[i], &hex[i] + 1, digit, 16).ec != std::errc{}) return false;
    out.frame.bits[i / 2] |= static_cast<std::uint8_t>(digit << (i % 2 == 0 ? 4U : 0U));
  }
  out.frame.bits[31] &= 0xC0U;
  return true;
}

bool is_l5(std::string_view band) { return band == "L5" || band == "l5"; }

bool read_week_and_prn(const Words& words, LoggedFrame& out) {
  const int week = to_int(words[0]).value_or(0);
  const double second = detail::to_real(words[1]).value_or(-1);
  if (!(week > 0 && week < 10'000 && second >= 0 && second <= 604'800)) return false;
  out.frame.time = kGpsEpoch + (week * kWeek) + (std::llround(second) * kSecond);
  out.prn = to_int(words[2]).value_or(0);
  return true;
}

bool read_line(const Words& words, LoggedFrame& out) {
  if (words.size() == 6) {
    // RTKLIB has the type and a colon. cssrlib has the signal, 0 for L1, and the number of bytes.
    const bool of_rtklib = words[4] == ":";
    if (!of_rtklib && (words[4] != "32" || (words[3] != "0" && words[3] != "1"))) return false;
    if (!of_rtklib && words[3] == "1") out.verdict = FrameVerdict::kL5;
    return read_week_and_prn(words, out) && read_bits(words[5], !of_rtklib, out);
  }
  if (words.size() == 11 && is_l5(words[7])) out.verdict = FrameVerdict::kL5;
  return (words.size() == 9 || words.size() == 11) && read_head(words, out) &&
         read_bits(words.back(), true, out);
}

// An epoch line, and the indented lines after it. Its time is that of the first bit.
bool read_record(Words& words, Lines& lines, LoggedFrame& out) {
  const bool has_head = words.size() >= 7 && read_head(words, out);
  if (words.size() > 7 && is_l5(words[7])) out.verdict = FrameVerdict::kL5;
  out.frame.time += kSecond;
  std::string hex;
  for (Lines ahead = lines; !ahead.done(); lines = ahead) {
    const std::string_view line = ahead.next_unchecked();
    if (detail::is_digit(detail::column(line, 0))) break;
    split(line, words);
    for (std::size_t i = hex.empty() ? 1 : 0; i < words.size() && hex.size() < 64; ++i)
      hex += words[i];
  }
  return has_head && read_bits(hex, true, out);
}

// L5 frames have a preamble of four bits.
bool has_l5_preamble(const Frame& frame) {
  constexpr std::array<unsigned, 6> kNibbles{0x5, 0xC, 0x6, 0x9, 0x3, 0xA};
  return std::ranges::find(kNibbles, static_cast<unsigned>(frame.bits[0]) >> 4U) != kNibbles.end();
}

void judge(LoggedFrame& logged) {
  if (logged.verdict != FrameVerdict::kGood) return;
  if (logged.has_crc && !logged.frame.has_valid_crc()) {
    logged.verdict = FrameVerdict::kBadCrc;
  } else if (!logged.frame.has_preamble()) {
    logged.verdict = has_l5_preamble(logged.frame) ? FrameVerdict::kL5 : FrameVerdict::kBadPreamble;
  }
}

bool is_known(int type) {
  constexpr std::array kOthers{9, 10, 12, 17, 18, 24, 25, 26, 27, 28, 62, 63};
  return type <= 7 || std::ranges::find(kOthers, type) != kOthers.end();
}

// Where the preamble stands in its cycle, less the clock: the same for all of a PRN's L1 frames.
std::size_t phase_of(const Frame& frame) {
  const auto place =
      std::ranges::find(detail::kPreambles, frame.bits[0]) - detail::kPreambles.begin();
  return static_cast<std::size_t>(((frame.time / kSecond) + 3 - place) % 3);
}

// One frame a second for each PRN. A few L5 frames begin like an L1 preamble, but out of turn.
void settle(std::span<LoggedFrame> of_prn) {
  std::vector<LoggedFrame*> good;
  std::array<std::size_t, 3> phases{};
  for (LoggedFrame& logged : of_prn) {
    if (logged.verdict != FrameVerdict::kGood) continue;
    if (!good.empty() && good.back()->frame.time == logged.frame.time &&
        good.back()->frame.bits == logged.frame.bits) {
      logged.verdict = FrameVerdict::kRepeated;
      continue;
    }
    good.push_back(&logged);
    ++phases[phase_of(logged.frame)];
  }
  const auto usual = static_cast<std::size_t>(std::ranges::max_element(phases) - phases.begin());
  const auto in_turn = [&](const LoggedFrame* logged) { return phase_of(logged->frame) == usual; };
  const bool has_l5 = std::ranges::count(of_prn, FrameVerdict::kL5, &LoggedFrame::verdict) > 0;
  for (auto first = good.begin(); first != good.end();) {
    const auto last = std::find_if(first, good.end(), [&](const LoggedFrame* other) {
      return other->frame.time != (*first)->frame.time;
    });
    const std::span second(first, last);
    const bool clear = std::ranges::count_if(second, in_turn) == 1;
    for (LoggedFrame* logged : second) {
      if (second.size() > 1 && !(clear && in_turn(logged))) {
        logged->verdict = clear ? FrameVerdict::kL5 : FrameVerdict::kConflicting;
      } else if (has_l5 && logged->frame.bits[0] == 0x9A && !in_turn(logged)) {
        logged->verdict = FrameVerdict::kL5;
      } else if (!is_known(logged->frame.type())) {
        logged->verdict = FrameVerdict::kUnknownType;
      }
    }
    first = last;
  }
}

template <class... Values>
void print(std::string& text, const char* format, Values... values) {
  std::array<char, 64> buffer{};
  text.append(buffer.data(), static_cast<std::size_t>(
                                 std::snprintf(buffer.data(), buffer.size(), format, values...)));
}

// The PRN, and the date and time up to the minute. Returns the second.
int print_head(std::string& text, int prn, Time time) {
  detail::require(prn >= 120 && prn <= 158, "an SBAS PRN is from 120 to 158");
  const std::chrono::sys_seconds moment{std::chrono::seconds(time / kSecond)};
  const auto midnight = std::chrono::floor<std::chrono::days>(moment);
  const std::chrono::year_month_day date(midnight);
  const auto second = static_cast<int>((moment - midnight).count());
  print(text, "%03d %02d %02u %02u %02d %02d", prn, static_cast<int>(date.year()) % 100,
        static_cast<unsigned>(date.month()), static_cast<unsigned>(date.day()), second / 3600,
        second / 60 % 60);
  return second % 60;
}

}  // namespace

std::vector<LoggedFrame> parse_message_log(std::string_view text) {
  Lines lines(text);
  const bool rinex = text.substr(0, 200).find("RINEX VERSION / TYPE") != std::string_view::npos;
  while (rinex && lines.next().find("END OF HEADER") == std::string_view::npos) {
  }
  std::vector<LoggedFrame> log;
  Words words;
  while (!lines.done()) {
    split(lines.next_unchecked(), words);
    if (words.empty() || words[0][0] == '#' || words[0][0] == '%') continue;
    const auto line = static_cast<std::int64_t>(lines.number());
    LoggedFrame& logged = log.emplace_back();
    const bool whole = rinex ? read_record(words, lines, logged) : read_line(words, logged);
    if (!whole || logged.prn < 100 || logged.prn > 255)
      logged = {.verdict = FrameVerdict::kMalformed};
    logged.line = line;
    judge(logged);
  }
  std::ranges::stable_sort(log, {}, [](const LoggedFrame& logged) {
    return std::tie(logged.prn, logged.frame.time, logged.frame.bits);
  });
  if (log.empty() || log.back().prn == 0)
    throw FormatError(log.empty() ? 1 : static_cast<std::size_t>(log[0].line),
                      "no message in the EMS, RINEX-B, RTKLIB or cssrlib layout");
  for (auto first = log.begin(); first != log.end();) {
    const auto last = std::ranges::upper_bound(first, log.end(), first->prn, {}, &LoggedFrame::prn);
    settle({first, last});
    first = last;
  }
  return log;
}

std::string format_ems(std::span<const Frame> frames, int prn) {
  std::string text;
  for (const Frame& frame : frames) {
    const int second = print_head(text, prn, frame.time);
    print(text, " %02d %d ", second, frame.type());
    constexpr std::string_view kDigits = "0123456789ABCDEF";
    for (const unsigned byte : frame.bits) text.append({kDigits[byte >> 4U], kDigits[byte & 15U]});
    text += '\n';
  }
  return text;
}

std::string format_rinex_b(std::span<const Frame> frames, int prn) {
  std::string text;
  for (const Frame& frame : frames) {
    const int second = print_head(text, prn, frame.time - kSecond);
    print(text, "%3d.0  L1    32     0   SBA\n %2d   ", second, frame.type());
    for (std::size_t i = 0; i < frame.bits.size(); ++i)
      print(text, i == 18 ? "\n       %02X" : " %02X", static_cast<unsigned>(frame.bits[i]));
    text += '\n';
  }
  return text;
}

}  // namespace sbaskit
