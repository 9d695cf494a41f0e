// The Reference GIVE Algorithm of Lejeune and El-Arini (1999), section 4.
#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "base/interrupt.hpp"
#include "base/require.hpp"
#include "base/robust.hpp"
#include "grid/give.hpp"
#include "grid/local_fit.hpp"
#include "sbaskit/grid/lejeune.hpp"

namespace sbaskit {
namespace detail {
namespace {

// A point of the lattice by row and column, or the cell to its north-east.
using Node = std::pair<int, int>;

Node moved(Node node, int north, int east) {
  return {node.first + north, (node.second + east + 144) % 72};
}

struct Corner {
  Node node;
  double weight;
};

// The south-west corner is first.
std::array<Corner, 4> corners_of(LatLon place) {
  const double row = std::floor(place.lat_deg / 5);
  const double column = std::floor(place.lon_deg / 5);
  const double x = (place.lon_deg / 5) - column;
  const double y = (place.lat_deg / 5) - row;
  const Node origin{static_cast<int>(row), static_cast<int>(column)};
  return {{{moved(origin, 0, 0), (1 - x) * (1 - y)},
           {moved(origin, 0, 1), x * (1 - y)},
           {moved(origin, 1, 0), (1 - x) * y},
           {moved(origin, 1, 1), x * y}}};
}

// Sums over a cell's points, from which their squared errors follow for any delays at its corners.
// So a withheld track is subtracted, and the cell's other points are not visited again.
struct Cell {
  Eigen::Matrix<double, 5, 5> moments = Eigen::Matrix<double, 5, 5>::Zero();
  int count = 0;
  int count_now = 0;

  void add(const PiercePoint& point, bool now, int sign) {
    const auto c = corners_of(point.place);
    const Eigen::Matrix<double, 5, 1> row(c[0].weight, c[1].weight, c[2].weight, c[3].weight,
                                          -point.slant_delay_m / obliquity(point.elevation_deg));
    moments += sign * row * row.transpose();
    count += sign;
    count_now += now ? sign : 0;
  }
};

Node cell_of(const PiercePoint& point) { return corners_of(point.place)[0].node; }

// A target's bound rests on the 4 by 4 nodes around its cell, and the 3 by 3 cells between them.
constexpr int kSide = 4;
constexpr std::size_t kTargetsAtOnce = 2048;

class Reference final : public Estimator {
 public:
  Reference(const ReferenceOptions& options, const Estimator& delays)
      : options_(options), source_(delays.clone()) {}

  [[nodiscard]] double memory_s() const override { return options_.cycle_s; }
  [[nodiscard]] NominalBiasSigmas nominal_bias_sigmas() const override {
    return source_->nominal_bias_sigmas();
  }
  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<Reference>(options_, *source_);
  }

 protected:
  void compute(EpochPoints points, std::span<const Target> targets, std::span<Estimate> estimates,
               std::span<const EpochPoints> earlier) override {
    const bool withholds =
        std::ranges::any_of(targets, [](const Target& t) { return t.withheld >= 0; });
    cells_.clear();
    tracks_.clear();
    for (std::size_t k = 0; k <= earlier.size(); ++k) {
      const bool now = k == earlier.size();
      for (const PiercePoint& point : now ? points : earlier[k]) {
        cells_[cell_of(point)].add(point, now, 1);
        if (withholds) tracks_[{point.station, point.sat}].emplace_back(&point, now);
      }
    }
    for (std::size_t first = 0; first < targets.size(); first += kTargetsAtOnce) {
      const auto some = targets.subspan(first, std::min(kTargetsAtOnce, targets.size() - first));
      estimate_nodes(points, some);
      for (std::size_t i = 0; i < some.size(); ++i)
        estimates[first + i] = interpolate(some[i], points);
    }
  }

 private:
  using Fit = std::pair<std::ptrdiff_t, Node>;  // the point withheld, and the place

  static Fit fit_for(const Target& target, Node node) {
    return {std::max<std::ptrdiff_t>(target.withheld, -1), node};
  }

