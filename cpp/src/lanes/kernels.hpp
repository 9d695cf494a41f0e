// The kernels of each vector path. They are one source, built for each vector type.
#pragma once

#include "base/simd/path.hpp"
#include "base/trigonometry.hpp"
#include "delays/region_lanes.hpp"
#include "grid/count_lanes.hpp"
#include "grid/problem.hpp"
#include "sqm/tracks.hpp"
#include "user/map_task.hpp"

namespace sbaskit::detail {

struct Kernels {
  FitKernels fits;  ///< all null without lanes, where Eigen is faster
  void (*map)(const MapTask&);
  SignalKernels signals;
  Trigonometry trigonometry;
  CountPoints count;
  void (*sum_region)(const RegionSums&);
};

/// The CPU must have that path.
Kernels kernels_of(VectorPath path = chosen_vector_path());

Kernels avx2_kernels();
Kernels avx512_kernels();
Kernels neon_kernels();

}  // namespace sbaskit::detail
