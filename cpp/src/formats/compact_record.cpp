#include "formats/compact_record.hpp"

#include <algorithm>
#include <bit>

#include "formats/digits.hpp"

namespace sbaskit::detail {

void patch(std::string& text, std::string_view difference) {
  if (text.size() < difference.size()) text.resize(difference.size(), ' ');
  for (std::size_t i = 0; i < difference.size(); ++i) {
    if (difference[i] != ' ') text[i] = difference[i] == '&' ? ' ' : difference[i];
  }
}

// Nearly every field is a third difference of under eight digits. This reads one with no branch on
// its length or sign, and returns where it ends, or null for any other. It looks 9 bytes ahead.
inline const char* CompactSatellite::advance_usual(const char* at, const char* end,
                                                   Series& series) {
  if (std::endian::native != std::endian::little || series.order != 3 || series.full_order != 3)
    return nullptr;
  const bool minus = *at == '-';
  at += static_cast<int>(minus);
  const std::uint64_t word = load_word(at);
  const auto bits = static_cast<unsigned>(std::countr_zero(non_digits(word)));
  at += bits / 8;
  if (bits == 0 || bits == 64 || !(*at == ' ' || (at == end))) return nullptr;
  const std::uint64_t size = eight_digits((word & (kOnes * 0x0F)) << (64 - bits));
  const std::uint64_t sign = 0 - static_cast<std::uint64_t>(minus);
  auto& differences = series.differences;
  differences[0] += differences[1] += differences[2] += differences[3] = (size ^ sign) - sign;
  return at;
}

// Reads one field that is not empty, and returns where it ends.
const char* CompactSatellite::advance(const Lines& lines, const char* at, const char* end,
                                      Series& series) {
  const std::string_view rest(at, static_cast<std::size_t>(end - at));
  if (rest.size() > 2 && at[1] == '&') {
    series.full_order = at[0] - '0';
    if (series.full_order < 0 || series.full_order > kHighestOrder) {
      lines.reject("a Hatanaka series has an impossible order", rest);
    }
    series.order = 0;
    at += 2;
  } else if (series.order < 0) {
    lines.reject("a Hatanaka difference has no starting value", rest);
  } else if (series.order < series.full_order) {
    ++series.order;
  }

  const bool minus = *at == '-';
  if (minus) ++at;
  const char* first_digit = at;
  std::uint64_t size = 0;
  for (; at != end && is_digit(*at); ++at) size = (10 * size) + static_cast<unsigned>(*at - '0');
  if (at == first_digit || at - first_digit > 16 || (at != end && *at != ' ')) {
    lines.reject("a Hatanaka difference is not a number", rest);
  }

  auto k = static_cast<std::size_t>(series.order);
  series.differences[k] = minus ? 0 - size : size;
  for (; k > 0; --k) series.differences[k - 1] += series.differences[k];
  return at;
}

void CompactSatellite::decode(const Lines& lines, std::string_view line, const ObservableList& list,
                              std::size_t serial, bool rinex2, Row row) {
  const std::size_t count = list.columns.size();
  if (serial != next_serial_ || series_.size() != count) series_.assign(count, {});
  next_serial_ = serial + 1;

  const char* at = line.data();
  const char* const end = at + line.size();
  const bool has_room = lines.bytes_left() >= 9;
  for (Series& series : series_) {
    if (at == end || *at == ' ') {
      series.order = -1;
    } else if (const char* next = has_room ? advance_usual(at, end, series) : nullptr) {
      at = next;
    } else {
      at = advance(lines, at, end, series);
    }
    if (at != end) ++at;
  }

  const std::string_view flags(at, static_cast<std::size_t>(end - at));
  if (!is_blank(columns(flags, 2 * count))) {
    lines.reject("a record has more values than the header has types", flags);
  }
  for (std::size_t i = 0; i < count; ++i) {
    Series& series = series_[i];
    const char change = column(flags, 2 * i);
    if (change != ' ') {
      if (change != '&' && !is_digit(change))
        lines.reject("a loss-of-lock flag is not a digit", flags);
      series.lli = change == '&' ? ' ' : change;
    }
    if (series.order < 0) {
      if (rinex2) series.lli = ' ';  // version 1 forgets the flags of a missing value
      continue;
    }
    const auto thousandths = static_cast<std::int64_t>(series.differences[0]);
    if (thousandths == 0) continue;
    row.values[list.columns[i]] = static_cast<double>(thousandths) / list.divisors[i];
    row.lli[list.columns[i]] =
        static_cast<std::uint8_t>(static_cast<unsigned char>(series.lli) & 0x0FU);
  }
}

}  // namespace sbaskit::detail
