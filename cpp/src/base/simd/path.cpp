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
#endif
  return paths;
}

VectorPath chosen_vector_path() {
  const std::vector<VectorPath> paths = vector_paths();
  const char* wanted = std::getenv("SBASKIT_SIMD");  // NOLINT(concurrency-mt-unsafe)
  if (wanted == nullptr || *wanted == 0) return paths.back();
  constexpr std::array<std::string_view, 3> kNames{"eigen", "avx2", "avx512"};
  const auto index = static_cast<std::size_t>(std::ranges::find(kNames, wanted) - kNames.begin());
  require(index < kNames.size(), "SBASKIT_SIMD must be eigen, avx2 or avx512");
  require(index < paths.size(), "SBASKIT_SIMD asks for instructions that this CPU lacks");
  return paths[index];
}

}  // namespace sbaskit::detail
