// Householder's reduction of one fit's noise to tridiagonal form, with its rows in the vector
// lanes. See simd/functions.hpp on what may be used here.
#pragma once

#include "base/simd/functions.hpp"
#include "grid/problem.hpp"

namespace sbaskit::detail {

// NOLINTBEGIN(*-avoid-c-arrays)
template <class Isa>
class SpectrumLanes {
  using Vector = Isa::Vector;
  static constexpr std::size_t kLanes = sizeof(Vector) / sizeof(double);

 public:
  static void tridiagonalize(const Problem& problem, std::size_t terms, double white,
                             double* memory, double* steps) {
    const SpectrumLanes own(problem.points, terms, memory);
    const bool has_field = problem.positions != nullptr;
    own.load_noise(problem, white, has_field ? 1 : 1 / white);
    if (has_field) {
      own.factor_field(problem, white);
      own.whiten();
    }
    own.reduce(steps);
  }

 private:
  SpectrumLanes(std::size_t points, std::size_t terms, double* memory)
      : points_(points), terms_(terms), height_(vectors(points)) {
    index_ = reinterpret_cast<Vector*>(memory);
    spare_ = index_ + height_;
    design_ = spare_ + (4 * height_);
    noise_ = design_ + (terms * height_);
    field_ = noise_ + (points * height_);
    for (std::size_t i = 0; i < height_ * kLanes; ++i) memory[i] = static_cast<double>(i);
  }

  static std::size_t vectors(std::size_t rows) { return (rows + kLanes - 1) / kLanes; }
  static double* numbers(Vector* column) { return reinterpret_cast<double*>(column); }
  [[nodiscard]] Vector* column(Vector* matrix, std::size_t j) const {
    return matrix + (j * height_);
  }

  static double dot(const Vector* a, const Vector* b, std::size_t count) {
    Vector sums{};
    for (std::size_t i = 0; i < count; ++i) sums += a[i] * b[i];
    double sum = sums[0];
    for (std::size_t lane = 1; lane < kLanes; ++lane) sum += sums[lane];
    return sum;
  }

  template <class Number>
  const Vector* fill(Vector* to, const Number* from) const {
    to[height_ - 1] = Vector{};
    for (std::size_t i = 0; i < points_; ++i) numbers(to)[i] = static_cast<double>(from[i]);
    return to;
  }

  void load_noise(const Problem& p, double white, double scale) const {
    const Vector* const sat = fill(column(spare_, 0), p.sat);
    const Vector* const station = fill(column(spare_, 1), p.station);
    const Vector* const by_sat = fill(column(spare_, 2), p.sat_loading);
    const Vector* const by_station = fill(column(spare_, 3), p.station_loading);
    for (std::size_t j = 0; j < points_; ++j) {
      Vector* const out = column(noise_, j);
      const double own_sat = p.sat[j], own_station = p.station[j];
      const double a = scale * p.sat_loading[j], b = scale * p.station_loading[j];
      for (std::size_t i = 0; i < height_; ++i) {
        out[i] = (sat[i] == own_sat ? by_sat[i] : Vector{}) * a +
                 (station[i] == own_station ? by_station[i] : Vector{}) * b;
      }
      numbers(out)[j] += scale * (p.variance[j] - white);
    }
    for (std::size_t c = 0; c < terms_; ++c) fill(column(design_, c), p.columns + (c * points_));
  }

  template <std::size_t kCount>
  struct Block {
    static constexpr std::size_t kSize = kCount;
  };
  // Three vectors of rows at a time fill the sixteen registers of AVX2.
  template <class Work>
  static void by_blocks(std::size_t first, std::size_t last, Work work) {
    for (; last - first > 2 && last - first != 4; first += 3) work(first, Block<3>());
    for (; last - first > 1; first += 2) work(first, Block<2>());
    if (first < last) work(first, Block<1>());
  }

  // One column of `matrix` times the inverse transpose of the field's factor.
  void eliminate(Vector* matrix, std::size_t j, std::size_t first_vector, double scale) const {
    const std::size_t height = height_;
    const double* const row = numbers(field_) + j;
    by_blocks(first_vector, height, [&]<class Own>(std::size_t first, Own) {
      Vector sums[Own::kSize] = {};
      const Vector* at = matrix + first;
      for (std::size_t k = 0; k < j; ++k, at += height) {
#pragma GCC unroll 4
        for (std::size_t r = 0; r < Own::kSize; ++r) sums[r] += at[r] * row[k * height * kLanes];
      }
      for (std::size_t r = 0; r < Own::kSize; ++r)
        matrix[(j * height) + first + r] = (at[r] - sums[r]) * scale;
    });
  }

  // Cholesky's factor, with its diagonal inverted.
  void factor_field(const Problem& p, double white) const {
    const Vector* place[3];
    for (std::size_t c = 0; c < 3; ++c)
      place[c] = fill(column(spare_, c), p.positions + (c * points_));
    for (std::size_t j = 0; j < points_; ++j) {
      Vector* const out = column(field_, j);
      for (std::size_t i = j / kLanes; i < height_; ++i) {
        Vector squares{};
        for (std::size_t c = 0; c < 3; ++c) {
          const Vector apart = place[c][i] - p.positions[(c * points_) + j];
          squares += apart * apart;
        }
        out[i] = p.sill * near_decay<Isa>(Isa::root(squares));
      }
      numbers(out)[j] += white;
      eliminate(field_, j, j / kLanes, 1);
      const double scale = 1 / __builtin_sqrt(numbers(out)[j]);
      for (std::size_t i = j / kLanes; i < height_; ++i) out[i] *= scale;
      numbers(out)[j] = scale;
    }
  }

