// The values of one satellite in an uncompressed observation file.
#pragma once

#include <cstdint>

#include "formats/observation_header.hpp"
#include "formats/text.hpp"

namespace sbaskit::detail {

/// A row of Observations::values and Observations::lli, filled with NaN and zero.
struct Row {
  double* values;
  std::uint8_t* lli;
};

/// Decodes observables `first` up to `last` of `list` from the 16-column fields of `text`.
void decode_fields(const Lines& lines, std::string_view text, const ObservableList& list,
                   std::size_t first, std::size_t last, Row row);

}  // namespace sbaskit::detail
