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
    double normal = 0, right = 0, delay = 0, weight = 0;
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
        track->normal += weight * row.to_vertical;
        track->right += weight * row.residual_m;
        track->delay += row.weight * (row.vertical_m - row.residual_m);
        track->weight += row.weight;
      }
    });
    fit.normal.llt().matrixL().solveInPlace(cross);
  }

  std::vector<Track> tracks;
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
        normal_(bias, track.sat) += track.normal;
        normal_(bias, track.receiver) += track.normal;
        right_[bias] += track.right;
        delay_sum_[bias] += track.delay;
        weight_sum_[bias] += track.weight;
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

  [[nodiscard]] double variance_of_mean(std::span<const std::size_t> members) const {
    if (!has_unknowns()) return 0;
    VectorXd factors = VectorXd::Zero(values_m.size());
    for (const std::size_t i : members)
      factors[static_cast<Index>(i)] = 1 / static_cast<double>(members.size());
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
    const double weight = 1 / square(prior.sigma_m);
    double misfit = prior.value_m;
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

// Returns the last change, in sigmas.
double iterate(const BiasSamples& samples, const Biases& layout, Equations& equations,
               const RunControl& control) {
  const Regions regions(samples.directions);
  const std::vector<RowSelection> hours = hours_of(samples.rows);
  const double per_value = samples_per_independent_value(samples.interval_s);
  const auto report = [&](int pass) {
    if (control.progress) control.progress("Estimating biases", pass, kMostPasses);
  };
  double change = equations.has_unknowns() ? INFINITY : 0;
  for (int pass = 0; pass < kMostPasses && change > kConvergedSigmas; ++pass) {
    report(pass);
    map_in_order(
        hours.size(), control, {},
        [&] {
          return [&, reader = HourReader()](std::size_t index) mutable {
            HourShare share;
            const std::span values(equations.values_m.data(), layout.all().size());
            for (auto& rows : reader.split(samples.rows, hours[index], regions, layout, values)) {
              if (!rows.empty()) share.add(rows, per_value, equations.values_m.size());
            }
            return share;
          };
        },
        [&](const HourShare& share) { equations.add(share); });
    change = equations.solve(pass + 1 == kMostPasses, control.threads);
  }
  report(kMostPasses);
  return change;
}

void finish(const Equations& equations, std::span<const BiasKey> keys, double given_shared_ns,
            std::span<Bias> biases) {
  for (std::size_t i = 0; i < biases.size(); ++i) {
    if (biases[i].origin == BiasOrigin::kGiven) continue;
    const auto at = static_cast<Index>(i);
    const double metres = keys[i].metres_per_ns();
    const double shell_m =
        keys[i].kind == BiasKind::kReceiver ? kShellError * equations.typical_delay_m[at] : 0;
    biases[i].dcb_ns = equations.values_m[at] / metres;
    biases[i].sigma_ns = std::sqrt(equations.variances[at] + square(shell_m)) / std::abs(metres);
  }
  for (auto [family, members] : families_of(keys)) {
    std::erase_if(members, [&](std::size_t i) { return keys[i].kind != BiasKind::kReceiver; });
    const double shared_m = std::sqrt(equations.variance_of_mean(members));
    for (const std::size_t i : members)
      biases[i].shared_sigma_ns = std::hypot(shared_m / keys[i].metres_per_ns(), given_shared_ns);
  }
}

}  // namespace
}  // namespace detail

BiasSolution solve_biases(const BiasSamples& samples, const GivenBiases& given,
                          const std::map<SatId, double>& group_delays_s,
                          const RunControl& control) {
  if (samples.keys.size() > BiasSolution::kMostBiases) {
    throw std::invalid_argument(
        "the network has " + std::to_string(samples.keys.size()) + " biases, over the limit of " +
        std::to_string(BiasSolution::kMostBiases) + "; process it in regions");
  }
  const bool small = samples.station_hours < detail::kSmallNetworkHours;
  detail::BiasPriors known(samples.keys, samples.rows.stations(), given,
                           small ? group_delays_s : std::map<SatId, double>());
  Biases start;
  for (const Bias& bias : known.start) start.add(bias);
  detail::Equations equations(start, known.priors);

  BiasSolution solution{.files_used = known.files_used};
  solution.settled = detail::iterate(samples, start, equations, control) <= 1;
  detail::finish(equations, samples.keys, given.shared_sigma_ns(), known.start);
  for (const Bias& bias : known.start) solution.biases.add(bias);
  solution.factor = std::move(equations.factor);
  return solution;
}

Eigen::MatrixXd BiasSolution::covariance_m2() const {
  std::vector<Eigen::Index> estimated;
  const Eigen::Index count = std::ssize(biases.all());
  for (Eigen::Index i = 0; i < count; ++i) {
    if (biases.all()[static_cast<std::size_t>(i)].origin != BiasOrigin::kGiven)
      estimated.push_back(i);
  }
  Eigen::MatrixXd inverse = Eigen::MatrixXd::Identity(factor.rows(), factor.rows());
  factor.triangularView<Eigen::Lower>().solveInPlace(inverse);
  factor.triangularView<Eigen::Lower>().transpose().solveInPlace(inverse);
  Eigen::MatrixXd covariance = Eigen::MatrixXd::Zero(count, count);
  covariance(estimated, estimated) = inverse;
  return covariance;
}

}  // namespace sbaskit
