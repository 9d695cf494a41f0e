// The first and the last step of every estimator.
#pragma once

#include "sbaskit/grid/estimator.hpp"

namespace sbaskit::detail {

void check_points(EpochPoints points);

/// Sets the status and GIVEI of an estimate that has its delay and bound.
void conclude(Estimate& estimate, bool tripped, bool do_not_use);

}  // namespace sbaskit::detail
