// The normal equations of the biases, for a whole day and for the recursive solution alike.
#pragma once

#include "delays/bias_priors.hpp"
#include "delays/region_fit.hpp"

namespace sbaskit::detail {

inline constexpr int kMostPasses = 10;
inline constexpr double kConvergedSigmas = 0.1;
/// Beyond this many station-hours the network knows the satellites better than TGD does.
inline constexpr std::size_t kSmallNetworkHours = 96;

/// Throws std::invalid_argument if so many biases cannot be solved for.
void check_count(std::size_t biases);

/// What one hour adds to the equations.
struct HourShare {
  /// The sums over the samples of one satellite's and one receiver's bias.
  struct Track {
    Eigen::Index sat, receiver;
    HourMisfit sums;
    double delay = 0;
  };

  /// The ionosphere of a region is eliminated at once, so that the solution needs one matrix of the
  /// biases however many rows pass through.
  void add(std::span<RegionRow> rows, double per_value, Eigen::Index biases);

  std::vector<Track> tracks;
  std::vector<HourMisfit> misfits;
  std::vector<Eigen::Matrix<double, kTerms, Eigen::Dynamic>> couplings;  ///< by region

 private:
  void add_misfits(std::span<const Track> own, double scatter_m);
};

/// What hours that are over say of the biases, whatever their values were then taken to be.
struct BiasInformation {
  /// New biases come last, and nothing is known of them.
  void grow(Eigen::Index count);
  void fade(double share);
  /// Keeps what that bias told of the others, and nothing of itself.
  void forget(Eigen::Index bias);

  Eigen::MatrixXd normal;
  Eigen::VectorXd right, delay_sum, weight_sum;
};

/// A pass is add() for every hour, then solve().
class Equations {
 public:
  Equations(const Biases& start, std::span<const BiasPrior> priors);

  [[nodiscard]] bool has_unknowns() const { return !free_.empty(); }

  void add(const HourShare& share);
  void add(const BiasInformation& earlier);
  /// Returns the largest change of a bias, in units of its sigma.
  double solve(bool last, std::size_t threads);
  /// In place of solve(): all that was added, without the priors.
  BiasInformation information();

  /// Sets the value and sigma of the bias of that index. The thin shell's error counts for the
  /// `data_share` in which the data, not a given value, decided it.
  void fill(Bias& bias, std::size_t index, double wander_m, double data_share = 1) const;
  void add_shared_sigmas(std::span<Bias> biases, double given_shared_ns) const;

  Eigen::VectorXd values_m, variances;
  Eigen::MatrixXd factor;

 private:
  [[nodiscard]] double variance_of_mean(std::span<const std::size_t> members,
                                        std::span<const Bias> biases) const;
  void eliminate();
  void add(const BiasPrior& prior);
  void clear();

  std::span<const BiasPrior> priors_;
  std::vector<Eigen::Index> free_;  // the biases that are not given
  Eigen::MatrixXd normal_, couplings_;
  Eigen::Index waiting_ = 0;  // columns of couplings_
  Eigen::VectorXd right_, delay_sum_, weight_sum_;
  Eigen::VectorXd typical_delay_m_;  // the vertical delay under which each was mostly determined
};

}  // namespace sbaskit::detail
