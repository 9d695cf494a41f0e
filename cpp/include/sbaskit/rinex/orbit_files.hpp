// RINEX navigation files and SP3 precise orbits.
#pragma once

#include <map>
#include <string_view>
#include <vector>

#include "sbaskit/geo/orbits.hpp"
#include "sbaskit/rinex/diagnostics.hpp"

namespace sbaskit {

struct OrbitFile {
  std::vector<Ephemeris> ephemerides;
  std::vector<OrbitSample> samples;
  std::map<char, std::size_t> records_by_system;  ///< of the whole file, decoded or not
  Diagnostics diagnostics;
};

/// Reads the ephemerides of `systems`, a string of RINEX letters, from a RINEX 2, 3 or 4 file:
/// LNAV of GPS and QZSS, I/NAV and F/NAV of Galileo, D1 and D2 of BeiDou. One bad record costs one
/// record. Throws FormatError if the header is unusable or every record is damaged.
OrbitFile parse_navigation(std::string_view text, std::string_view systems = "G");

/// Reads the positions of all systems from an SP3 file of version a to d.
OrbitFile parse_sp3(std::string_view text);

}  // namespace sbaskit
