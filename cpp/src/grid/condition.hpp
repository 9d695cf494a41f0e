// The condition number of a weighted design, for one problem in each lane of a vector type, which
// may be a plain double. See simd/functions.hpp on what may be used here.
#pragma once

#include "grid/problem.hpp"

namespace sbaskit::detail {

// NOLINTBEGIN(*-avoid-c-arrays): the standard library's are inline functions
template <class Isa, std::size_t kTerms>
class Spectrum {
  using Vector = Isa::Vector;
  using Matrix = Vector[kTerms][kTerms];

 public:
  /// The singular values are the roots of the Gram matrix's eigenvalues. The least is taken from
  /// the inverse, where it is the largest and so keeps its digits. NaN or huge if it is singular.
  static Vector condition(const Vector (*products)[6], const double* units) {
    Matrix gram;
    lower([&](std::size_t i, std::size_t j) {
      gram[j][i] = gram[i][j] = products[i][j] * (units[i] * units[j]);
    });
    const Vector largest = largest_eigenvalue(gram);
    invert(gram);
    return Isa::root(largest * largest_eigenvalue(gram));
  }

  template <class Visit>
  [[gnu::always_inline]] static void lower(Visit visit) {
#pragma GCC unroll 6
    for (std::size_t i = 0; i < kTerms; ++i) {
#pragma GCC unroll 6
      for (std::size_t j = 0; j <= i; ++j) visit(i, j);
    }
  }

 private:
  // Gauss-Jordan, which needs no pivoting on a positive definite matrix.
  static void invert(Matrix& matrix) {
#pragma GCC unroll 6
    for (std::size_t k = 0; k < kTerms; ++k) {
      const Vector inverse = Isa::inverse(matrix[k][k] > 0 ? matrix[k][k] : Vector{});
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

/// Of the first three or six columns of a design.
template <class Isa>
class Condition {
  using Vector = Isa::Vector;
  using Six = Spectrum<Isa, 6>;

 public:
  Condition(const Vector* columns, const Vector* variance, std::size_t points) {
    for (std::size_t k = 0; k < points; ++k) {
      const Vector weight = 1.0 / variance[k];
      Six::lower([&](std::size_t i, std::size_t j) {
        products_[i][j] += (weight * columns[(i * points) + k]) * columns[(j * points) + k];
      });
    }
  }
  /// From the lower triangle of their weighted products.
  template <class Product>
  explicit Condition(Product product) {
    Six::lower([&](std::size_t i, std::size_t j) { products_[i][j] = product(i, j); });
  }

  template <std::size_t kTerms>
  [[nodiscard]] Vector of(const double* units) const {
    return Spectrum<Isa, kTerms>::condition(products_, units);
  }

 private:
  Vector products_[6][6] = {};
};
// NOLINTEND(*-avoid-c-arrays)

}  // namespace sbaskit::detail
