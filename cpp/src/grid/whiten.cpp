#include "grid/whiten.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <array>
#include <limits>
#include <memory>
#include <numeric>

#include "base/interrupt.hpp"
#include "base/require.hpp"
#include "base/simd/scalar.hpp"
#include "grid/condition.hpp"
#include "lanes/kernels.hpp"

namespace sbaskit::detail {
namespace {

using Eigen::Index;

constexpr std::uint16_t kUnmet = 0xFFFF;

Eigen::Map<Eigen::MatrixXd> gram_of(const Problem& problem) {
  return {problem.gram, static_cast<Index>(problem.width), static_cast<Index>(problem.width)};
}

void find_condition(const Problem& p) {
  if (p.units == nullptr) return;
  const Condition<Scalar> condition(p.columns, p.variance, p.points);
  p.condition[0] = condition.of<3>(p.units);
  p.condition[1] = condition.of<6>(p.units);
}

}  // namespace

Whitener::Whitener(VectorPath path) : index_of_sat_(std::size_t{1} << 16U, kUnmet) {
  require(std::ranges::count(vector_paths(), path) > 0,
          "this CPU lacks the vector instructions asked for");
  kernels_ = kernels_of(path).fits;
}

// Returns false if the lanes cannot eliminate its biases, or would gain nothing by it. No branch
// depends on a point, since a processor would guess half of them wrong.
bool Whitener::number_biases(Problem& problem, std::uint32_t* indices) {
  const std::size_t n = problem.points;
  const std::int32_t* const sat = problem.sat;
  const std::int32_t* const station = problem.station;
  std::uint16_t* const known = index_of_sat_.data();
  std::uint32_t sats = 0, stations = 0, faults = 0;
  for (std::size_t i = 0; i < n; ++i) faults |= static_cast<std::uint32_t>(sat[i]) >> 16U;
  for (std::size_t i = 1; i < n; ++i) {
    faults |= static_cast<std::uint32_t>(station[i] < station[i - 1]);
    indices[n + i] = static_cast<std::uint32_t>(station[i] != station[i - 1]);
  }
  if (faults != 0 || n == 0) return false;
  indices[n] = 0;
  for (std::size_t i = 0; i < n; ++i) {
    const std::uint32_t own = std::min<std::uint32_t>(known[sat[i]], sats);
    sats += static_cast<std::uint32_t>(own == sats);
    known[sat[i]] = static_cast<std::uint16_t>(indices[i] = own);
    indices[n + i] = stations += indices[n + i];
  }
  for (std::size_t i = 0; i < n; ++i) known[sat[i]] = kUnmet;
  problem.sat_index = indices;
  problem.station_index = indices + n;
  problem.sats = sats;
  problem.stations = stations + 1;
  return sats <= kMostLanePoints && (n > kMostLanePoints || 3 * std::size_t{sats} < 2 * n);
}

void Whitener::solve(std::span<Problem> problems) {
  const bool has_lanes = kernels_.solve_dense != nullptr;
  std::size_t points = 0, most = 0;
  for (const Problem& problem : problems) {
    require(problem.width <= kMostColumns && problem.width == problems[0].width,
            "the problems of a batch must have one width");
    points += problem.points;
    most = std::max(most, problem.points);
  }
  indices_.resize(std::max(indices_.size(), 2 * points));
  dense_.clear();
  sparse_.clear();
  for (std::uint32_t* indices = indices_.data(); Problem& problem : problems) {
    const bool large = problem.points > kMostLanePoints, field = problem.positions != nullptr;
    if (large) checkpoint();
    if (has_lanes && !field && number_biases(problem, indices)) {
      sparse_.push_back(&problem);
      indices += 2 * problem.points;
    } else if (has_lanes && !large) {
      dense_.push_back(&problem);
    } else {
      find_condition(problem);
      if (field || !large) {
        solve_dense(problem);
      } else {
        // The planar fit's width is worth unrolling.
        problem.width == 4 ? solve_by_elimination<4>(problem)
                           : solve_by_elimination<Eigen::Dynamic>(problem);
      }
    }
  }
  if (dense_.empty() && sparse_.empty()) return;
  double* const memory = lane_memory(kLaneMemory + kEliminationMemory + (most * kEliminationRow));
  // Lanes run at the pace of their largest problem.
  std::ranges::sort(dense_, {}, &Problem::points);
  kernels_.solve_dense(dense_.data(), dense_.size(), memory);
  kernels_.solve_by_elimination(sparse_.data(), sparse_.size(), memory);
}

double* Whitener::lane_memory(std::size_t size) {
  lane_memory_.resize(std::max(lane_memory_.size(), size + 8));
  void* memory = lane_memory_.data();
  std::size_t space = lane_memory_.size() * sizeof(double);
  return static_cast<double*>(std::align(64, size * sizeof(double), memory, space));
}

std::span<const double> Whitener::residual_noise(const Problem& problem, std::size_t terms,
                                                 double white) {
  if (kernels_.tridiagonalize == nullptr || problem.points <= terms || !(white > 0)) return {};
  diagonal_.resize(2 * (problem.points - terms));
  double* const memory = lane_memory(((2 * problem.points) + 5 + terms) * (problem.points + 8));
  kernels_.tridiagonalize(problem, terms, white, memory, diagonal_.data());
  return diagonal_;
}

void Whitener::fade(Eigen::Map<Eigen::ArrayXd> values, double rate) const {
  if (kernels_.fade == nullptr) {
    values = (values.sqrt() * -rate).exp();
  } else {
    kernels_.fade(values.data(), static_cast<std::size_t>(values.size()), rate);
  }
}

void Whitener::solve_dense(const Problem& problem) {
  const auto n = static_cast<Index>(problem.points);
  matrix_.resize(n, n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = j; i < n; ++i) {
      matrix_(i, j) =
          (problem.sat[i] == problem.sat[j] ? problem.sat_loading[i] * problem.sat_loading[j] : 0) +
          (problem.station[i] == problem.station[j]
               ? problem.station_loading[i] * problem.station_loading[j]
               : 0);
    }
    matrix_(j, j) += problem.variance[j];
    if (problem.positions == nullptr) continue;
    const auto apart = [&](Index axis) {
      const Eigen::Map<const Eigen::ArrayXd> along(problem.positions + (axis * n) + j, n - j);
      return (along - along[0]).square();
    };
    matrix_.col(j).tail(n - j).array() +=
        problem.sill * (-(apart(0) + apart(1) + apart(2)).sqrt()).exp();
  }
  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> factor(matrix_);
  columns_ =
      Eigen::Map<const Eigen::MatrixXd>(problem.columns, n, static_cast<Index>(problem.width));
  factor.matrixL().solveInPlace(columns_);
  gram_of(problem) = columns_.transpose().lazyProduct(columns_);
  if (problem.positions != nullptr) {
    factor.matrixU().solveInPlace(columns_);
    std::ranges::copy(columns_.reshaped(), problem.solved);
  }
  if (factor.info() != Eigen::Success)
    gram_of(problem).fill(std::numeric_limits<double>::quiet_NaN());
}

