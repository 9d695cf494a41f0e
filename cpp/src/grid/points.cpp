#include "sbaskit/grid/points.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <set>
#include <utility>

#include "base/require.hpp"

namespace sbaskit {
namespace {

bool any_within(const Footprint& footprint, int south, int north, int lon, int reach) {
  for (int lat = south; lat < north; lat += 5) {
    for (int west = lon - reach; west < lon + reach; west += 5) {
      if (footprint.squares[Footprint::square_of({lat + 2.5, west + 2.5})]) return true;
    }
  }
  return false;
}

// How far, in degrees, the cells of a grid point reach.
struct Reach {
  int equatorward = 5, poleward = 5, lon_equatorward = 5, lon_poleward = 5;
};

Reach reach_of(int lat, int lon) {
  const int size = std::abs(lat);
  if (size < 60) return {};
  if (size == 60) return {.lon_poleward = lon % 10 == 0 ? 10 : 0};
  if (size < 85)
    return {.poleward = size == 75 ? 10 : 5, .lon_equatorward = 10, .lon_poleward = 10};
  return {.equatorward = 10, .lon_equatorward = 40, .lon_poleward = 180};
}

using LatticeNode = std::pair<int, int>;

LatticeNode node_at(int lat, int lon) { return {lat, ((lon + 540) % 360) - 180}; }

// Where 5 degree points are missing, a user spans the gap with a 10 degree square or triangle,
// which is more than their bounds cover. So the grid takes in the points that those would span.
void fill_gaps(std::set<LatticeNode>& nodes) {
  for (std::size_t before = 0; before != nodes.size();) {
    before = nodes.size();
    for (const auto& [lat, lon] : std::vector(nodes.begin(), nodes.end())) {
      for (const auto& [north, east] :
           {LatticeNode(5, 5), LatticeNode(5, -5), LatticeNode(-5, 5), LatticeNode(-5, -5)}) {
        if (!nodes.contains(node_at(lat + (2 * north), lon)) ||
            !nodes.contains(node_at(lat, lon + (2 * east))))
          continue;
        for (const LatticeNode& middle : {node_at(lat + north, lon), node_at(lat, lon + east),
                                          node_at(lat + north, lon + east)}) {
          const int size = std::abs(middle.first);
          if (size <= 60 || (size <= 75 && middle.second % 10 == 0)) nodes.insert(middle);
        }
      }
    }
  }
}

}  // namespace

LatLon Footprint::middle_of(std::size_t square) {
  const std::size_t north = square / kColumns;
  return {(5 * static_cast<double>(north)) - 87.5,
          (5 * static_cast<double>(square % kColumns)) - 177.5};
}

Footprint::Footprint(EpochPoints points) : points(points.size()) {
  for (const PiercePoint& point : points) squares[square_of(point.place)] = true;
}

std::vector<Target> grid_points_around(std::span<const LatLon> pierce_points) {
  Footprint footprint;
  for (const LatLon point : pierce_points) {
    detail::require(std::abs(point.lat_deg) <= 90 && std::abs(point.lon_deg) <= 360,
                    "a pierce point has an impossible latitude or longitude");
    footprint.squares.set(Footprint::square_of(point));
  }
  return grid_points_of(footprint);
}

std::vector<Target> grid_points_of(const Footprint& footprint) {
  std::set<LatticeNode> nodes;
  for (int lat = -85; lat <= 85; lat += 5) {
    const int size = std::abs(lat);
    if (size == 80) continue;
    int step = size <= 60 ? 5 : 10;
    if (size == 85) step = 30;
    for (int lon = lat == -85 ? -170 : -180; lon < 180; lon += step) {
      const Reach reach = reach_of(lat, lon);
      const int sign = lat < 0 ? -1 : 1;
      const auto side = [&](int to, int lon_reach) {
        return any_within(footprint, std::min(lat, to), std::max(lat, to), lon, lon_reach);
      };
      if (side(lat - (sign * reach.equatorward), reach.lon_equatorward) ||
          side(lat + (sign * reach.poleward), reach.lon_poleward)) {
        nodes.emplace(lat, lon);
      }
    }
  }
  fill_gaps(nodes);

  std::vector<Target> targets;
  for (const auto& [lat, lon] : nodes) {
    const Reach reach = reach_of(lat, lon);
    const int width =
        std::abs(lat) == 85 ? 30 : std::max(reach.lon_equatorward, reach.lon_poleward);
    targets.push_back({.place = {static_cast<double>(lat), static_cast<double>(lon)},
                       .half_lat_deg = std::max(reach.equatorward, reach.poleward) / 2.0,
                       .half_lon_deg = width / 2.0});
  }
  return targets;
}

}  // namespace sbaskit
