// Writes the body of a RINEX 3 observation file, for the simulator.
#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "sbaskit/geo/gnss.hpp"

namespace sbaskit::detail {

/// Records in time order; `values` and `lli` are records by observables, with NaN for missing.
/// With `compact` the text is in Hatanaka's form.
std::string format_observations(std::span<const Time> time, std::span<const SatId> sat,
                                std::span<const double> values, std::span<const std::uint8_t> lli,
                                bool compact);

}  // namespace sbaskit::detail
