// RINEX 2, 3 and 4 observation files, plain or in Hatanaka's compact form.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "sbaskit/geo/gnss.hpp"
#include "sbaskit/rinex/diagnostics.hpp"

namespace sbaskit {

/// An antenna position that holds from one epoch until the next entry. Zero means unknown.
struct Occupation {
  std::size_t first_epoch = 0;
  Eigen::Vector3d position_m;
};

/// A receiver and its antenna, from one epoch until the next entry.
struct Equipment {
  std::size_t first_epoch = 0;
  std::string receiver_type;
  /// Number, type and firmware, and number and type, with single blanks. Empty if unknown.
  std::string receiver, antenna;
};

/// One record per satellite and epoch, in the order of the file.
struct Observations {
  double version = 0;
  bool compact = false;
  std::string marker;    ///< the header's bytes, in no known encoding
  std::string receiver;  ///< likewise
  std::vector<Occupation> occupations;

  std::vector<Time> epochs;        ///< converted to GPS time; events are not epochs
  std::vector<std::string> codes;  ///< the columns, as the file names them: "P2", "C2W"

  std::vector<std::int32_t> epoch;  ///< per record, an index into `epochs`
  std::vector<SatId> sat;           ///< per record
  std::vector<double> values;       ///< records by codes, row-major; NaN if blank or zero
  std::vector<std::uint8_t> lli;    ///< the same shape; a power failure sets bit 0

  std::map<char, std::size_t> records_by_system;  ///< of the whole file, selected or not
  Diagnostics diagnostics;

  std::vector<Equipment> equipment;
  /// By system, the program and source of the code biases that are already removed.
  std::map<char, std::string> biases_applied;
};

/// Reads the records of `systems`, a string of RINEX letters. A damaged epoch is left out whole
/// and reported. Throws FormatError if the header is unusable or every epoch is damaged.
Observations parse_observations(std::string_view text, std::string_view systems = "G");

/// The station that a marker names: in capitals, and ABCD for ABCD00FRA, its first monument.
std::string station_name(std::string_view marker);

/// Reads only what the header says.
Observations parse_observation_header(std::string_view text);

}  // namespace sbaskit
