// A Cholesky factorisation with one problem in each vector lane, so that no lane idles on a small
// triangle. Each including file supplies the vector type. See simd/functions.hpp on what may be
// used here.
#pragma once

#include "base/simd/functions.hpp"
#include "grid/condition.hpp"

namespace sbaskit::detail {

// NOLINTBEGIN(*-avoid-c-arrays,*-min-max): the standard library's are inline functions
template <class Isa>
class Lanes {
  using Vector = Isa::Vector;
  static constexpr std::size_t kLanes = sizeof(Vector) / sizeof(double);
  // Tiles of 3 by 3, and 4 by 3 for the columns, fill the sixteen registers of AVX2.
  static constexpr std::size_t kTile = 3;
  static constexpr std::size_t kColumnTile = 4;

 public:
  static void solve(const Problem* const* problems, std::size_t count, double* memory) {
    for (std::size_t first = 0; first < count; first += kLanes) {
      const Lanes lanes(problems + first, count - first < kLanes ? count - first : kLanes, memory);
      lanes.load();
      if (problems[0]->units != nullptr) lanes.store_condition();
      const bool field = problems[0]->positions != nullptr;
      if (field) {
        lanes.load_field();
        lanes.template factor<true>();
      } else {
        lanes.template factor<false>();
      }
      lanes.whiten();
      lanes.store();
      if (field) lanes.store_solved();
    }
  }

  static void fade(double* values, std::size_t count, double rate) {
    const auto step = [&](std::size_t first) {
      Vector squares;
      __builtin_memcpy(&squares, values + first, sizeof squares);
      return decay<Isa>(rate * Isa::root(squares));
    };
    if (count < kLanes) {
      for (std::size_t i = 0; i < count; ++i)
        values[i] = decay<Isa>(rate * Isa::root(Vector{} + values[i]))[0];
      return;
    }
    // The last vector overlaps the one before it, so it is read first and written last.
    const Vector last = step(count - kLanes);
    for (std::size_t first = 0; first + kLanes < count; first += kLanes) {
      const Vector faded = step(first);
      __builtin_memcpy(values + first, &faded, sizeof faded);
    }
    __builtin_memcpy(values + count - kLanes, &last, sizeof last);
  }

 private:
  Lanes(const Problem* const* problems, std::size_t count, double* memory)
      : problems_(problems), count_(count), width_(problems[0]->width) {
    for (std::size_t lane = 0; lane < count; ++lane) {
      if (problems[lane]->points > size_) size_ = problems[lane]->points;
    }
    size_ = (size_ + kTile - 1) / kTile * kTile;
    padded_width_ = (width_ + kColumnTile - 1) / kColumnTile * kColumnTile;
    variance_ = reinterpret_cast<Vector*>(memory);
    sat_loading_ = variance_ + size_;
    station_loading_ = sat_loading_ + size_;
    sat_ = station_loading_ + size_;
    station_ = sat_ + size_;
    columns_ = station_ + size_;
    positions_ = columns_ + (padded_width_ * size_);
    triangle_ = positions_ + (4 * size_);
  }

  [[nodiscard]] Vector* row(std::size_t i) const { return triangle_ + (i * (i + 1) / 2); }

