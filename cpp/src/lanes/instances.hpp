// See simd/functions.hpp on what may be used here.
#pragma once

#include "base/trigonometry_lanes.hpp"
#include "grid/lanes.hpp"
#include "lanes/kernels.hpp"
#include "sqm/filter_lanes.hpp"
#include "user/map_lanes.hpp"

namespace sbaskit::detail {

template <class Isa>
Kernels kernels_for(FitKernels fits) {
  return {fits,
          MapLanes<Isa>::compute,
          FilterLanes<Isa>::kernels(),
          TrigonometryLanes<Isa>::functions(),
          count_in_lanes<Isa>,
          sum_region<Isa>};
}

}  // namespace sbaskit::detail
