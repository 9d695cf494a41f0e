// The condition number of a weighted design, for one problem in each lane of a vector type, which
// may be a plain double. See simd/functions.hpp on what may be used here.
#pragma once

#include "grid/problem.hpp"

namespace sbaskit::detail {

// NOLINTBEGIN(*-avoid-c-arrays): the standard library's are inline functions
template <class Isa, std::size_t kTerms>
class Condition {
  using Vector = Isa::Vector;
  using Matrix = Vector[kTerms][kTerms];

 public:
  /// The singular values are the roots of the Gram matrix's eigenvalues. The least is taken from
  /// the inverse, where it is the largest and so keeps its digits. NaN or huge if it is singular.
  static Vector of(const Vector* columns, const Vector* variance, std::size_t points,
                   const double* units) {
    Matrix gram = {};
    for (std::size_t k = 0; k < points; ++k) {
      const Vector weight = 1.0 / variance[k];
      lower([&](std::size_t i, std::size_t j) {
        gram[i][j] += (weight * columns[(i * points) + k]) * columns[(j * points) + k];
      });
    }
    lower([&](std::size_t i, std::size_t j) { gram[j][i] = gram[i][j] *= units[i] * units[j]; });
    const Vector largest = largest_eigenvalue(gram);
    invert(gram);
    return Isa::root(largest * largest_eigenvalue(gram));
  }

 private:
  template <class Visit>
  [[gnu::always_inline]] static void lower(Visit visit) {
#pragma GCC unroll 6
    for (std::size_t i = 0; i < kTerms; ++i) {
#pragma GCC unroll 6
      for (std::size_t j = 0; j <= i; ++j) visit(i, j);
    }
  }

  // Gauss-Jordan, which needs no pivoting on a positive definite matrix.
  static void invert(Matrix& matrix) {
    for (std::size_t k = 0; k < kTerms; ++k) {
      const Vector inverse = Isa::inverse_root(matrix[k][k]) * Isa::inverse_root(matrix[k][k]);
      matrix[k][k] = Vector{} + 1;
      for (Vector& entry : matrix[k]) entry *= inverse;
      for (std::size_t i = 0; i < kTerms; ++i) {
        if (i == k) continue;
        const Vector factor = matrix[i][k];
        matrix[i][k] = Vector{};
        for (std::size_t j = 0; j < kTerms; ++j) matrix[i][j] -= factor * matrix[k][j];
      }
    }
  }

  // Each squaring doubles the power of the gap to the next eigenvalue, and once that has faded the
  // Rayleigh quotient is exact. A lane keeps its first good answer, whatever the others need.
  static Vector largest_eigenvalue(const Matrix& matrix) {
    Matrix power;
    Vector trace{};
    for (std::size_t i = 0; i < kTerms; ++i) trace += matrix[i][i];
    trace = 1.0 / trace;
    lower([&](std::size_t i, std::size_t j) { power[j][i] = power[i][j] = matrix[i][j] * trace; });
    Vector result{};
    Vector pending = Vector{} + 1;
    for (int step = 0; step < 50 && Isa::any(pending); ++step) {
      Matrix next;
      lower([&](std::size_t i, std::size_t j) {
        Vector sum{};
#pragma GCC unroll 6
        for (std::size_t k = 0; k < kTerms; ++k) sum += power[i][k] * power[j][k];
        next[i][j] = sum;
      });
      Vector purity{};
      for (std::size_t i = 0; i < kTerms; ++i) purity += next[i][i];
      const Vector scale = 1.0 / purity;
      Vector quotient{};
      lower([&](std::size_t i, std::size_t j) {
        power[j][i] = power[i][j] = next[i][j] * scale;
        quotient += (i == j ? 1.0 : 2.0) * next[i][j] * matrix[i][j];
      });
      result = pending > 0 ? quotient * scale : result;
      pending = purity < 1 - 2e-5 ? pending : Vector{};  // leaves an error under 1e-10
    }
    return result;
  }
};
// NOLINTEND(*-avoid-c-arrays)

}  // namespace sbaskit::detail
