#include "sbaskit/delays/bias_solution.hpp"

#include <algorithm>
#include <cmath>

#include "base/parallel.hpp"
#include "base/robust.hpp"
#include "delays/bias_equations.hpp"
#include "delays/hours.hpp"

namespace sbaskit {
namespace detail {
namespace {

using Eigen::Index;

constexpr const char* kStage = "Estimating biases";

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
    check_count(periods.size());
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
      const BiasKey& key = biases[i].key;
      const double value_m = equations_.values_m[static_cast<Index>(i)];
      equations_.fill(biases[i], i, wander_m(i));
      const bool follows = periods[i].step_m > 0;
      lowest_m = follows ? std::min(lowest_m, value_m) : value_m;
      highest_m = follows ? std::max(highest_m, value_m) : value_m;
      if (follows)
        solution.wandering_m[key.owner] =
            std::max(solution.wandering_m[key.owner], highest_m - lowest_m);
    }
    equations_.add_shared_sigmas(biases, given_shared_ns_);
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
