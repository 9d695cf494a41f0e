#include "sbaskit/delays/bias_solution.hpp"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>

#include "base/parallel.hpp"
#include "base/robust.hpp"
#include "delays/bias_priors.hpp"
#include "delays/hours.hpp"

namespace sbaskit {
namespace detail {
namespace {

using Eigen::Index;
using Eigen::VectorXd;

constexpr const char* kStage = "Estimating biases";
constexpr int kMostPasses = 10;
constexpr double kConvergedSigmas = 0.1;
// Beyond this many station-hours the network knows the satellites better than TGD does.
constexpr std::size_t kSmallNetworkHours = 96;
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

// What one hour adds to the equations.
struct HourShare {
  // The sums over the samples of one satellite's and one receiver's bias.
  struct Track {
    Index sat, receiver;
    HourMisfit sums;
    double delay = 0;
  };

  // The ionosphere of a region is eliminated at once, so that the solution needs one matrix of the
  // biases however many rows pass through.
  void add(std::span<RegionRow> rows, double per_value, Index biases) {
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

  void add_misfits(std::span<const Track> own, double scatter_m) {
    const auto first = std::ssize(misfits);
    for (const Track& track : own) {
      const auto bias = static_cast<std::size_t>(track.receiver);
      auto found =
          std::ranges::find(misfits.begin() + first, misfits.end(), bias, &HourMisfit::bias);
      if (found == misfits.end()) found = misfits.insert(found, {bias, scatter_m});
      found->add(track.sums);
    }
  }

  std::vector<Track> tracks;
  std::vector<HourMisfit> misfits;
  std::vector<Eigen::Matrix<double, kTerms, Eigen::Dynamic>> couplings;  // by region
};

// A pass is add() for every hour, then solve().
class Equations {
 public:
  Equations(const Biases& start, std::span<const BiasPrior> priors)
      : values_m(Eigen::Map<const VectorXd>(start.values_m().data(), std::ssize(start.all()))),
        priors_(priors),
        couplings_(values_m.size(), 6 * kTerms) {
    for (Index i = 0; const Bias& bias : start.all()) {
      if (bias.origin != BiasOrigin::kGiven) free_.push_back(i);
      ++i;
    }
    clear();
    typical_delay_m = variances = right_;
  }

  [[nodiscard]] bool has_unknowns() const { return !free_.empty(); }

