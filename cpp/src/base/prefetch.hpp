// A hint to the processor.
#pragma once

namespace sbaskit::detail {

/// That this memory will soon be read. It cannot foresee more than a few streams by itself.
inline void prefetch([[maybe_unused]] const void* place) {
#ifdef __GNUC__
  __builtin_prefetch(place);
#endif
}

}  // namespace sbaskit::detail
