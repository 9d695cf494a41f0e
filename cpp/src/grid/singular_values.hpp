// The condition number of a tall matrix, by its singular values.
#pragma once

#include <Eigen/Core>

namespace sbaskit::detail {

/// The largest singular value over the least; infinite if the columns are dependent.
double condition_number(Eigen::MatrixXd design);

}  // namespace sbaskit::detail