  // Shorter problems are padded with independent points whose columns are zero. That adds exact
  // zeros, so a result does not depend on its neighbours.
  template <class Source>
  void transpose(Vector* to, double padding, Source source) const {
    decltype(source(*problems_[0])) from[kLanes];
    std::size_t points[kLanes];
    std::size_t common = size_;
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const Problem& problem = *problems_[lane < count_ ? lane : 0];
      from[lane] = source(problem);
      points[lane] = problem.points;
      if (problem.points < common) common = problem.points;
    }
    for (std::size_t i = 0; i < common; ++i) to[i] = Isa::gather(from, i);
    for (std::size_t i = common; i < size_; ++i) {
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        to[i][lane] = i < points[lane] ? static_cast<double>(from[lane][i]) : padding;
      }
    }
  }

  void load() const {
    transpose(variance_, 1, [](const Problem& p) { return p.variance; });
    transpose(sat_loading_, 0, [](const Problem& p) { return p.sat_loading; });
    transpose(station_loading_, 0, [](const Problem& p) { return p.station_loading; });
    transpose(sat_, 0, [](const Problem& p) { return p.sat; });
    transpose(station_, 0, [](const Problem& p) { return p.station; });
    for (std::size_t c = 0; c < width_; ++c) {
      transpose(columns_ + (c * size_), 0,
                [c](const Problem& p) { return p.columns + (c * p.points); });
    }
    for (std::size_t i = width_ * size_; i < padded_width_ * size_; ++i) columns_[i] = Vector{};
  }

  void store_condition() const {
    const double* const units = problems_[0]->units;
    const Vector planar = Condition<Isa, 3>::of(columns_, variance_, size_, units);
    const Vector quadratic = Condition<Isa, 6>::of(columns_, variance_, size_, units);
    for (std::size_t lane = 0; lane < count_; ++lane) {
      problems_[lane]->condition[0] = planar[lane];
      problems_[lane]->condition[1] = quadratic[lane];
    }
  }

  // Leaves the field's covariance in the triangle, for the factorisation to start from.
  void load_field() const {
    Vector* const x = positions_;
    Vector* const y = x + size_;
    Vector* const z = y + size_;
    Vector* const sill = z + size_;
    for (std::size_t c = 0; c < 3; ++c) {
      transpose(positions_ + (c * size_), 0,
                [c](const Problem& p) { return p.positions + (c * p.points); });
    }
    Vector points{};
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      points[lane] = static_cast<double>(problems_[lane < count_ ? lane : 0]->points);
    }
    for (std::size_t i = 0; i < size_; ++i) {
      sill[i] = points > static_cast<double>(i) ? Vector{} + problems_[0]->sill : Vector{};
      Vector* const out = row(i);
      for (std::size_t j = 0; j < i; ++j) {
        const Vector dx = x[i] - x[j];
        const Vector dy = y[i] - y[j];
        const Vector dz = z[i] - z[j];
        out[j] = Isa::root(dx * dx + dy * dy + dz * dz);
      }
      out[i] = Vector{};
    }
    // Apart from the roots, so that each loop is short enough for its steps to overlap.
    for (std::size_t i = 0; i < size_; ++i) {
      Vector* const out = row(i);
      for (std::size_t j = 0; j <= i; ++j) out[j] = sill[i] * decay<Isa>(out[j]);
    }
  }

  template <bool kField>
  [[nodiscard, gnu::always_inline]] Vector covariance(std::size_t i, std::size_t j) const {
    const Vector biases =
        (sat_[i] == sat_[j] ? sat_loading_[j] : Vector{}) * sat_loading_[i] +
        (station_[i] == station_[j] ? station_loading_[j] : Vector{}) * station_loading_[i];
    return kField ? biases + row(i)[j] : biases;
  }

  // Finishes entries j to j + 2 of some rows. The factor's diagonal is stored inverted.
  template <std::size_t kRows, class Start>
  [[gnu::always_inline]] void solve_tile(Vector* const* rows, std::size_t j, Start start) const {
    const Vector* pivots[kTile] = {row(j), row(j + 1), row(j + 2)};
    Vector sum[kRows][kTile];
#pragma GCC unroll 4
    for (std::size_t r = 0; r < kRows; ++r) {
#pragma GCC unroll 4
      for (std::size_t c = 0; c < kTile; ++c) sum[r][c] = start(r, j + c);
    }
    for (std::size_t k = 0; k < j; ++k) {
#pragma GCC unroll 4
      for (std::size_t r = 0; r < kRows; ++r) {
#pragma GCC unroll 4
        for (std::size_t c = 0; c < kTile; ++c) sum[r][c] -= rows[r][k] * pivots[c][k];
      }
    }
#pragma GCC unroll 4
    for (std::size_t r = 0; r < kRows; ++r) {
      const Vector a = sum[r][0] * pivots[0][j];
      const Vector b = (sum[r][1] - a * pivots[1][j]) * pivots[1][j + 1];
      const Vector c = (sum[r][2] - a * pivots[2][j] - b * pivots[2][j + 1]) * pivots[2][j + 2];
      rows[r][j] = a;
      rows[r][j + 1] = b;
      rows[r][j + 2] = c;
    }
  }

  template <bool kField>
  void factor_diagonal(std::size_t j) const {
    Vector* const a = row(j);
    Vector* const b = row(j + 1);
    Vector* const c = row(j + 2);
    Vector aa = variance_[j] + covariance<kField>(j, j);
    Vector bb = variance_[j + 1] + covariance<kField>(j + 1, j + 1);
    Vector cc = variance_[j + 2] + covariance<kField>(j + 2, j + 2);
    Vector ba = covariance<kField>(j + 1, j);
    Vector ca = covariance<kField>(j + 2, j);
    Vector cb = covariance<kField>(j + 2, j + 1);
    for (std::size_t k = 0; k < j; ++k) {
      aa -= a[k] * a[k];
      bb -= b[k] * b[k];
      cc -= c[k] * c[k];
      ba -= b[k] * a[k];
      ca -= c[k] * a[k];
      cb -= c[k] * b[k];
    }
    a[j] = Isa::inverse_root(aa);
    b[j] = ba * a[j];
    c[j] = ca * a[j];
    b[j + 1] = Isa::inverse_root(bb - b[j] * b[j]);
    c[j + 1] = (cb - c[j] * b[j]) * b[j + 1];
    c[j + 2] = Isa::inverse_root(cc - c[j] * c[j] - c[j + 1] * c[j + 1]);
  }

  template <bool kField>
  void factor() const {
    factor_diagonal<kField>(0);
    for (std::size_t j = 0; j < size_; j += kTile) {
      for (std::size_t i = j + kTile; i < size_; i += kTile) {
        Vector* const rows[kTile] = {row(i), row(i + 1), row(i + 2)};
        solve_tile<kTile>(
            rows, j, [&](std::size_t r, std::size_t c) { return covariance<kField>(i + r, c); });
        // As early as can be, so that the next tiles run while its roots are pending.
        if (i == j + kTile) factor_diagonal<kField>(i);
      }
    }
  }

  void whiten() const {
    for (std::size_t c = 0; c < padded_width_; c += kColumnTile) {
      Vector* const first = columns_ + (c * size_);
      Vector* const rows[kColumnTile] = {first, first + size_, first + (2 * size_),
                                         first + (3 * size_)};
      for (std::size_t j = 0; j < size_; j += kTile) {
        solve_tile<kColumnTile>(rows, j,
                                [&](std::size_t r, std::size_t at) { return rows[r][at]; });
      }
    }
  }

  void store() const {
    for (std::size_t a = 0; a < width_; ++a) {
      for (std::size_t b = 0; b <= a; ++b) {
        const Vector* const left = columns_ + (a * size_);
        const Vector* const right = columns_ + (b * size_);
        Vector sums[kTile] = {};
        for (std::size_t i = 0; i < size_; i += kTile) {
#pragma GCC unroll 4
          for (std::size_t k = 0; k < kTile; ++k) sums[k] += left[i + k] * right[i + k];
        }
        const Vector sum = sums[0] + sums[1] + sums[2];
        for (std::size_t lane = 0; lane < count_; ++lane) {
          double* const gram = problems_[lane]->gram;
          gram[(a * width_) + b] = gram[(b * width_) + a] = sum[lane];
        }
      }
    }
  }

  // Back substitution turns the whitened columns into W times the columns.
  void store_solved() const {
    for (std::size_t c = 0; c < padded_width_; c += kColumnTile) {
      Vector* const first = columns_ + (c * size_);
      for (std::size_t i = size_; i-- > 0;) {
        Vector sums[kColumnTile];
#pragma GCC unroll 4
        for (std::size_t r = 0; r < kColumnTile; ++r) sums[r] = first[(r * size_) + i];
        for (std::size_t k = size_ - 1; k > i; --k) {
#pragma GCC unroll 4
          for (std::size_t r = 0; r < kColumnTile; ++r)
            sums[r] -= row(k)[i] * first[(r * size_) + k];
        }
#pragma GCC unroll 4
        for (std::size_t r = 0; r < kColumnTile; ++r) first[(r * size_) + i] = sums[r] * row(i)[i];
      }
    }
    for (std::size_t lane = 0; lane < count_; ++lane) {
      const std::size_t points = problems_[lane]->points;
      double* const solved = problems_[lane]->solved;
      for (std::size_t c = 0; c < width_; ++c) {
        for (std::size_t i = 0; i < points; ++i)
          solved[(c * points) + i] = columns_[(c * size_) + i][lane];
      }
    }
  }

  const Problem* const* problems_;
  std::size_t count_;
  std::size_t width_;
  std::size_t padded_width_ = 0;
  std::size_t size_ = 0;
  Vector *variance_, *sat_loading_, *station_loading_, *sat_, *station_, *columns_, *positions_,
      *triangle_;
};
// NOLINTEND(*-avoid-c-arrays,*-min-max)

}  // namespace sbaskit::detail