  void estimate_nodes(EpochPoints points, std::span<const Target> wanted) {
    nodes_.clear();
    for (const Target& target : wanted) {
      const Node origin = corners_of(target.place)[0].node;
      for (int k = 0; k < kSide * kSide; ++k)
        nodes_[fit_for(target, moved(origin, (k / kSide) - 1, (k % kSide) - 1))];
    }
    std::vector<Target> targets;
    targets.reserve(nodes_.size());
    for (const auto& [fit, estimate] : nodes_) {
      const auto& [withheld, node] = fit;
      targets.push_back({.place = {std::clamp(5.0 * node.first, -90.0, 90.0), 5.0 * node.second},
                         .withheld = withheld});
    }
    std::vector<Estimate> estimates(targets.size());
    source_->estimate(points, targets, estimates);
    auto next = estimates.begin();
    for (auto& [fit, estimate] : nodes_) estimate = *next++;
  }

  [[nodiscard]] Cell cell_for(const Target& target, Node key, EpochPoints points) const {
    const auto found = cells_.find(key);
    if (found == cells_.end()) return {};
    Cell cell = found->second;
    if (target.withheld < 0) return cell;
    const PiercePoint& own = points[static_cast<std::size_t>(target.withheld)];
    for (const auto& [point, now] : tracks_.at({own.station, own.sat})) {
      if (cell_of(*point) == key) cell.add(*point, now, -1);
    }
    return cell;
  }

  Estimate at_node(const Target& target, Node node, EpochPoints points) {
    const Estimate& source = nodes_.at(fit_for(target, node));
    if (std::isnan(source.delay_m)) return {.status = source.status, .n_points = source.n_points};
    std::vector<double> variances;
    Estimate found{.status = Status::kPoorGeometry};
    int occupied = 0;
    for (const Node& key : {node, moved(node, 0, -1), moved(node, -1, 0), moved(node, -1, -1)}) {
      const Cell cell = cell_for(target, key, points);
      Eigen::Matrix<double, 5, 1> delays = Eigen::Matrix<double, 5, 1>::Ones();
      for (int k = 0; k < 4; ++k)
        delays[k] = nodes_.at(fit_for(target, moved(key, k / 2, k % 2))).delay_m;
      if (cell.count == 0 || delays.hasNaN()) continue;  // without four delays it counts as empty
      occupied += static_cast<int>(cell.count_now > 0);
      found.n_points += cell.count;
      // The paper does not give its factor. This is the 99.9 % upper limit of the variance.
      variances.push_back(std::max(delays.dot(cell.moments * delays), 0.0) /
                          quantiles_.limits(static_cast<std::size_t>(cell.count)).lower);
    }
    if (occupied < options_.min_cells) return found;
    std::ranges::sort(variances);
    if (variances.size() == 4) variances.pop_back();
    found.status = Status::kOk;
    found.delay_m = source.delay_m;
    found.sigma_m = std::sqrt(variances.back());
    found.n_thinned = source.n_thinned;
    return found;
  }

  Estimate interpolate(const Target& target, EpochPoints points) {
    checkpoint();
    Estimate found{.delay_m = 0};
    double variance = 0;
    for (const Corner& corner : corners_of(target.place)) {
      if (corner.weight == 0) continue;
      const Estimate own = at_node(target, corner.node, points);
      if (own.status != Status::kOk) return own;
      found.delay_m += corner.weight * own.delay_m;
      found.n_points = std::max(found.n_points, own.n_points);
      found.n_thinned = std::max(found.n_thinned, own.n_thinned);
      variance += corner.weight * square(own.sigma_m);
    }
    found.sigma_m = std::sqrt(variance);
    conclude(found, false, false);
    return found;
  }

  ReferenceOptions options_;
  std::unique_ptr<Estimator> source_;
  Detector quantiles_{1e-3, 1e-3};
  std::map<Node, Cell> cells_;
  std::map<std::pair<std::int32_t, SatId>, std::vector<std::pair<const PiercePoint*, bool>>>
      tracks_;
  std::map<Fit, Estimate> nodes_;
};

}  // namespace
}  // namespace detail

void ReferenceOptions::check() const {
  detail::require(cycle_s >= 0 && cycle_s <= 3600, "cycle_s must lie between 0 and 3600");
  detail::require(min_cells >= 1 && min_cells <= 4, "min_cells must lie between 1 and 4");
}

std::unique_ptr<Estimator> make_estimator(const ReferenceOptions& options,
                                          const Estimator& delays) {
  options.check();
  return std::make_unique<detail::Reference>(options, delays);
}

}  // namespace sbaskit
