// From the readings around a target to the variances that the dynamic estimator allows for there.
#pragma once

#include "grid/probe.hpp"
#include "sbaskit/grid/dynamic.hpp"

namespace sbaskit::detail {

struct Outlook {
  Reading now;
  double field2 = 0;     ///< the field's variance, over the unit field's
  double unseen_m2 = 0;  ///< of what may lie between the pierce points
};

/// Begins with the present reading.
class Evidence {
 public:
  Evidence(const DynamicOptions& options, const Reading& now)
      : options_(&options), now_(now), all_(now) {}

  void add_earlier(const Reading& then, double age_s);
  [[nodiscard]] Outlook outlook(LatLon place) const;

 private:
  const DynamicOptions* options_;
  Reading now_, all_;
  bool has_past_ = false;
};

}  // namespace sbaskit::detail
