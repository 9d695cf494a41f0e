// The saved fields of the public types that a master station holds.
#pragma once

#include "base/archive.hpp"
#include "sbaskit/master/event.hpp"
#include "sbaskit/user/messages.hpp"

namespace sbaskit::detail {

inline void keep(Archive& archive, GridWord& word) { archive(word.delay_code, word.givei); }

inline void keep(Archive& archive, Frame& frame) { archive(frame.time, frame.bits); }

inline void keep(Archive& archive, DelayMessage& message) {
  archive(message.band, message.block, message.words, message.iodi);
}

inline void keep(Archive& archive, Target& target) {
  archive(target.place, target.half_lat_deg, target.half_lon_deg);
}

inline void keep(Archive& archive, MasterEvent& event) {
  archive(event.time, event.kind, event.cause, event.state, event.band, event.block, event.iodi,
          event.place, event.value, event.limit, event.wait_s);
}

}  // namespace sbaskit::detail