  void add(const HourShare& share) {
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

  // Returns the largest change of a bias, in units of its sigma.
  double solve(bool last, std::size_t threads) {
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
    typical_delay_m = delay_sum_.cwiseQuotient(weight_sum_.cwiseMax(1e-300));
    clear();
    return change();
  }

  // Of the mean that a fit would take, in which a poorly known receiver counts for little.
  [[nodiscard]] double variance_of_mean(std::span<const std::size_t> members,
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

  VectorXd values_m, variances;
  VectorXd typical_delay_m;  // the vertical delay under which each bias was mostly determined
  Eigen::MatrixXd factor;

 private:
  // The Schur complement, for several hours at once. The residuals are already free of the
  // ionosphere.
  void eliminate() {
    if (waiting_ > 0)
      normal_.selfadjointView<Eigen::Lower>().rankUpdate(
          couplings_.leftCols(std::exchange(waiting_, 0)), -1);
  }

  void add(const BiasPrior& prior) {
    const double weight = 1 / square(prior.sigma_ns);
    double misfit = prior.value_ns;
    for (const auto& [i, times] : prior.factors) misfit -= times * values_m[static_cast<Index>(i)];
    for (const auto& [i, a] : prior.factors) {
      right_[static_cast<Index>(i)] += weight * a * misfit;
      for (const auto& [j, b] : prior.factors)
        normal_(static_cast<Index>(i), static_cast<Index>(j)) += weight * a * b;
    }
  }

  void clear() {
    if (has_unknowns()) normal_.setZero(values_m.size(), values_m.size());
    right_ = delay_sum_ = weight_sum_ = VectorXd::Zero(values_m.size());
  }

  std::span<const BiasPrior> priors_;
  std::vector<Index> free_;  // the biases that are not given
  Eigen::MatrixXd normal_, couplings_;
  Index waiting_ = 0;  // columns of couplings_
  VectorXd right_, delay_sum_, weight_sum_;
};

// One solution, for a set of periods.
class Solver {
 public:
  // An `earlier` solution gives the first guess.
  Solver(std::vector<BiasPeriod> own_periods, const GivenBiases& given,
         const std::map<SatId, double>& group_delays_s, const Biases* earlier)
      : periods(std::move(own_periods)),
        known_(periods, given, group_delays_s),
        layout_(first_guess(earlier)),
        equations_(layout_, known_.priors),
        given_shared_ns_(given.shared_sigma_ns()) {}

  BiasSolution solve(const BiasSamples& samples, const RunControl& control) {
    const Regions regions(samples.directions);
    double change = equations_.has_unknowns() ? INFINITY : 0;
    for (int pass = 0; pass < kMostPasses && change > kConvergedSigmas; ++pass) {
      if (control.progress) control.progress(kStage, pass, kMostPasses);
      add_hours(samples, regions, control);
      change = equations_.solve(pass + 1 == kMostPasses, control.threads);
    }
    BiasSolution solution{.settled = change <= 1, .files_used = known_.files_used};
    finish(solution);
    solution.factor = std::move(equations_.factor);
    return solution;
  }

  std::vector<BiasPeriod> periods;
  std::vector<HourMisfit> misfits;  // of the estimated biases, in the last pass

 private:
  Biases first_guess(const Biases* earlier) {
    if (periods.size() > BiasSolution::kMostBiases) {
      throw std::invalid_argument(
          "the network has " + std::to_string(periods.size()) + " biases, over the limit of " +
          std::to_string(BiasSolution::kMostBiases) + "; process it in regions");
    }
    Biases guess;
    for (Bias bias : known_.start) {
      if (earlier != nullptr)
        bias.dcb_ns = earlier->all()[static_cast<std::size_t>(earlier->find(bias.key))].dcb_ns;
      guess.add(bias);
    }
    return guess;
  }

  void add_hours(const BiasSamples& samples, const Regions& regions, const RunControl& control) {
    const std::vector<RowSelection> hours = hours_of(samples.rows);
    const double per_value = samples_per_independent_value(samples.interval_s);
    const std::span values(equations_.values_m.data(), periods.size());
    misfits.clear();
    map_in_order(
        hours.size(), control, {},
        [&] {
          return [&, reader = HourReader()](std::size_t index) mutable {
            HourShare share;
            for (auto& rows : reader.split(samples.rows, hours[index], regions, layout_, values)) {
              if (!rows.empty()) share.add(rows, per_value, std::ssize(values));
            }
            return share;
          };
        },
        [&](const HourShare& share) {
          equations_.add(share);
          std::ranges::copy_if(share.misfits, std::back_inserter(misfits),
                               [&](const HourMisfit& each) { return !periods[each.bias].given; });
        });
  }

  // How far a wandering bias moves within half a period.
  [[nodiscard]] double wander_m(std::size_t i) const {
    const auto step = [&](std::size_t k) {
      const auto at = static_cast<Index>(k);
      if (k == periods.size() || periods[k].step_m == 0) return 0.0;
      return std::abs(equations_.values_m[at] - equations_.values_m[at - 1]);
    };
    return std::max(step(i), step(i + 1)) / 2;
  }

  void finish(BiasSolution& solution) const {
    std::vector<Bias> biases = known_.start;
    double lowest_m = 0, highest_m = 0;
    for (std::size_t i = 0; i < biases.size(); ++i) {
      if (biases[i].origin == BiasOrigin::kGiven) continue;
      const auto at = static_cast<Index>(i);
      const BiasKey& key = biases[i].key;
      const double metres = key.metres_per_ns();
      const double value_m = equations_.values_m[at];
      const double shell_m =
          key.kind == BiasKind::kReceiver ? kShellError * equations_.typical_delay_m[at] : 0;
      biases[i].dcb_ns = value_m / metres;
      biases[i].sigma_ns =
          std::sqrt(equations_.variances[at] + square(shell_m) + square(wander_m(i))) /
          std::abs(metres);
      const bool follows = periods[i].step_m > 0;
      lowest_m = follows ? std::min(lowest_m, value_m) : value_m;
      highest_m = follows ? std::max(highest_m, value_m) : value_m;
      if (follows)
        solution.wandering_m[key.owner] =
            std::max(solution.wandering_m[key.owner], highest_m - lowest_m);
    }
    for (auto [family, members] : families_of(biases)) {
      std::erase_if(members,
                    [&](std::size_t i) { return biases[i].key.kind != BiasKind::kReceiver; });
      const double shared_m = std::sqrt(equations_.variance_of_mean(members, biases));
      for (const std::size_t i : members) {
        biases[i].shared_sigma_ns =
            std::hypot(shared_m / biases[i].key.metres_per_ns(), given_shared_ns_);
      }
    }
    for (const Bias& bias : biases) solution.biases.add(bias);
  }

  BiasPriors known_;
  Biases layout_;
  Equations equations_;
  double given_shared_ns_;
};

}  // namespace
}  // namespace detail

BiasSolution solve_biases(const BiasSamples& samples, const GivenBiases& given,
                          const std::map<SatId, double>& group_delays_s, const RunControl& control,
                          const BiasBreaks& breaks) {
  const std::map<SatId, double> none;
  const auto& helpful = samples.station_hours < detail::kSmallNetworkHours ? group_delays_s : none;
  std::optional<detail::Solver> solver;
  solver.emplace(detail::periods_of(samples, given, breaks), given, helpful, nullptr);
  BiasSolution solution = solver->solve(samples, control);
  auto finer =
      detail::with_wandering(solver->periods, detail::find_wandering(solver->misfits), samples);
  if (finer.size() > solver->periods.size() && finer.size() <= BiasSolution::kMostBiases) {
    solution.factor.resize(0, 0);
    solver.emplace(std::move(finer), given, helpful, &solution.biases);
    solution = solver->solve(samples, control);
  }
  if (control.progress) control.progress(detail::kStage, detail::kMostPasses, detail::kMostPasses);
  return solution;
}

Eigen::MatrixXd BiasSolution::covariance_m2() const {
  std::vector<Eigen::Index> estimated;
  const Eigen::Index count = std::ssize(biases.all());
  for (Eigen::Index i = 0; i < count; ++i) {
    if (biases.all()[static_cast<std::size_t>(i)].origin != BiasOrigin::kGiven)
      estimated.push_back(i);
  }
  const Eigen::MatrixXd root = factor.triangularView<Eigen::Lower>().solve(
      Eigen::MatrixXd::Identity(factor.rows(), factor.rows()));
  const Eigen::MatrixXd inverse = factor.triangularView<Eigen::Lower>().transpose().solve(root);
  Eigen::MatrixXd covariance = Eigen::MatrixXd::Zero(count, count);
  covariance(estimated, estimated) = inverse;
  return covariance;
}

}  // namespace sbaskit
