// Files of code biases. One bad line costs one line.
#pragma once

#include <cstdint>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "sbaskit/geo/gnss.hpp"
#include "sbaskit/rinex/diagnostics.hpp"

namespace sbaskit {

enum class BiasKind : std::uint8_t { kSatellite, kReceiver };

/// The bias of the signal `first` less that of `second`.
struct BiasRecord {
  BiasKind kind = BiasKind::kSatellite;
  std::string id;  ///< "G07", or a station's name in capitals
  char system = 'G';
  /// RINEX 3 codes. For the bias of one signal, `second` begins with "datum".
  std::string first, second;
  double dcb_ns = 0;
  double sigma_ns = 0;
  /// The part of the sigma that all receivers of the solution have in common.
  double shared_sigma_ns = 0;
  Time start = std::numeric_limits<Time>::min();  ///< of the time that it holds for
  Time end = std::numeric_limits<Time>::max();
  std::uint8_t generation = 0;  ///< 2 or 3, if a receiver's bias is for BeiDou-2 or -3 alone
};

struct BiasFile {
  std::vector<BiasRecord> records;
  /// Whether its closing line was read, so that nothing can be missing.
  bool closed = false;
  Diagnostics diagnostics;
};

/// Each throws FormatError if there is damage and no bias.
BiasFile parse_bias_sinex(std::string_view text);  ///< its DSB and OSB of codes
BiasFile parse_dcb(std::string_view text);         ///< CODE's monthly files
BiasFile parse_ionex_biases(std::string_view text);

/// sbaskit's own biases.csv, with commas and decimal points. Any bad line throws FormatError.
BiasFile parse_bias_table(std::string_view text);

}  // namespace sbaskit
