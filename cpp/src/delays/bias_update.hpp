// One step of the recursive bias solution.
#pragma once

#include "base/archive.hpp"
#include "delays/bias_equations.hpp"

namespace sbaskit::detail {

/// What has happened since the step before.
struct BiasNews {
  void keep(Archive& archive) { archive(samples, restarts, group_delays_s); }

  std::vector<PiercePoint> samples;  ///< in time order
  std::set<std::int32_t> restarts;   ///< the stations that have another receiver
  std::map<SatId, double> group_delays_s;
};

/// The hours that are over are summed up. The present one is fitted anew at each step, since its
/// ionosphere and its weights depend on all its samples.
class BiasEstimate {
 public:
  void update(const BiasNews& news, const GivenBiases& given,
              std::span<const std::string> stations);

  [[nodiscard]] const Biases& biases() const { return biases_; }
  void keep(Archive& archive);

 private:
  struct Given {
    void keep(Archive& archive) { archive(dcb_ns, sigma_ns, end); }

    double dcb_ns = 0, sigma_ns = 0;
    Time end = 0;
  };

  void meet(const PiercePoint& row, const GivenBiases& given,
            std::span<const std::string> stations);
  void forget(std::size_t bias);
  [[nodiscard]] BiasPriors priors(const BiasNews& news, const GivenBiases& given) const;
  [[nodiscard]] double given_sigma_ns(const Given& own, BiasKind kind) const;
  [[nodiscard]] HourShare share(const Equations& equations) const;
  void solve(const BiasNews& news, const GivenBiases& given);
  bool forget_misfits(std::span<const HourMisfit> latest);
  void close_hour(const BiasNews& news, const GivenBiases& given, Time next);

  Biases biases_;
  std::vector<std::optional<Given>> given_;  // of each bias
  std::set<std::int32_t> replaced_;          // stations whose given biases no longer hold
  BiasInformation earlier_;
  double station_hours_ = 0;                      // in that
  std::vector<std::vector<HourMisfit>> misfits_;  // of the last hours
  std::vector<PiercePoint> hour_;
  Time now_ = 0;
  std::size_t solved_ = 0;  // the biases from here on are new
};

}  // namespace sbaskit::detail