// As in elimination.hpp, without lanes and for any number of satellites.
template <int kWidth>
void Whitener::solve_by_elimination(const Problem& problem) {
  order_.resize(problem.points);
  std::iota(order_.begin(), order_.end(), std::size_t{0});
  if (!std::is_sorted(problem.station, problem.station + problem.points)) {
    std::ranges::stable_sort(order_, {}, [&](std::size_t i) { return problem.station[i]; });
  }
  sats_.clear();
  slots_.resize(problem.points);
  coupling_.resize(problem.points);
  std::array<Index, 128> recent{};  // a guess of the slot, by the satellite's low bits
  for (std::size_t i = 0; i < problem.points; ++i) {
    Index& slot = recent[static_cast<std::size_t>(problem.sat[i]) % recent.size()];
    if (sats_.empty() || sats_[static_cast<std::size_t>(slot)] != problem.sat[i])
      slot = std::ranges::find(sats_, problem.sat[i]) - sats_.begin();
    if (slot == std::ssize(sats_)) sats_.push_back(problem.sat[i]);
    slots_[i] = slot;
  }

  constexpr int kMost = kWidth == Eigen::Dynamic ? kMostColumns : kWidth;
  using Columns = Eigen::Matrix<double, kWidth, 1, 0, kMost, 1>;
  const auto width = static_cast<Index>(problem.width);
  const Eigen::Map<const Eigen::Matrix<double, Eigen::Dynamic, kWidth>> columns(
      problem.columns, static_cast<Index>(problem.points), width);
  Eigen::Matrix<double, kWidth, kWidth, 0, kMost, kMost> gram;
  gram.setZero(width, width);
  matrix_.setIdentity(std::ssize(sats_), std::ssize(sats_));
  columns_.setZero(width, std::ssize(sats_));
  Eigen::Map<Eigen::Matrix<double, kWidth, Eigen::Dynamic>> by_sat(columns_.data(), width,
                                                                   columns_.cols());
  const auto add_outer = [&](const Columns& a, double weight) {
    for (Index c = 0; c < a.size(); ++c) gram.col(c) += weight * a[c] * a;
  };

  for (auto first = order_.begin(); first != order_.end();) {
    const auto last = std::find_if(first, order_.end(), [&](std::size_t i) {
      return problem.station[i] != problem.station[*first];
    });
    const std::span own(first, last);
    Columns shared = Columns::Zero(width);
    double information = 1;
    for (const std::size_t i : own) {
      const double weight = 1 / problem.variance[i];
      const Columns a = columns.row(static_cast<Index>(i));
      add_outer(a, weight);
      coupling_[i] = weight * problem.sat_loading[i] * problem.station_loading[i];
      shared += weight * problem.station_loading[i] * a;
      information += weight * problem.station_loading[i] * problem.station_loading[i];
      by_sat.col(slots_[i]) += weight * problem.sat_loading[i] * a;
      matrix_(slots_[i], slots_[i]) += weight * problem.sat_loading[i] * problem.sat_loading[i];
    }
    const double spread = 1 / information;
    add_outer(shared, -spread);
    for (const std::size_t i : own) {
      const double share = coupling_[i] * spread;
      by_sat.col(slots_[i]) -= share * shared;
      for (const std::size_t j : own) matrix_(slots_[j], slots_[i]) -= share * coupling_[j];
    }
    first = last;
  }

  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> factor(matrix_);
  factor.matrixU().solveInPlace<Eigen::OnTheRight>(columns_);
  for (Index sat = 0; sat < columns_.cols(); ++sat) add_outer(columns_.col(sat), -1);
  if (factor.info() != Eigen::Success) gram.fill(std::numeric_limits<double>::quiet_NaN());
  gram_of(problem) = gram.template selfadjointView<Eigen::Lower>();
}

