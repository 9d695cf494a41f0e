#include "formats/text.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <cstdint>

namespace sbaskit::detail {
namespace {

// The months, as yyyymm, at whose start GPS time gained a second on UTC.
constexpr std::array kLeapMonths{198107, 198207, 198307, 198507, 198801, 199001,
                                 199101, 199207, 199307, 199407, 199601, 199707,
                                 199901, 200601, 200901, 201207, 201507, 201701};

std::string_view take_word(std::string_view& text) {
  text = trim(text);
  const std::string_view word = text.substr(0, text.find(' '));
  text.remove_prefix(word.size());
  return word;
}

}  // namespace

Time midnight(int year, int month, int day) {
  const std::chrono::sys_days date = std::chrono::year(year) / month / day;
  return Time{date.time_since_epoch().count()} * 86'400 * kSecond;
}

Lines::Lines(std::string_view text) : at_(text.data()), end_(text.data() + text.size()) {
  if (text.starts_with("\xEF\xBB\xBF")) at_ += 3;
  if (at_ != end_ && end_[-1] == '\x1A') --end_;  // the end-of-file mark of DOS
  find_nul();
}

void Lines::find_nul() {
  const void* found = done() ? nullptr : std::memchr(at_, 0, static_cast<std::size_t>(end_ - at_));
  nul_ = found == nullptr ? end_ : static_cast<const char*>(found);
}

void Lines::fail(const std::string& cause) const { throw FormatError(number_, cause); }

void Lines::fail_cut_off() const { fail("the file is cut off in the middle of a record"); }

void Lines::reject(const char* what, std::string_view text) const {
  if (unterminated_) fail_cut_off();
  fail(std::string(what) + ": " + quoted_field(text));
}

std::string Lines::here(const std::string& cause) const {
  return FormatError(number_, cause).what();
}

std::string in_capitals(std::string_view text) {
  std::string out(text);
  for (char& c : out) c = c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c;
  return out;
}

std::optional<std::string> tidy_sat_name(std::string_view text) {
  const std::string name = in_capitals(trim(text));
  const std::string_view digits = columns(name, column(name, 1) == ' ' ? 2 : 1);
  if (!is_upper(column(name, 0)) || digits.empty() || digits.size() > 2 ||
      !std::ranges::all_of(digits, is_digit))
    return std::nullopt;
  return sat_name(sat_id(name[0], to_int(digits).value_or(0)));
}

std::string quoted_field(std::string_view text) {
  std::string shown(trim(text).substr(0, 60));
  for (char& c : shown) c = c < ' ' || c > '~' ? '?' : c;
  return '\'' + shown + '\'';
}

std::string_view first_line(Lines& lines, bool (*begins)(std::string_view)) {
  constexpr std::size_t kTitleLines = 50;
  std::string_view first;
  while (is_blank(first) && !lines.done()) first = lines.next_unchecked();
  Lines ahead = lines;
  for (std::string_view line = first;; line = ahead.next_unchecked()) {
    if (begins(line)) {
      lines = ahead;
      return line;
    }
    if (ahead.done() || ahead.number() > lines.number() + kTitleLines) return first;
  }
}

bool has_label(std::string_view line, std::string_view label) {
  if (columns(line, 60).starts_with(label)) return true;
  return !columns(line, 60).starts_with("COMMENT") && trim(line).ends_with(label);
}

std::optional<double> to_real(std::string_view field) {
  field = trim(field);
  const bool minus = take_minus(field);
  double mantissa = 0;
  int exponent = 0;
  bool point = false;
  bool digits = false;
  for (; !field.empty(); field.remove_prefix(1)) {
    if (is_digit(field.front())) {
      mantissa = (10 * mantissa) + (field.front() - '0');
      digits = true;
      if (point) --exponent;
    } else if (field.front() == '.' && !point) {
      point = true;
    } else {
      break;
    }
  }
  if (!digits) return std::nullopt;
  if (!field.empty()) {
    if (std::string_view("DdEe").find(field.front()) != std::string_view::npos) {
      field.remove_prefix(1);
    } else if (field.front() != '-' && field.front() != '+') {
      return std::nullopt;
    }
    const auto power = to_int(field);
    if (!power) return std::nullopt;
    exponent += *power;
  }
  // Dividing by an exact power of ten rounds correctly; multiplying by its inverse would not.
  const double value =
      exponent < 0 ? mantissa / std::pow(10.0, -exponent) : mantissa * std::pow(10.0, exponent);
  if (!std::isfinite(value)) return std::nullopt;
  return minus ? -value : value;
}

std::optional<Time> to_time(std::string_view field) {
  std::array<int, 5> parts{};
  for (int& part : parts) {
    part = to_int(take_word(field)).value_or(-1);
    if (part < 0) return std::nullopt;
  }
  auto [year, month, day, hour, minute] = parts;
  if (year < 100) year += year < 80 ? 2000 : 1900;
  const double seconds = to_real(field).value_or(-1);
  if (year < 1980 || year > 2200 || month > 12 || day > 31 || hour > 24 || minute > 60 ||
      seconds < 0 || seconds >= 61 || !(std::chrono::year(year) / month / day).ok()) {
    return std::nullopt;
  }
  return midnight(year, month, day) + ((Time{hour} * 60 + minute) * 60 * kSecond) +
         std::llround(seconds * 1e9);
}

std::optional<Time> to_gps_time(Time time, std::string_view system) {
  if (system == "GPS" || system == "GAL" || system == "QZS" || system == "IRN") return time;
  if (system == "BDT" || system == "BDS") return time + (14 * kSecond);
  if (system == "TAI") return time - (19 * kSecond);
  if (system != "GLO" && system != "UTC") return std::nullopt;
  Time leaps = 0;
  for (const int month : kLeapMonths) {
    if (time >= midnight(month / 100, month % 100, 1)) leaps += kSecond;
  }
  return time + leaps;
}

void report(std::vector<std::string>& messages, std::string message) {
  constexpr std::size_t kMost = 10;
  if (messages.size() > kMost) return;
  if (messages.size() == kMost) message += " (any later ones are not listed)";
  messages.push_back(std::move(message));
}

}  // namespace sbaskit::detail
