// What all fits to a target's neighbourhood share: finding the points, and solving in batches.
#pragma once

#include <span>
#include <vector>

#include "grid/epoch.hpp"
#include "grid/whiten.hpp"

namespace sbaskit::detail {

/// Offsets are in 1000 km, which keeps the normal equations well scaled.
inline constexpr double kOffsetUnitKm = 1000;

/// One target's points.
struct Neighbourhood {
  const Target* target = nullptr;
  LocalFrame frame{LatLon{}};
  std::vector<Neighbour> points;
  std::vector<double> east, north;
  /// Vertical delays less `level_m`, which spares chi-square a cancellation.
  std::vector<double> delay;
  double level_m = 0;

  /// The estimator fills `columns`, and adds to `variance`, which starts as the noise.
  std::vector<double> columns, variance;
  std::vector<double> sat_loading, station_loading;
  std::vector<std::int32_t> sat, station;
  std::vector<double> gram;

  [[nodiscard]] std::size_t size() const { return points.size(); }
  [[nodiscard]] std::span<double> column(std::size_t c) {
    return {columns.data() + (c * size()), size()};
  }
  /// East and north of the four corners of the target's cell.
  [[nodiscard]] std::array<Eigen::Vector2d, 4> corners() const;
};

/// Chi-square quantiles by degrees of freedom, each computed once.
class Detector {
 public:
  struct Limits {
    double threshold = 0;  ///< exceeded with probability p_fa
    double lower = 0;      ///< not reached with probability p_md
  };

  Detector(double p_fa, double p_md) : p_fa_(p_fa), p_md_(p_md) {}
  Limits limits(std::size_t dof);

 private:
  double p_fa_, p_md_;
  std::vector<Limits> known_;
};

class LocalFit : public Estimator {
 public:
  void estimate(std::span<const PiercePoint> points, std::span<const Target> targets,
                std::span<Estimate> estimates) final;

 protected:
  LocalFit(const FitOptions& options, std::size_t width);

  /// Fills the columns and variances.
  virtual void pose(Neighbourhood& fit) = 0;
  /// Turns the Gram matrix into the estimate.
  virtual void finish(Neighbourhood& fit, Estimate& estimate) = 0;

  [[nodiscard]] const Epoch& epoch() const { return epoch_; }
  Detector& detector() { return detector_; }

 private:
  bool gather(const Target& target, Neighbourhood& fit, Estimate& estimate);

  FitOptions options_;
  std::size_t width_;
  Detector detector_;
  Whitener whitener_;
  Epoch epoch_;
  std::vector<Neighbourhood> fits_;
  std::vector<Problem> problems_;
};

}  // namespace sbaskit::detail
