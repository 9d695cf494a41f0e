// Estimators that use a whole update cycle, and share their work between targets.
#pragma once

#include <span>
#include <vector>

#include "sbaskit/grid/estimator.hpp"

namespace sbaskit::detail {

class CycleEstimator : public Estimator {
 protected:
  /// A target that withholds a point gets a cycle of its own, without that point's track.
  void compute(EpochPoints points, std::span<const Target> targets, std::span<Estimate> estimates,
               std::span<const EpochPoints> earlier) final;

  /// The last of `cycle` is the present. No target withholds anything.
  virtual void compute_cycle(std::span<const EpochPoints> cycle, std::span<const Target> targets,
                             std::span<Estimate> estimates) = 0;
};

}  // namespace sbaskit::detail
