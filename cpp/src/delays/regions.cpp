#include "delays/regions.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "base/robust.hpp"
#include "base/rows.hpp"

namespace sbaskit::detail {
namespace {

// One quadratic serves the stations within this distance of a seed.
constexpr double kRegionRadiusKm = 1500;
// No delay with any bias comes near this.
constexpr double kAbsurdSlantM = 1000;
constexpr std::size_t kNoRegion = std::numeric_limits<std::size_t>::max();

double apart_km(const Eigen::Vector3d& a, const Eigen::Vector3d& b) { return (a - b).norm(); }

// Seeds start at the most central station, and are added at the station farthest from any.
std::vector<std::size_t> cluster(const std::vector<Eigen::Vector3d>& points) {
  const Eigen::Vector3d mean =
      std::accumulate(points.begin(), points.end(), Eigen::Vector3d(0, 0, 0)) /
      static_cast<double>(points.size());
  Eigen::Vector3d seed =
      *std::ranges::min_element(points, {}, [&](const auto& p) { return apart_km(p, mean); });
  std::vector<double> distance(points.size(), INFINITY);
  std::vector<std::size_t> region(points.size());
  for (std::size_t next = 0;; ++next) {
    for (std::size_t i = 0; i < points.size(); ++i) {
      if (apart_km(points[i], seed) >= distance[i]) continue;
      distance[i] = apart_km(points[i], seed);
      region[i] = next;
    }
    const auto farthest = std::ranges::max_element(distance);
    if (!(*farthest > kRegionRadiusKm)) return region;
    seed = points[static_cast<std::size_t>(farthest - distance.begin())];
  }
}

}  // namespace

bool SampleClock::takes(const PiercePoint& row) {
  const auto station = static_cast<std::size_t>(row.station);
  if (station >= taken_.size()) taken_.resize(station + 1, std::numeric_limits<Time>::min());
  if (taken_[station] < floor_to(row.time, kSampleSpacing)) taken_[station] = row.time;
  return taken_[station] == row.time;
}

void add_directions(EpochPoints rows, std::vector<Eigen::Vector3d>& sums) {
  ShellPoints shell;
  shell.assign(rows);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const auto station = static_cast<std::size_t>(rows[i].station);
    if (station >= sums.size()) sums.resize(station + 1, Eigen::Vector3d::Zero());
    sums[station] += ((rows[i].elevation_deg * kDegree) + 0.01) * shell.at(i);
  }
}

double samples_per_independent_value(double interval_s) {
  constexpr double kCorrelationS = 2 * 3600;
  return std::max(1.0, kCorrelationS / std::max(interval_s, to_seconds(kSampleSpacing)));
}

Regions::Regions(std::span<const Eigen::Vector3d> directions)
    : region_of_(directions.size(), kNoRegion) {
  std::vector<Eigen::Vector3d> points;
  std::vector<std::size_t> stations;
  for (std::size_t i = 0; i < directions.size(); ++i) {
    if (!(directions[i].norm() > 0)) continue;
    points.emplace_back(kShellRadiusKm * directions[i].normalized());
    stations.push_back(i);
  }
  if (points.empty()) throw std::invalid_argument("no row has a finite place");
  const std::vector<std::size_t> regions = cluster(points);
  std::vector<Eigen::Vector3d> sums(std::ranges::max(regions) + 1, Eigen::Vector3d::Zero());
  for (std::size_t i = 0; i < points.size(); ++i) {
    region_of_[stations[i]] = regions[i];
    sums[regions[i]] += points[i];
  }
  for (const Eigen::Vector3d& sum : sums) {
    frames_.emplace_back(
        LatLon{std::asin(sum.normalized().z()) / kDegree, std::atan2(sum.y(), sum.x()) / kDegree});
  }
}

std::size_t Regions::nearest(const Eigen::Vector3d& point) const {
  const auto best =
      std::ranges::max_element(frames_, {}, [&](const LocalFrame& f) { return f.up.dot(point); });
  return static_cast<std::size_t>(best - frames_.begin());
}

void Regions::split(EpochPoints rows, const Biases& biases, std::span<const double> values_m,
                    Time middle, Split& out) const {
  out.shell.assign(rows);
  out.region_of = region_of_;
  const auto usable = [&](std::size_t i) {
    return std::abs(rows[i].slant_delay_m) < kAbsurdSlantM;
  };
  // A counting sort by station.
  out.next.assign(region_of_.size(), 0);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const auto station = static_cast<std::size_t>(rows[i].station);
    if (station >= out.next.size()) {
      out.next.resize(station + 1);
      out.region_of.resize(station + 1, kNoRegion);
    }
    if (out.region_of[station] == kNoRegion) out.region_of[station] = nearest(out.shell.at(i));
    out.next[station] += static_cast<std::size_t>(usable(i));
  }
  std::vector<std::size_t> sizes(size());
  for (std::size_t station = 0; station < out.next.size(); ++station) {
    if (out.region_of[station] == kNoRegion) continue;
    std::size_t& filled = sizes[out.region_of[station]];
    filled += std::exchange(out.next[station], filled);
  }
  out.regions.resize(size());
  for (std::size_t region = 0; region < size(); ++region) out.regions[region].resize(sizes[region]);

  Biases::Finder finder(biases);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (!usable(i)) continue;
    const PiercePoint& row = rows[i];
    const auto station = static_cast<std::size_t>(row.station);
    const LocalFrame& frame = frames_[out.region_of[station]];
    const Direction point{1e-3 * out.shell.x[i], 1e-3 * out.shell.y[i], 1e-3 * out.shell.z[i]};
    const double to_vertical = out.shell.to_vertical[i];
    const auto [sat, receiver] = finder.of(row);
    out.regions[out.region_of[station]][out.next[station]++] = {
        .row = static_cast<std::uint32_t>(i),
        .station = row.station,
        .sat_bias = static_cast<std::uint32_t>(sat),
        .receiver_bias = static_cast<std::uint32_t>(receiver),
        .time = row.time,
        .east = point.dot(frame.east),
        .north = point.dot(frame.north),
        .hours = static_cast<double>(row.time - middle) * (1 / 3600e9),
        .to_vertical = to_vertical,
        .vertical_m = (row.slant_delay_m - values_m[sat] - values_m[receiver]) * to_vertical,
        .variance = square(row.sigma_m * to_vertical)};
  }
}

}  // namespace sbaskit::detail
