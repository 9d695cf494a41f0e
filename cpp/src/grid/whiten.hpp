// The kernel of every fit: the products A' W A of a few columns A under the full covariance.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <span>
#include <vector>

#include "base/simd/path.hpp"
#include "grid/problem.hpp"

namespace sbaskit::detail {

/// Solves batches of problems. A result does not depend on the rest of its batch.
class Whitener {
 public:
  explicit Whitener(VectorPath path);

  /// Fills each problem's `gram`. If the covariance is not positive definite, it is not finite.
  void solve(std::span<Problem> problems);

  /// Turns squared distances into exp(-rate * distance).
  void fade(Eigen::Map<Eigen::ArrayXd> values, double rate) const;

  /// The diagonal of W, for a problem without a field whose stations' points stand together.
  std::span<const double> weight_diagonal(const Problem& problem);

  /// The noise in the residuals of the first `terms` columns, over the field in them. The field is
  /// the problem's own, with `white` of each variance. The result is a tridiagonal matrix: each
  /// row's diagonal, and the square of the entry beside it. It is empty without vector lanes.
  std::span<const double> residual_noise(const Problem& problem, std::size_t terms, double white);

 private:
  double* lane_memory(std::size_t size);
  bool number_biases(Problem& problem, std::uint32_t* indices);
  void solve_dense(const Problem& problem);
  template <int kWidth>
  void solve_by_elimination(const Problem& problem);

  FitKernels kernels_{};
  std::vector<const Problem*> dense_, sparse_;
  std::vector<std::uint16_t> index_of_sat_;  // none is met between calls
  std::vector<std::uint32_t> indices_;
  std::vector<double> lane_memory_;
  Eigen::MatrixXd matrix_, columns_;
  std::vector<double> diagonal_, coupling_;
  std::vector<std::size_t> order_;
  std::vector<std::int32_t> sats_;
  std::vector<Eigen::Index> slots_;
};

}  // namespace sbaskit::detail
