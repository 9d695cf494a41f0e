#include "grid/singular_values.hpp"

#include <Eigen/Jacobi>
#include <Eigen/SVD>

namespace sbaskit::detail {

double condition_number(Eigen::MatrixXd design) {
  // Rotations leave a triangle with the same singular values. Eigen's own reduction would do, but
  // takes several times as long to compile.
  const Eigen::Index terms = design.cols();
  for (Eigen::Index column = 0; column < terms; ++column) {
    for (Eigen::Index row = column + 1; row < design.rows(); ++row) {
      Eigen::JacobiRotation<double> rotation;
      rotation.makeGivens(design(column, column), design(row, column));
      design.applyOnTheLeft(column, row, rotation.adjoint());
    }
  }
  const Eigen::JacobiSVD<Eigen::MatrixXd, Eigen::NoQRPreconditioner> svd(design.topRows(terms));
  return svd.singularValues()[0] / svd.singularValues()[terms - 1];
}

}  // namespace sbaskit::detail
