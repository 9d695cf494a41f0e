// A replay of the master station, with all that it sends and the score of that.
#pragma once

#include "sbaskit/integrity/audit.hpp"
#include "sbaskit/master/replay.hpp"

namespace sbaskit::bindings {

struct Recording {
  void push(const EstimatedEpochs& epochs) { keep(epochs.watched, replay.push(epochs)); }

  void finish() {
    keep({}, replay.finish());
    audit.finish();
  }

  void keep(EpochPoints rows, std::span<const Frame> sent) {
    audit.push(rows, sent);
    frames.insert(frames.end(), sent.begin(), sent.end());
  }

  Replay replay;
  BroadcastAudit audit;
  std::vector<std::int32_t> watched;
  std::vector<Frame> frames;
};

}  // namespace sbaskit::bindings
