#include "base/simd/path.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <string_view>

#include "base/require.hpp"

namespace sbaskit::detail {

std::vector<VectorPath> vector_paths() {
  std::vector paths{VectorPath::kEigen};
#ifdef SBASKIT_X86_LANES
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    paths.push_back(VectorPath::kAvx2);
    if (__builtin_cpu_supports("avx512f")) paths.push_back(VectorPath::kAvx512);
  }
#elif defined(SBASKIT_ARM_LANES)
  paths.push_back(VectorPath::kNeon);
#endif
  return paths;
}

VectorPath chosen_vector_path() {
  const std::vector<VectorPath> paths = vector_paths();
  const char* wanted = std::getenv("SBASKIT_SIMD");  // NOLINT(concurrency-mt-unsafe)
  if (wanted == nullptr || *wanted == 0) return paths.back();
  constexpr std::array<std::string_view, 4> kNames{"eigen", "avx2", "avx512", "neon"};
  const auto index = static_cast<std::size_t>(std::ranges::find(kNames, wanted) - kNames.begin());
  require(index < kNames.size(), "SBASKIT_SIMD must be eigen, avx2, avx512 or neon");
  const auto path = static_cast<VectorPath>(index);
  require(std::ranges::count(paths, path) > 0,
          "SBASKIT_SIMD asks for instructions that this CPU lacks");
  return path;
}

}  // namespace sbaskit::detail
