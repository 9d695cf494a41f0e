#include "formats/plain_record.hpp"

#include <bit>

#include "formats/digits.hpp"

namespace sbaskit::detail {
namespace {

constexpr std::size_t kWidth = 14;

// Nearly every field is blanks, a sign, and digits with three after the point. This reads those
// eight characters at a time, with no branch on their length or sign, and fails on anything else.
bool read_thousandths(const char* field, std::int64_t& value) {
  if constexpr (std::endian::native != std::endian::little) return false;
  // Sixteen characters: three blanks, columns 0 to 9 and columns 11 to 13.
  const std::uint64_t high = (load_word(field) << 24U) | 0x202020;
  const std::uint64_t low =
      (load_word(field + 5) & 0xFFFFFFFFFF) | (load_word(field + 6) & 0xFFFFFF0000000000);
  const std::uint64_t high_lead = non_digits(high);
  const std::uint64_t low_lead = non_digits(low);
  const std::uint64_t high_marks = (high ^ (kOnes * ' ')) & high_lead;
  const std::uint64_t low_marks = (low ^ (kOnes * ' ')) & low_lead;

  // What is not a digit must lead, and be blank but for a minus in its last place.
  constexpr std::uint64_t kMinus = (kOnes * ' ') ^ (kOnes * '-');
  const std::uint64_t high_sign = high_lead & ~((high_lead >> 8U) | (low_lead << 56U)) & kMinus;
  const std::uint64_t low_sign = low_lead & ~(low_lead >> 8U) & kMinus;
  const std::uint64_t minus = 0 - static_cast<std::uint64_t>((high_marks | low_marks) != 0);
  const std::uint64_t faults = (high_lead & (high_lead + 1)) | (low_lead & (low_lead + 1)) |
                               (low_lead >> 40U) | ((low_lead << 56U) & ~high_lead) |
                               (high_marks ^ (high_sign & minus)) |
                               (low_marks ^ (low_sign & minus));
  constexpr std::uint64_t kDigits = kOnes * 0x0F;
  const std::uint64_t size = (eight_digits(high & ~high_lead & kDigits) * 100'000'000) +
                             eight_digits(low & ~low_lead & kDigits);
  value = static_cast<std::int64_t>((size ^ minus) - minus);
  return faults == 0 && field[10] == '.';
}

double read_unusual(const Lines& lines, std::string_view field) {
  if (is_blank(field)) return 0;
  if (field.size() < kWidth) lines.reject("an observation is cut short or out of place", field);
  const auto value = to_real(field);
  if (!value) lines.reject("an observation is not a number", field);
  // A lost or added character moves the point, and would scale the value.
  if (*value != 0 && field.back() == ' ') lines.reject("an observation is out of place", field);
  return *value;
}

}  // namespace

void decode_fields(const Lines& lines, std::string_view text, const ObservableList& list,
                   std::size_t first, std::size_t last, Row row) {
  std::size_t at = 0;
  for (std::size_t i = first; i < last && at < text.size(); ++i, at += kWidth + 2) {
    std::int64_t thousandths = 0;
    double value = 0;
    if (at + kWidth <= text.size() && read_thousandths(&text[at], thousandths)) {
      value = static_cast<double>(thousandths) / list.divisors[i];
    } else {
      value = read_unusual(lines, text.substr(at, kWidth)) / (list.divisors[i] / 1000);
    }
    if (value == 0) continue;
    const char lli = column(text, at + kWidth);
    if (lli != ' ' && !is_digit(lli))
      lines.reject("a loss-of-lock flag is not a digit", text.substr(at, kWidth + 2));
    row.values[list.columns[i]] = value;
    row.lli[list.columns[i]] = static_cast<std::uint8_t>(static_cast<unsigned char>(lli) & 0x0FU);
  }
  if (!is_blank(columns(text, at))) {
    lines.reject("a record has more values than the header has types", columns(text, at));
  }
}

}  // namespace sbaskit::detail
