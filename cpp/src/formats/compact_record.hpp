// Hatanaka's differences ("A Compression Format and Tools for GNSS Observation Data", 2008).
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "formats/plain_record.hpp"

namespace sbaskit::detail {

/// Applies a text difference: a blank keeps the old character and '&' blanks it.
void patch(std::string& text, std::string_view difference);

/// What one satellite's next record is a difference from.
class CompactSatellite {
 public:
  /// Decodes the record of epoch number `serial`. The history ends wherever a number is missed.
  void decode(const Lines& lines, std::string_view line, const ObservableList& list,
              std::size_t serial, bool rinex2, Row row);

 private:
  static constexpr int kHighestOrder = 5;
  struct Series {
    std::array<std::uint64_t, kHighestOrder + 1> differences{};  // unsigned: damage may overflow
    int order = -1;                                              // none while the value is missing
    int full_order = 0;
    char lli = ' ';
  };

  static const char* advance_usual(const char* at, const char* end, Series& series);
  static const char* advance(const Lines& lines, const char* at, const char* end, Series& series);

  std::vector<Series> series_;
  std::size_t next_serial_ = 0;
};

}  // namespace sbaskit::detail