  // To axes in which the field is white.
  void whiten() const {
    for (std::size_t j = 0; j < points_; ++j)
      eliminate(noise_, j, 0, numbers(column(field_, j))[j]);
    for (std::size_t j = 0; j < points_; ++j) {
      for (std::size_t i = 0; i < j; ++i) {
        double &upper = numbers(column(noise_, j))[i], &lower = numbers(column(noise_, i))[j];
        const double kept = upper;
        upper = lower;
        lower = kept;
      }
    }
    for (std::size_t j = 0; j < points_; ++j) {
      const double* const factor = numbers(column(field_, j));
      eliminate(noise_, j, 0, factor[j]);
      for (std::size_t c = 0; c < terms_; ++c) {
        double* const own = numbers(column(design_, c));
        const double value = own[j] *= factor[j];
        for (std::size_t i = j + 1; i < points_; ++i) own[i] -= value * factor[i];
      }
    }
  }

  // In one pass over the first `size` rows and columns: A -= v w' + w v', and then product = A x.
  void update(std::size_t size, const Vector* x, Vector* v, Vector* w, Vector* product) const {
    const std::size_t height = height_;
    const double *const vs = numbers(v), *const ws = numbers(w);
    const auto* const xs = reinterpret_cast<const double*>(x);
    by_blocks(0, vectors(size), [&]<class Own>(std::size_t first, Own) {
      Vector sums[Own::kSize] = {}, own_v[Own::kSize], own_w[Own::kSize];
      for (std::size_t r = 0; r < Own::kSize; ++r) {
        own_v[r] = v[first + r];
        own_w[r] = w[first + r];
      }
      Vector* at = noise_ + first;
      for (std::size_t j = 0; j < size; ++j, at += height) {
        const double vj = vs[j], wj = ws[j], xj = xs[j];
#pragma GCC unroll 4
        for (std::size_t r = 0; r < Own::kSize; ++r)
          sums[r] += (at[r] = at[r] - own_v[r] * wj - own_w[r] * vj) * xj;
      }
      for (std::size_t r = 0; r < Own::kSize; ++r) product[first + r] = sums[r];
    });
  }

  // Each reflection turns a column onto its last row, which is then dropped. Those of the design
  // come first, so that only the residuals' space is left. A reflection waits to be applied until
  // the pass that the next one needs.
  void reduce(double* steps) const {
    Vector *const v = column(spare_, 0), *const w = column(spare_, 1);
    Vector *const x = column(spare_, 2), *const product = column(spare_, 3);
    for (std::size_t i = 0; i < height_; ++i) v[i] = w[i] = Vector{};
    const auto reflect = [&](Vector* source, std::size_t size) {
      const std::size_t count = vectors(size);
      const auto rows = static_cast<double>(size);
      const double last = numbers(source)[size - 1];
      for (std::size_t i = 0; i < count; ++i) x[i] = index_[i] < rows ? source[i] : Vector{};
      const double squares = dot(x, x, count);
      const double shift = __builtin_copysign(__builtin_sqrt(squares), last);
      const double scale = squares > 1e-200 ? 1 / (squares + (shift * last)) : 0;
      x[count - 1] += index_[count - 1] == rows - 1 ? Vector{} + shift : Vector{};
      update(size, x, v, w, product);
      const double along = 0.5 * scale * dot(x, product, count);
      for (std::size_t i = 0; i < count; ++i) {
        v[i] = x[i];
        w[i] = scale * (product[i] - along * x[i]);
      }
      struct Reflection {
        double squares, scale;
      };
      return Reflection{squares, scale};
    };
    std::size_t size = points_;
    for (std::size_t c = 0; c < terms_; ++c, --size) {
      const double scale = reflect(column(design_, c), size).scale;
      for (std::size_t later = c + 1; later < terms_; ++later) {
        Vector* const own = column(design_, later);
        const double along = scale * dot(v, own, vectors(size));
        for (std::size_t i = 0; i < vectors(size); ++i) own[i] -= along * v[i];
      }
    }
    for (; size > 0; --size, steps += 2) {
      Vector* const own = column(noise_, size - 1);
      const double vj = numbers(v)[size - 1], wj = numbers(w)[size - 1];
      for (std::size_t i = 0; i < vectors(size); ++i) own[i] -= v[i] * wj + w[i] * vj;
      steps[0] = numbers(own)[size - 1];
      steps[1] = size > 1 ? reflect(own, size - 1).squares : 0;
    }
  }

  std::size_t points_, terms_, height_;  // a column has `height_` vectors
  Vector *index_, *spare_, *design_, *noise_, *field_;
};
// NOLINTEND(*-avoid-c-arrays)

}  // namespace sbaskit::detail
