// Lines and fixed-width fields, for all the readers.
#pragma once

#include <cstring>
#include <optional>
#include <string>
#include <string_view>

#include "sbaskit/geo/gnss.hpp"
#include "sbaskit/rinex/diagnostics.hpp"

namespace sbaskit::detail {

/// The text is past a limit, so no reader tries to go on.
class LimitError : public FormatError {
 public:
  using FormatError::FormatError;
};

/// A cursor over lines that end in LF or CRLF. Copy it to remember a place.
class Lines {
 public:
  explicit Lines(std::string_view text);

  [[nodiscard]] bool done() const { return at_ == end_; }
  [[nodiscard]] std::size_t bytes_left() const { return static_cast<std::size_t>(end_ - at_); }
  /// The number of the line last returned.
  [[nodiscard]] std::size_t number() const { return number_; }
  /// Whether that line had no line end, as in a download that was cut off.
  [[nodiscard]] bool unterminated() const { return unterminated_; }

  /// The next line, whatever it holds. Must not be done().
  std::string_view next_unchecked() {
    const char* begin = at_;
    const auto* stop =
        static_cast<const char*>(std::memchr(at_, '\n', static_cast<std::size_t>(end_ - at_)));
    unterminated_ = stop == nullptr;
    at_ = unterminated_ ? end_ : stop + 1;
    if (unterminated_) stop = end_;
    while (stop != begin && stop[-1] == '\r') --stop;
    ++number_;
    has_nul_ = nul_ < at_;
    if (has_nul_) find_nul();
    return {begin, static_cast<std::size_t>(stop - begin)};
  }

  /// The next line of a record. Throws FormatError at the end of the text and on NUL bytes.
  std::string_view next() {
    if (done()) fail_cut_off();
    const std::string_view line = next_unchecked();
    if (has_nul_) fail("NUL bytes, as a failed write or download leaves");
    return line;
  }

  [[noreturn]] void fail(const std::string& cause) const;
  [[noreturn]] void fail_cut_off() const;
  /// Fails with "`what`: 'text'", or as cut off if the text ends in this line.
  [[noreturn]] void reject(const char* what, std::string_view text) const;
  /// A message about the line last returned.
  [[nodiscard]] std::string here(const std::string& cause) const;

 private:
  void find_nul();

  const char* at_;
  const char* end_;
  const char* nul_ = nullptr;
  std::size_t number_ = 0;
  bool unterminated_ = false;
  bool has_nul_ = false;
};

constexpr bool is_digit(char c) { return c >= '0' && c <= '9'; }
constexpr bool is_upper(char c) { return c >= 'A' && c <= 'Z'; }

/// Columns count from 0. Whatever lies past the end of a trimmed line is empty.
constexpr std::string_view columns(std::string_view line, std::size_t first,
                                   std::size_t width = std::string_view::npos) {
  return first < line.size() ? line.substr(first, width) : std::string_view{};
}
constexpr char column(std::string_view line, std::size_t at) {
  return at < line.size() ? line[at] : ' ';
}
constexpr std::string_view trim(std::string_view text) {
  while (!text.empty() && text.back() == ' ') text.remove_suffix(1);
  while (!text.empty() && text.front() == ' ') text.remove_prefix(1);
  return text;
}
constexpr bool is_blank(std::string_view text) { return trim(text).empty(); }

std::string in_capitals(std::string_view text);
/// "G07" from "G07", "g7" or "G 7".
std::optional<std::string> tidy_sat_name(std::string_view text);
/// With all but plain ASCII replaced, so that it is fit for a message.
std::string quoted_field(std::string_view text);

/// Whether a header line carries `label`. Text in a multi-byte encoding can shift its column.
bool has_label(std::string_view line, std::string_view label);

/// Passes over a title, up to the line that `begins` the format. Without one near the top, it gives
/// the first line that is not blank.
std::string_view first_line(Lines& lines, bool (*begins)(std::string_view));
inline bool is_rinex_start(std::string_view line) {
  return has_label(line, "RINEX VERSION / TYPE") || has_label(line, "CRINEX VERS   / TYPE");
}

inline bool take_minus(std::string_view& text) {
  const bool minus = text.starts_with('-');
  if (minus || text.starts_with('+')) text.remove_prefix(1);
  return minus;
}

inline std::optional<int> to_int(std::string_view field) {
  field = trim(field);
  const bool minus = take_minus(field);
  if (field.empty() || field.size() > 9) return std::nullopt;
  int value = 0;
  for (const char c : field) {
    if (!is_digit(c)) return std::nullopt;
    value = (10 * value) + (c - '0');
  }
  return minus ? -value : value;
}

/// A Fortran number, with D, E or no letter before the exponent. No locale applies.
std::optional<double> to_real(std::string_view field);
/// "G07", "G 7" or "  7"; a blank system letter means `blank_system`.
inline std::optional<SatId> to_sat(std::string_view field, char blank_system = 'G') {
  if (field.size() < 3) return std::nullopt;
  const char system = field[0] == ' ' ? blank_system : field[0];
  const char tens = field[1] == ' ' ? '0' : field[1];
  if (!is_upper(system) || !is_digit(tens) || !is_digit(field[2])) return std::nullopt;
  return sat_id(system, (10 * (tens - '0')) + (field[2] - '0'));
}

Time midnight(int year, int month, int day);
/// Year, month, day, hour, minute and seconds, separated by blanks.
std::optional<Time> to_time(std::string_view field);
/// Converts from the time system that RINEX or SP3 calls `system`; none if that is unknown.
std::optional<Time> to_gps_time(Time time, std::string_view system);

inline constexpr std::string_view kUndatedBiases =
    "it states no date; its biases are taken to suit the observations";

/// Appends to a list of messages, which stays short however bad the file is.
void report(std::vector<std::string>& messages, std::string message);

}  // namespace sbaskit::detail
