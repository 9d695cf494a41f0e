// The Reference GIVE Algorithm of Lejeune and El-Arini (1999), section 4.
#include <algorithm>
#include <array>
#include <cmath>
#include <map>

#include "grid/cycle.hpp"
#include "grid/give.hpp"
#include "grid/local_fit.hpp"
#include "require.hpp"
#include "sbaskit/grid/lejeune.hpp"
#include "stats/robust.hpp"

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

std::array<Node, 4> cells_around(Node node) {
  return {node, moved(node, 0, -1), moved(node, -1, 0), moved(node, -1, -1)};
}

class Reference final : public CycleEstimator {
 public:
  Reference(const ReferenceOptions& options, const Estimator& delays)
      : options_(options), source_(delays.clone()) {}

  [[nodiscard]] double memory_s() const override { return options_.cycle_s; }
  [[nodiscard]] std::unique_ptr<Estimator> clone() const override {
    return std::make_unique<Reference>(options_, *source_);
  }

 protected:
  void compute_cycle(std::span<const EpochPoints> cycle, std::span<const Target> targets,
                     std::span<Estimate> estimates) override {
    cells_.clear();
    for (const Target& target : targets) {
      for (const Corner& corner : corners_of(target.place)) {
        if (corner.weight == 0) continue;
        for (const Node& cell : cells_around(corner.node)) cells_[cell];
      }
    }
    estimate_nodes(cycle.back());
    for (const EpochPoints& points : cycle) {
      for (const PiercePoint& point : points) add_error(point, &points == &cycle.back());
    }
    for (std::size_t i = 0; i < targets.size(); ++i) estimates[i] = interpolate(targets[i].place);
  }

 private:
  struct Cell {
    double squares = 0;
    std::size_t count = 0;
    bool occupied_now = false;
  };

  void estimate_nodes(EpochPoints points) {
    nodes_.clear();
    for (const auto& [cell, sums] : cells_) {
      for (const Node& node : cells_around(moved(cell, 1, 1))) nodes_[node];
    }
    std::vector<Target> targets;
    targets.reserve(nodes_.size());
    for (const auto& [node, estimate] : nodes_)
      targets.push_back({{std::clamp(5.0 * node.first, -90.0, 90.0), 5.0 * node.second}});
    std::vector<Estimate> estimates(targets.size());
    source_->estimate(points, targets, estimates);
    auto next = estimates.begin();
    for (auto& [node, estimate] : nodes_) estimate = *next++;
  }

  void add_error(const PiercePoint& point, bool now) {
    const auto corners = corners_of(point.place);
    const auto cell = cells_.find(corners[0].node);
    if (cell == cells_.end()) return;
    double error = point.slant_delay_m / obliquity(point.elevation_deg);
    for (const Corner& corner : corners) error -= corner.weight * nodes_.at(corner.node).delay_m;
    if (std::isnan(error)) return;  // a cell without four delays counts as empty
    cell->second.squares += square(error);
    ++cell->second.count;
    cell->second.occupied_now = cell->second.occupied_now || now;
  }

  Estimate at_node(Node node) {
    const Estimate& source = nodes_.at(node);
    if (std::isnan(source.delay_m)) return {.status = source.status, .n_points = source.n_points};
    std::vector<double> variances;
    int occupied = 0;
    std::size_t errors = 0;
    for (const Node& key : cells_around(node)) {
      const Cell& cell = cells_.at(key);
      occupied += static_cast<int>(cell.occupied_now);
      errors += cell.count;
      // The paper does not give its factor. This is the 99.9 % upper limit of the variance.
      if (cell.count > 0) variances.push_back(cell.squares / quantiles_.limits(cell.count).lower);
    }
    Estimate found{.status = Status::kPoorGeometry, .n_points = static_cast<std::int32_t>(errors)};
    if (occupied < options_.min_cells) return found;
    std::ranges::sort(variances);
    if (variances.size() == 4) variances.pop_back();
    found.status = Status::kOk;
    found.delay_m = source.delay_m;
    found.sigma_m = std::sqrt(variances.back());
    return found;
  }

  Estimate interpolate(LatLon place) {
    Estimate found{.delay_m = 0};
    double variance = 0;
    for (const Corner& corner : corners_of(place)) {
      if (corner.weight == 0) continue;
      const Estimate own = at_node(corner.node);
      if (own.status != Status::kOk) return own;
      found.delay_m += corner.weight * own.delay_m;
      found.n_points = std::max(found.n_points, own.n_points);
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
  std::map<Node, Estimate> nodes_;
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
