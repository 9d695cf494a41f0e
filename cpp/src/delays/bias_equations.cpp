#include "delays/bias_equations.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <utility>

#include "base/parallel.hpp"
#include "base/robust.hpp"

namespace sbaskit::detail {

using Eigen::Index;
using Eigen::VectorXd;

namespace {

// The thin shell misjudges obliquity, which shifts a receiver's bias by this share of the delay.
constexpr double kShellError = 0.05;

// Of the inverse of L L', from the columns of the inverse of L, which begin at the diagonal.
VectorXd inverse_diagonal(const Eigen::MatrixXd& lower, std::size_t threads) {
  constexpr Index kWidth = 64;
  VectorXd diagonal(lower.rows());
  parallel_for(static_cast<std::size_t>((lower.rows() + kWidth - 1) / kWidth), threads, [&] {
    return [&](std::size_t block) {
      const Index first = static_cast<Index>(block) * kWidth;
      const Index rest = lower.rows() - first;
      Eigen::MatrixXd columns = Eigen::MatrixXd::Identity(rest, std::min(kWidth, rest));
      lower.bottomRightCorner(rest, rest).triangularView<Eigen::Lower>().solveInPlace(columns);
      diagonal.segment(first, columns.cols()) = columns.colwise().squaredNorm();
    };
  });
  return diagonal;
}

}  // namespace

void check_count(std::size_t biases) {
  if (biases <= BiasSolution::kMostBiases) return;
  throw std::invalid_argument(
      "the network has " + std::to_string(biases) + " biases, over the limit of " +
      std::to_string(BiasSolution::kMostBiases) + "; process it in regions");
}

void HourShare::add(std::span<RegionRow> rows, double per_value, Index biases) {
  const RegionFit fit = fit_region(rows, per_value);
  auto& cross = couplings.emplace_back(Eigen::MatrixXd::Zero(kTerms, biases));
  for_each_station(rows, [&](std::span<RegionRow> own) {
    const auto first = std::ssize(tracks);
    for (const RegionRow& row : own) {
      const double weight = row.weight * row.to_vertical;
      const std::array terms = row.terms();
      for (int k = 0; k < kTerms; ++k) {
        const double weighted = weight * terms[static_cast<std::size_t>(k)];
        cross(k, row.sat_bias) += weighted;
        cross(k, row.receiver_bias) += weighted;
      }
      auto track = std::find_if(tracks.begin() + first, tracks.end(), [&](const Track& each) {
        return each.sat == Index{row.sat_bias} && each.receiver == Index{row.receiver_bias};
      });
      if (track == tracks.end()) track = tracks.insert(track, {row.sat_bias, row.receiver_bias});
      track->sums.add(row.weight, row.to_vertical, row.residual_m);
      track->delay += row.weight * (row.vertical_m - row.residual_m);
    }
    // With fewer stations there is no telling whose bias it is.
    if (fit.stations >= 3)
      add_misfits(std::span(tracks).subspan(static_cast<std::size_t>(first)), fit.scatter_m);
  });
  fit.normal.llt().matrixL().solveInPlace(cross);
}

void HourShare::add_misfits(std::span<const Track> own, double scatter_m) {
  const auto first = std::ssize(misfits);
  for (const Track& track : own) {
    const auto bias = static_cast<std::size_t>(track.receiver);
    auto found = std::ranges::find(misfits.begin() + first, misfits.end(), bias, &HourMisfit::bias);
    if (found == misfits.end()) found = misfits.insert(found, {bias, scatter_m});
    found->add(track.sums);
  }
}

void BiasInformation::grow(Index count) {
  normal.conservativeResizeLike(Eigen::MatrixXd::Zero(count, count));
  for (VectorXd* each : {&right, &delay_sum, &weight_sum})
    each->conservativeResizeLike(VectorXd::Zero(count));
}

void BiasInformation::fade(double share) {
  normal *= share;
  for (VectorXd* each : {&right, &delay_sum, &weight_sum}) *each *= share;
}

void BiasInformation::forget(Index bias) {
  if (const double own = normal(bias, bias); own > 0) {
    // A little more than its own weight, so that rounding cannot make the rest indefinite.
    const VectorXd column = normal.col(bias), shares = column / (own + 1e-6);
    right -= right[bias] * shares;
    for (Index k = 0; k < normal.cols(); ++k) normal.col(k) -= column[k] * shares;
  }
  normal.row(bias).setZero();
  normal.col(bias).setZero();
  right[bias] = delay_sum[bias] = weight_sum[bias] = 0;
}

Equations::Equations(const Biases& start, std::span<const BiasPrior> priors)
    : values_m(Eigen::Map<const VectorXd>(start.values_m().data(), std::ssize(start.all()))),
      priors_(priors),
      couplings_(values_m.size(), 6 * kTerms) {
  for (Index i = 0; const Bias& bias : start.all()) {
    if (bias.origin != BiasOrigin::kGiven) free_.push_back(i);
    ++i;
  }
  clear();
  typical_delay_m_ = variances = right_;
}

void Equations::add(const HourShare& share) {
  for (const HourShare::Track& track : share.tracks) {
    for (const Index bias : {track.sat, track.receiver}) {
      normal_(bias, track.sat) += track.sums.normal;
      normal_(bias, track.receiver) += track.sums.normal;
      right_[bias] += track.sums.right;
      delay_sum_[bias] += track.delay;
      weight_sum_[bias] += track.sums.weight;
    }
  }
  for (const auto& cross : share.couplings) {
    if (waiting_ + kTerms > couplings_.cols()) eliminate();
    couplings_.middleCols<kTerms>(waiting_) = cross.transpose();
    waiting_ += kTerms;
  }
}

void Equations::add(const BiasInformation& earlier) {
  normal_ += earlier.normal;
  right_ += earlier.right - (earlier.normal * values_m);
  delay_sum_ += earlier.delay_sum;
  weight_sum_ += earlier.weight_sum;
}

BiasInformation Equations::information() {
  eliminate();
  BiasInformation all{normal_.selfadjointView<Eigen::Lower>(), right_, delay_sum_, weight_sum_};
  all.right += all.normal * values_m;
  clear();
  return all;
}

double Equations::solve(bool last, std::size_t threads) {
  eliminate();
  for (const BiasPrior& prior : priors_) add(prior);
  factor = normal_(free_, free_);
  const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> cholesky(factor);
  if (cholesky.info() != Eigen::Success)
    throw std::runtime_error("the bias equations are singular");
  const VectorXd step = cholesky.solve(right_(free_));
  values_m(free_) += step;
  // The sigmas cost as much as the solution and hardly change, so old ones serve until the end.
  const auto change = [&] {
    return (step.array().abs() / variances(free_).array().sqrt()).maxCoeff();
  };
  if (last || !(change() > 2 * kConvergedSigmas) || std::isinf(change()))
    variances(free_) = inverse_diagonal(factor, threads);
  typical_delay_m_ = delay_sum_.cwiseQuotient(weight_sum_.cwiseMax(1e-300));
  clear();
  return change();
}

void Equations::fill(Bias& bias, std::size_t index, double wander_m, double data_share) const {
  const auto at = static_cast<Index>(index);
  const double metres = bias.key.metres_per_ns();
  const double shell_m =
      bias.key.kind == BiasKind::kReceiver ? data_share * kShellError * typical_delay_m_[at] : 0;
  bias.dcb_ns = values_m[at] / metres;
  bias.sigma_ns = std::sqrt(variances[at] + square(shell_m) + square(wander_m)) / std::abs(metres);
}

void Equations::add_shared_sigmas(std::span<Bias> biases, double given_shared_ns) const {
  for (auto [family, members] : families_of(biases)) {
    std::erase_if(members,
                  [&](std::size_t i) { return biases[i].key.kind != BiasKind::kReceiver; });
    const double shared_m = std::sqrt(variance_of_mean(members, biases));
    for (const std::size_t i : members) {
      biases[i].shared_sigma_ns =
          std::hypot(shared_m / biases[i].key.metres_per_ns(), given_shared_ns);
    }
  }
}

// Of the mean that a fit would take, in which a poorly known receiver counts for little.
double Equations::variance_of_mean(std::span<const std::size_t> members,
                                   std::span<const Bias> biases) const {
  std::vector<double> sizes;
  std::map<BiasKey, double> periods;
  for (const std::size_t i : members) {
    if (periods[biases[i].key.from(0)]++ == 0) sizes.push_back(variances[static_cast<Index>(i)]);
  }
  if (!has_unknowns() || sizes.empty()) return 0;
  const double usual = std::max(4 * median(sizes), square(0.1));
  VectorXd factors = VectorXd::Zero(values_m.size());
  for (const std::size_t i : members) {
    const auto at = static_cast<Index>(i);
    factors[at] = 1 / (std::max(variances[at], usual) * periods[biases[i].key.from(0)]);
  }
  factors /= factors.sum();
  const VectorXd own = factors(free_);
  return factor.triangularView<Eigen::Lower>().solve(own).squaredNorm();
}

// The Schur complement, for several hours at once. The residuals are already free of the
// ionosphere.
void Equations::eliminate() {
  if (waiting_ > 0)
    normal_.selfadjointView<Eigen::Lower>().rankUpdate(
        couplings_.leftCols(std::exchange(waiting_, 0)), -1);
}

void Equations::add(const BiasPrior& prior) {
  const double weight = 1 / square(prior.sigma_ns);
  double misfit = prior.value_ns;
  for (const auto& [i, times] : prior.factors) misfit -= times * values_m[static_cast<Index>(i)];
  for (const auto& [i, a] : prior.factors) {
    right_[static_cast<Index>(i)] += weight * a * misfit;
    for (const auto& [j, b] : prior.factors)
      normal_(static_cast<Index>(i), static_cast<Index>(j)) += weight * a * b;
  }
}

void Equations::clear() {
  if (has_unknowns()) normal_.setZero(values_m.size(), values_m.size());
  right_ = delay_sum_ = weight_sum_ = VectorXd::Zero(values_m.size());
}

}  // namespace sbaskit::detail
