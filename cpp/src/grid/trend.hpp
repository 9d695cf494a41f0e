// The least-squares solution that a Gram matrix holds.
#pragma once

#include <Eigen/Core>
#include <cmath>

namespace sbaskit::detail {

/// Walter et al. (2000), eqs. 7, 11 and 16, for a Gram matrix that has the `kTerms` of the model
/// from column `first`, and the delays in column `delays`.
template <int kTerms>
class Trend {
 public:
  using Vector = Eigen::Matrix<double, kTerms, 1>;

  Trend(const double* gram, std::size_t width, std::size_t first = 0, std::size_t delays = kTerms) {
    const auto products = [&](int i, int j) {
      const auto at = [&](int k) {
        return k == kTerms ? delays : first + static_cast<std::size_t>(k);
      };
      return gram[(at(i) * width) + at(j)];
    };
    // L D L', by hand: Eigen's general loops cost as much here as the whole 30-point factorisation.
#pragma GCC unroll 8
    for (int j = 0; j <= kTerms; ++j) {
      double pivot = products(j, j);
#pragma GCC unroll 8
      for (int i = 0; i < j; ++i) {
        double entry = products(i, j);
#pragma GCC unroll 8
        for (int k = 0; k < i; ++k) entry -= lower_(j, k) * lower_(i, k) * pivots_[k];
        lower_(j, i) = entry * inverse_pivots_[i];
        pivot -= entry * lower_(j, i);
      }
      pivots_[j] = pivot;
      if (j == kTerms) break;
      inverse_pivots_[j] = 1 / pivot;
      singular_ = singular_ || !(pivot > 0 && pivot >= kLeastSpread2 * pivots_[0]);
    }
    singular_ = singular_ || !std::isfinite(pivots_[kTerms]);
  }

  /// Whether some term is all but a combination of the others. Nothing else is valid then.
  [[nodiscard]] bool singular() const { return singular_; }
  [[nodiscard]] double chi2() const { return pivots_[kTerms] > 0 ? pivots_[kTerms] : 0; }

  /// The model, where its terms have the given values.
  [[nodiscard]] double value(const Vector& terms) const {
    return reduce(terms).dot(lower_.row(kTerms).transpose());
  }
  [[nodiscard]] double variance(const Vector& terms) const {
    return reduce(terms).cwiseAbs2().dot(inverse_pivots_);
  }

  /// The inverse of the terms' Gram matrix, times `terms`.
  [[nodiscard]] Vector solve(const Vector& terms) const {
    Vector result = reduce(terms).cwiseProduct(inverse_pivots_);
#pragma GCC unroll 8
    for (int i = kTerms - 2; i >= 0; --i) {
#pragma GCC unroll 8
      for (int j = i + 1; j < kTerms; ++j) result[i] -= lower_(j, i) * result[j];
    }
    return result;
  }

  [[nodiscard]] Eigen::Matrix<double, kTerms, kTerms> inverse() const {
    // The columns of the factor's inverse transpose, each from those before it.
    Eigen::Matrix<double, kTerms, kTerms> upper = decltype(upper)::Identity();
#pragma GCC unroll 8
    for (int j = 1; j < kTerms; ++j) {
#pragma GCC unroll 8
      for (int i = 0; i < j; ++i) upper.col(j) -= lower_(j, i) * upper.col(i);
    }
    const Eigen::Matrix<double, kTerms, kTerms> scaled =
        inverse_pivots_.asDiagonal() * upper.transpose();
    return upper.lazyProduct(scaled);
  }

 private:
  // For a plane: points that all lie within about 1 km of a line.
  static constexpr double kLeastSpread2 = 1e-6;

  [[nodiscard]] Vector reduce(Vector terms) const {
#pragma GCC unroll 8
    for (int j = 1; j < kTerms; ++j) {
#pragma GCC unroll 8
      for (int i = 0; i < j; ++i) terms[j] -= lower_(j, i) * terms[i];
    }
    return terms;
  }

  Eigen::Matrix<double, kTerms + 1, kTerms> lower_ = decltype(lower_)::Zero();
  Eigen::Matrix<double, kTerms + 1, 1> pivots_;
  Vector inverse_pivots_;
  bool singular_ = false;
};

}  // namespace sbaskit::detail