// Woodbury's identity, on what the elimination leaves: the factor of the satellites' system.
std::span<const double> Whitener::weight_diagonal(const Problem& problem) {
  Problem bare = problem;
  double unused = 0;
  bare.width = 1;
  bare.gram = &unused;
  solve_by_elimination<1>(bare);
  const Index sats = matrix_.rows();
  columns_.setZero(static_cast<Index>(problem.points), sats);
  diagonal_.resize(problem.points);
  const auto pull = [&](std::size_t i) { return problem.station_loading[i] / problem.variance[i]; };
  for (std::size_t first = 0, last = 0; first < problem.points; first = last) {
    double information = 1;
    for (; last < problem.points && problem.station[last] == problem.station[first]; ++last) {
      information += pull(last) * problem.station_loading[last];
    }
    for (std::size_t i = first; i < last; ++i) {
      const double share = pull(i) / information;
      diagonal_[i] = (1 / problem.variance[i]) - (share * pull(i));
      columns_(static_cast<Index>(i), slots_[i]) += problem.sat_loading[i] / problem.variance[i];
      for (std::size_t j = first; j < last; ++j) {
        columns_(static_cast<Index>(i), slots_[j]) -= share * pull(j) * problem.sat_loading[j];
      }
    }
  }
  Eigen::Map<Eigen::VectorXd> diagonal(diagonal_.data(), columns_.rows());
  for (Index s = 0; s < sats; ++s) {
    for (Index k = 0; k < s; ++k) columns_.col(s) -= matrix_(s, k) * columns_.col(k);
    columns_.col(s) *= 1 / matrix_(s, s);
    diagonal -= columns_.col(s).cwiseAbs2();
  }
  return diagonal_;
}

}  // namespace sbaskit::detail
