// The options of a master station.
#pragma once

#include <vector>

#include "sbaskit/master/storm.hpp"
#include "sbaskit/user/messages.hpp"

namespace sbaskit {

struct MasterOptions {
  /// The mask has the grid points around these places. Without any, it grows with the data.
  std::vector<LatLon> cover;
  double update_s = 60;  ///< the routine time between two messages for a grid point

  /// Each bound covers a change of the vertical delay at this rate, until the next check and its
  /// alerts are through, but of no more than the limit. Where a point is seen to move, it covers
  /// twice that movement too.
  double temporal_rate_m_per_s = 0.03;
  double temporal_limit_m = 5;

  double trip_hold_s = 900;  ///< a point stays tripped for this long after its last trip
  StormOptions moderate;     ///< outside its storms, the threat table's quiet branch applies
  StormOptions extreme{32, 3600, 28.8, 8 * 3600};  ///< in its storms, every GIVE is 45 m

  /// Throws std::invalid_argument, naming the option.
  void check() const;
  /// That of MT10. For a receiver that misses an update, the bound grows at the temporal rate.
  [[nodiscard]] Degradation degradation() const;
};

}  // namespace sbaskit
