// Takes each bias of a fit for an unknown with a unit prior. A station's touches only its own few
// points and is eliminated here, which leaves one small dense system for the satellites'. The
// vectors run along the rows of that system. See simd/functions.hpp on what may be used here.
#pragma once

#include "grid/problem.hpp"

namespace sbaskit::detail {

// NOLINTBEGIN(*-avoid-c-arrays,*-min-max): the standard library's are inline functions
template <class Isa>
struct Elimination {
  using Vector = Isa::Vector;
  static constexpr std::size_t kLanes = sizeof(Vector) / sizeof(double);

  /// `sats` may be more than the problem has. It takes its results' memory from `free`.
  Elimination(std::size_t width, std::size_t sats, Vector*& free)
      : blocks((width + kLanes - 1) / kLanes),
        stride(blocks + ((sats + kLanes - 1) / kLanes)),
        by_sat(free),
        unshared(by_sat + (sats * stride)),
        products(unshared + (kMostColumns * blocks)) {
    free = products + (kMostColumns * blocks);
  }
  Elimination() = default;

  void reduce(const Problem& problem, Vector* scratch) const {
    // The shapes of a plane and of the adaptive fit under GPS are worth unrolling.
    constexpr std::size_t kFour = 4 / kLanes;
    const auto is = [&](std::size_t own, std::size_t row) {
      return blocks == own * kFour && stride == row * kFour;
    };
    auto shaped = &Elimination::reduce_as<0, 0>;
    if (is(1, 4)) shaped = &Elimination::reduce_as<kFour, 4 * kFour>;
    if (is(1, 5)) shaped = &Elimination::reduce_as<kFour, 5 * kFour>;
    if (is(3, 6)) shaped = &Elimination::reduce_as<3 * kFour, 6 * kFour>;
    (this->*shaped)(problem, scratch);
  }

  static double* numbers(Vector* vectors) { return reinterpret_cast<double*>(vectors); }

  std::size_t blocks = 0, stride = 0;  ///< vectors for the columns, and in a satellite's row
  /// Each satellite's products with the columns, and then with the satellites, without the prior.
  Vector* by_sat = nullptr;
  /// The lower triangles of the columns' products: without the biases, and with the stations'.
  Vector *unshared = nullptr, *products = nullptr;

 private:
  static constexpr double kGoesOn[2] = {1, 0};

  template <std::size_t kBlocks, std::size_t kStride>
  void reduce_as(const Problem& problem, Vector* scratch) const {
    const Problem p = problem;
    const std::size_t n = p.points, own = kBlocks > 0 ? kBlocks : blocks,
                      row = kStride > 0 ? kStride : stride;
    Vector* const sats = by_sat;
    Vector* const stations = scratch;
    Vector* const weighted = stations + (p.stations * row);
    auto* const weight = reinterpret_cast<double*>(weighted + (n * own));
    double *const coupling = weight + n, *const of_sat = coupling + n,
                  *const of_station = of_sat + n;
    double* const spread = of_station + n;
    for (Vector* each = sats; each != unshared; ++each) *each = Vector{};
    for (Vector* each = stations; each != weighted; ++each) *each = Vector{};
    weigh(n, p.variance, p.sat_loading, p.station_loading, weight, coupling, of_sat, of_station);

    // A station's sums run on in registers, and the last that is stored is its whole.
    for (std::size_t block = 0; block < own; ++block) {
      const double* from[kLanes];
      for (std::size_t lane = 0; lane < kLanes; ++lane)
        from[lane] = column(p, (block * kLanes) + lane);
      Vector sum{};
      double information = 0;
      for (std::size_t i = 0, previous = 0; i < n; ++i) {
        const std::size_t station = p.station_index[i];
        const double goes_on = kGoesOn[station - previous];
        previous = station;
        const Vector values = weighted[(block * n) + i] = Isa::gather(from, i) * weight[i];
        stations[(station * row) + block] = sum = (goes_on * sum) + (p.station_loading[i] * values);
        if (block > 0) continue;
        const std::size_t sat = p.sat_index[i];
        numbers(sats + (sat * row) + own)[sat] += of_sat[i];
        numbers(stations + (station * row) + own)[sat] += coupling[i];
        spread[station] = information = (goes_on * information) + of_station[i];
      }
    }
    for (std::size_t s = 0; s < p.stations; ++s) spread[s] = 1 / (1 + spread[s]);
    for (std::size_t block = 0; block < own; ++block) {
      for (std::size_t c = block * kLanes / 4 * 4; c < p.width; c += 4)
        multiply(p, c, block, weighted + (block * n), stations, spread);
    }
    for (std::size_t s = 0; s < p.stations; ++s) {
      const double share = spread[s];
      for (std::size_t k = 0; k < row; ++k) stations[(s * row) + k] *= share;
    }
    for (std::size_t i = 0; i < n; ++i) {
      Vector* const sat = sats + (p.sat_index[i] * row);
      const Vector* const station = stations + (p.station_index[i] * row);
      const double share = coupling[i], loading = p.sat_loading[i];
      for (std::size_t k = 0; k < own; ++k)
        sat[k] = sat[k] + (loading * weighted[(k * n) + i]) - (share * station[k]);
      for (std::size_t k = own; k < row; ++k) sat[k] -= share * station[k];
    }
  }

  static void weigh(std::size_t n, const double* variance, const double* sat, const double* station,
                    double* __restrict weight, double* __restrict coupling,
                    double* __restrict of_sat, double* __restrict of_station) {
    for (std::size_t i = 0; i < n; ++i) {
      const double own = weight[i] = 1 / variance[i];
      coupling[i] = own * sat[i] * station[i];
      of_sat[i] = own * sat[i] * sat[i];
      of_station[i] = own * station[i] * station[i];
    }
  }

  static const double* column(const Problem& p, std::size_t c) {
    return p.columns + ((c < p.width ? c : p.width - 1) * p.points);
  }

  // Four rows of one block, in two halves so that eight sums are under way.
  void multiply(const Problem& p, std::size_t first, std::size_t block, const Vector* weighted,
                Vector* stations, const double* spread) const {
    const double* from[4];
    for (std::size_t c = 0; c < 4; ++c) from[c] = column(p, first + c);
    Vector sums[4] = {}, others[4] = {};
    std::size_t i = 0;
    for (; i + 1 < p.points; i += 2) {
#pragma GCC unroll 4
      for (std::size_t c = 0; c < 4; ++c) {
        sums[c] += from[c][i] * weighted[i];
        others[c] += from[c][i + 1] * weighted[i + 1];
      }
    }
#pragma GCC unroll 4
    for (std::size_t c = 0; c < 4; ++c) {
      sums[c] += i < p.points ? others[c] + (from[c][i] * weighted[i]) : others[c];
      unshared[((first + c) * blocks) + block] = sums[c];
    }
    for (std::size_t s = 0; s < p.stations; ++s) {
      Vector* const station = stations + (s * stride);
      const Vector share = station[block] * spread[s];
#pragma GCC unroll 4
      for (std::size_t c = 0; c < 4; ++c) sums[c] -= numbers(station)[first + c] * share;
    }
#pragma GCC unroll 4
    for (std::size_t c = 0; c < 4; ++c) products[((first + c) * blocks) + block] = sums[c];
  }
};
// NOLINTEND(*-avoid-c-arrays,*-min-max)

}  // namespace sbaskit::detail
