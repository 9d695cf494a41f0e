// Which ephemerides, and which times of a satellite, must not be used.
#pragma once

#include "sbaskit/geo/orbits.hpp"

namespace sbaskit::detail {

/// By satellite, in order of toe.
using Ephemerides = std::map<SatId, std::vector<Ephemeris>>;

/// Merged navigation files hold records that a receiver filed under the wrong number. Such a record
/// follows another satellite's orbit, or interrupts the run of its own satellite's records.
Ephemerides without_mislabelled(const Ephemerides& all, std::vector<RejectedEphemeris>& rejected);

/// The starts and ends of the times at which one satellite calls itself unhealthy.
std::vector<std::pair<Time, Time>> outages_of(std::span<const Ephemeris> records);

}  // namespace sbaskit::detail
