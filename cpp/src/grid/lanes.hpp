// A Cholesky factorisation with one problem in each vector lane, so that no lane idles on a small
// triangle. Each including file supplies the vector type. See simd/functions.hpp on what may be
// used here.
#pragma once

#include "base/simd/functions.hpp"
#include "grid/condition.hpp"
#include "grid/elimination.hpp"
#include "grid/spectrum_lanes.hpp"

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
  static FitKernels kernels() {
    return {solve_dense, solve_by_elimination, fade, SpectrumLanes<Isa>::tridiagonalize};
  }

  static void solve_dense(const Problem* const* problems, std::size_t count, double* memory) {
    for (std::size_t first = 0; first < count; first += kLanes) {
      const Lanes lanes(problems + first, count - first, &Problem::points, memory);
      lanes.load();
      if (problems[0]->units != nullptr)
        lanes.store_condition(Condition<Isa>(lanes.columns_, lanes.variance_, lanes.size_));
      const bool field = problems[0]->positions != nullptr;
      if (field) {
        lanes.load_field();
        lanes.template factor<Matrix::kBiasesAndField>();
      } else {
        lanes.template factor<Matrix::kBiases>();
      }
      lanes.whiten();
      lanes.store([](std::size_t, std::size_t, Vector product) { return product; });
      if (field) lanes.store_solved();
    }
  }

  // Woodbury's identity: the satellites' system takes the place of the points'.
  static void solve_by_elimination(const Problem* const* problems, std::size_t count,
                                   double* memory) {
    for (std::size_t first = 0; first < count; first += kLanes) {
      const Lanes lanes(problems + first, count - first, &Problem::sats, memory);
      Vector* free = lanes.row(lanes.size_);
      Elimination<Isa> reduced[kLanes];
      for (Elimination<Isa>& own : reduced) own = {lanes.width_, lanes.size_, free};
      const double *by_sat[kLanes], *unshared[kLanes], *products[kLanes];
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        const Elimination<Isa>& own = reduced[lane < lanes.count_ ? lane : 0];
        if (lane < lanes.count_) own.reduce(*problems[first + lane], free);
        by_sat[lane] = own.numbers(own.by_sat);
        unshared[lane] = own.numbers(own.unshared);
        products[lane] = own.numbers(own.products);
      }
      const std::size_t columns = reduced[0].blocks * kLanes;
      lanes.load_system(by_sat, columns, reduced[0].stride * kLanes);
      lanes.template factor<Matrix::kLoaded>();
      lanes.whiten();
      lanes.store([&](std::size_t a, std::size_t b, Vector product) {
        return Isa::gather(products, (a * columns) + b) - product;
      });
      if (problems[0]->units == nullptr) continue;
      lanes.store_condition(Condition<Isa>(
          [&](std::size_t a, std::size_t b) { return Isa::gather(unshared, (a * columns) + b); }));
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
  // What the matrix has besides `variance_`: the biases' terms, what is in the triangle, or those
  // and the sill times that.
  enum class Matrix : unsigned char { kBiases, kLoaded, kBiasesAndField };

  Lanes(const Problem* const* problems, std::size_t count, std::size_t Problem::* size,
        double* memory)
      : problems_(problems), count_(count < kLanes ? count : kLanes), width_(problems[0]->width) {
    for (std::size_t lane = 0; lane < count_; ++lane) {
      if (problems[lane]->*size > size_) size_ = problems[lane]->*size;
    }
    size_ = (size_ + kTile - 1) / kTile * kTile;
    variance_ = reinterpret_cast<Vector*>(memory);
    sat_loading_ = variance_ + size_;
    station_loading_ = sat_loading_ + size_;
    sat_ = station_loading_ + size_;
    station_ = sat_ + size_;
    columns_ = station_ + size_;
    positions_ = columns_ + (width_ * size_);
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
  }

  void load_system(const double* const* rows, std::size_t first_sat, std::size_t stride) const {
    const std::size_t size = size_, width = width_;
    Vector* const columns = columns_;
    for (std::size_t i = 0; i < size; ++i) {
      variance_[i] = Vector{} + 1;
      for (std::size_t c = 0; c < width; ++c)
        columns[(c * size) + i] = Isa::gather(rows, (i * stride) + c);
      Vector* const out = row(i);
      for (std::size_t j = 0; j <= i; ++j) out[j] = Isa::gather(rows, (i * stride) + first_sat + j);
    }
  }

  void store_condition(const Condition<Isa>& condition) const {
    const Vector planar = condition.template of<3>(problems_[0]->units);
    const Vector quadratic = condition.template of<6>(problems_[0]->units);
    for (std::size_t lane = 0; lane < count_; ++lane) {
      problems_[lane]->condition[0] = planar[lane];
      problems_[lane]->condition[1] = quadratic[lane];
    }
  }

  // Leaves the field's correlation in the triangle, for the factorisation to start from.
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
        out[j] = dx * dx + dy * dy + dz * dz;
      }
      out[i] = Vector{};
    }
    // The roots run ahead, so that the divider works while the series do.
    constexpr std::size_t kAhead = 6;
    Vector* const all = triangle_;
    const std::size_t count = size_ * (size_ + 1) / 2;
    for (std::size_t k = 0; k < kAhead; ++k) all[k] = Isa::root(all[k]);
    for (std::size_t k = 0; k < kAhead; ++k) all[count + k] = Vector{};
    for (std::size_t k = 0; k < count; ++k) {
      all[k + kAhead] = Isa::root(all[k + kAhead]);
      all[k] = near_decay<Isa>(all[k]);
    }
  }

  template <Matrix kMatrix>
  [[nodiscard, gnu::always_inline]] Vector covariance(std::size_t i, std::size_t j) const {
    if constexpr (kMatrix == Matrix::kLoaded) return row(i)[j];
    const Vector biases =
        (sat_[i] == sat_[j] ? sat_loading_[j] : Vector{}) * sat_loading_[i] +
        (station_[i] == station_[j] ? station_loading_[j] : Vector{}) * station_loading_[i];
    return kMatrix == Matrix::kBiases ? biases : biases + positions_[(3 * size_) + i] * row(i)[j];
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

  template <Matrix kMatrix>
  void factor_diagonal(std::size_t j) const {
    Vector* const a = row(j);
    Vector* const b = row(j + 1);
    Vector* const c = row(j + 2);
    Vector aa = variance_[j] + covariance<kMatrix>(j, j);
    Vector bb = variance_[j + 1] + covariance<kMatrix>(j + 1, j + 1);
    Vector cc = variance_[j + 2] + covariance<kMatrix>(j + 2, j + 2);
    Vector ba = covariance<kMatrix>(j + 1, j);
    Vector ca = covariance<kMatrix>(j + 2, j);
    Vector cb = covariance<kMatrix>(j + 2, j + 1);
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

  template <Matrix kMatrix>
  void factor() const {
    factor_diagonal<kMatrix>(0);
    for (std::size_t j = 0; j < size_; j += kTile) {
      for (std::size_t i = j + kTile; i < size_; i += kTile) {
        Vector* const rows[kTile] = {row(i), row(i + 1), row(i + 2)};
        solve_tile<kTile>(
            rows, j, [&](std::size_t r, std::size_t c) { return covariance<kMatrix>(i + r, c); });
        // As early as can be, so that the next tiles run while its roots are pending.
        if (i == j + kTile) factor_diagonal<kMatrix>(i);
      }
    }
  }

  // Calls `work` for the columns in tiles, with the first of each and its width as a type.
  template <std::size_t kCount>
  struct Tile {
    static constexpr std::size_t kWidth = kCount;
  };
  template <class Work>
  void by_tiles(Work work) const {
    for (std::size_t c = 0; c < width_;) {
      const std::size_t left = width_ - c;
      Vector* const first = columns_ + (c * size_);
      if (left == 1) work(first, Tile<1>());
      if (left == 2) work(first, Tile<2>());
      const bool narrow = left == 3 || left == 5 || left == 6;
      if (narrow) work(first, Tile<3>());
      if (left > 2 && !narrow) work(first, Tile<kColumnTile>());
      c += narrow ? 3 : kColumnTile;
    }
  }

  void whiten() const {
    by_tiles([&]<class Own>(Vector* first, Own) {
      Vector* rows[Own::kWidth];
      for (std::size_t r = 0; r < Own::kWidth; ++r) rows[r] = first + (r * size_);
      for (std::size_t j = 0; j < size_; j += kTile)
        solve_tile<Own::kWidth>(rows, j,
                                [&](std::size_t r, std::size_t at) { return rows[r][at]; });
    });
  }

  template <class Finish>
  void store(Finish finish) const {
    for (std::size_t a = 0; a < width_; ++a) {
      for (std::size_t b = 0; b <= a; ++b) {
        const Vector* const left = columns_ + (a * size_);
        const Vector* const right = columns_ + (b * size_);
        Vector sums[kTile] = {};
        for (std::size_t i = 0; i < size_; i += kTile) {
#pragma GCC unroll 4
          for (std::size_t k = 0; k < kTile; ++k) sums[k] += left[i + k] * right[i + k];
        }
        const Vector sum = finish(a, b, sums[0] + sums[1] + sums[2]);
        for (std::size_t lane = 0; lane < count_; ++lane) {
          double* const gram = problems_[lane]->gram;
          gram[(a * width_) + b] = gram[(b * width_) + a] = sum[lane];
        }
      }
    }
  }

  // Back substitution turns the whitened columns into W times the columns.
  void store_solved() const {
    // Each finished entry is taken out of those before it, which runs along the rows.
    by_tiles([&]<class Own>(Vector* first, Own) {
      const std::size_t size = size_;
      for (std::size_t i = size; i > 0; i -= kTile) {
        const Vector *const a = row(i - 1), *const b = row(i - 2), *const c = row(i - 3);
        Vector done[Own::kWidth][kTile];
#pragma GCC unroll 4
        for (std::size_t r = 0; r < Own::kWidth; ++r) {
          Vector* const own = first + (r * size) + i;
          const Vector x = done[r][0] = own[-1] *= a[i - 1];
          const Vector y = done[r][1] = own[-2] = (own[-2] - x * a[i - 2]) * b[i - 2];
          done[r][2] = own[-3] = (own[-3] - x * a[i - 3] - y * b[i - 3]) * c[i - 3];
        }
        for (std::size_t k = 0; k + kTile < i; ++k) {
          const Vector x = a[k], y = b[k], z = c[k];
#pragma GCC unroll 4
          for (std::size_t r = 0; r < Own::kWidth; ++r) {
            Vector& own = first[(r * size) + k];
            own = own - done[r][0] * x - done[r][1] * y - done[r][2] * z;
          }
        }
      }
    });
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
  std::size_t size_ = 0;
  Vector *variance_, *sat_loading_, *station_loading_, *sat_, *station_, *columns_, *positions_,
      *triangle_;
};
// NOLINTEND(*-avoid-c-arrays,*-min-max)

}  // namespace sbaskit::detail
