#include "sbaskit/geo/orbits.hpp"

#include <Eigen/Geometry>
#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "base/ephemeris_checks.hpp"
#include "base/robust.hpp"
#include "sbaskit/geo/shell.hpp"

namespace sbaskit {
namespace {

constexpr double kEarthRate = 7.2921151467e-5;
constexpr Time kLongestAge = kSecond * 4 * 3600;
constexpr std::ptrdiff_t kNodes = 10;

struct Constants {
  double gravity = 3.986005e14;
  double earth_rate = kEarthRate;
  Time behind_gps = 0;
};

Constants constants_of(char system) {
  if (system == 'E') return {.gravity = 3.986004418e14};
  if (system != 'C') return {};
  return {.gravity = 3.986004418e14, .earth_rate = 7.292115e-5, .behind_gps = 14 * kSecond};
}

Eigen::Vector3d turned(const Eigen::Vector3d& v, double angle) {
  const double s = std::sin(angle);
  const double c = std::cos(angle);
  return {(c * v.x()) - (s * v.y()), (s * v.x()) + (c * v.y()), v.z()};
}

template <class Record>
void merge(std::map<SatId, std::vector<Record>>& store, Time Record::* time) {
  for (auto& [sat, records] : store) {
    std::ranges::stable_sort(records, {}, time);
    const auto repeats = std::ranges::unique(records, {}, time);
    records.erase(repeats.begin(), repeats.end());
  }
}

// A gap in the nodes would make the polynomial swing, so they must be evenly spaced.
bool supports(std::span<const OrbitSample> nodes, Time time) {
  const Time step = nodes[1].time - nodes[0].time;
  for (std::size_t i = 2; i < nodes.size(); ++i) {
    if (nodes[i].time - nodes[i - 1].time != step) return false;
  }
  const Time reach = step + kSecond;
  return step <= 3600 * kSecond && time >= nodes.front().time - reach &&
         time <= nodes.back().time + reach;
}

Eigen::Vector3d lagrange(std::span<const OrbitSample> nodes, Time time) {
  Eigen::Vector3d sum = Eigen::Vector3d::Zero();
  for (const OrbitSample& node : nodes) {
    double above = 1.0;
    double below = 1.0;
    for (const OrbitSample& other : nodes) {
      if (&other == &node) continue;
      above *= static_cast<double>(time - other.time);
      below *= static_cast<double>(node.time - other.time);
    }
    // The orbit is smoother in axes that do not turn with the Earth.
    sum += above / below * turned(node.position_m, kEarthRate * to_seconds(node.time - time));
  }
  return sum;
}

std::optional<Eigen::Vector3d> interpolate(const std::vector<OrbitSample>& samples, Time time) {
  const auto centred = std::ranges::lower_bound(samples, time, {}, &OrbitSample::time) -
                       samples.begin() - (kNodes / 2);
  for (std::ptrdiff_t attempt = 0; attempt <= kNodes; ++attempt) {
    const auto first = centred + (attempt % 2 == 0 ? attempt / 2 : -(attempt + 1) / 2);
    if (first < 0 || first + kNodes > std::ssize(samples)) continue;
    const std::span nodes(samples.begin() + first, kNodes);
    if (supports(nodes, time)) return lagrange(nodes, time);
  }
  return std::nullopt;
}

}  // namespace

// IS-GPS-200, table 20-IV.
Eigen::Vector3d Ephemeris::position(Time time) const {
  const auto [gravity, earth_rate, behind_gps] = constants_of(sat_system(sat));
  const double age = to_seconds(time - toe);
  const double a = sqrt_a * sqrt_a;
  const double mean = mean_anomaly + ((std::sqrt(gravity / (a * a * a)) + delta_n) * age);
  double anomaly = mean;
  for (int i = 0; i < 30; ++i) {
    const double step = (anomaly - (eccentricity * std::sin(anomaly)) - mean) /
                        (1.0 - (eccentricity * std::cos(anomaly)));
    anomaly -= step;
    if (std::abs(step) < 1e-9) break;
  }
  const double argument =
      perigee + std::atan2(std::sqrt(1.0 - (eccentricity * eccentricity)) * std::sin(anomaly),
                           std::cos(anomaly) - eccentricity);
  const double s = std::sin(2 * argument);
  const double c = std::cos(2 * argument);
  const double u = argument + (cus * s) + (cuc * c);
  const double r = (a * (1.0 - (eccentricity * std::cos(anomaly)))) + (crs * s) + (crc * c);
  const double tilt = inclination + (inclination_rate * age) + (cis * s) + (cic * c);
  const double across = r * std::sin(u);
  const Eigen::Vector3d from_node(r * std::cos(u), across * std::cos(tilt),
                                  across * std::sin(tilt));
  const double turn_at_toe = earth_rate * to_seconds((toe - behind_gps - kGpsEpoch) % kWeek);
  // BeiDou gives a geostationary orbit in axes that are tilted by 5 degrees (BDS-SIS-ICD-B1I).
  if (sat_system(sat) == 'C' && std::abs(inclination) < 15 * kDegree) {
    const Eigen::Vector3d tilted = turned(from_node, node + (node_rate * age) - turn_at_toe);
    return turned(Eigen::AngleAxisd(5 * kDegree, Eigen::Vector3d::UnitX()) * tilted,
                  -earth_rate * age);
  }
  return turned(from_node, node + ((node_rate - earth_rate) * age) - turn_at_toe);
}

void Orbits::add(std::span<const Ephemeris> ephemerides) {
  if (ephemerides.empty()) return;
  for (const Ephemeris& ephemeris : ephemerides) received_[ephemeris.sat].push_back(ephemeris);
  for (auto& [sat, records] : received_) std::ranges::stable_sort(records, {}, &Ephemeris::toe);
  rejected_.clear();
  outages_.clear();
  group_delays_s_.clear();
  broadcast_ = detail::without_mislabelled(received_, rejected_);
  for (auto& [sat, records] : broadcast_) {
    if (auto own = detail::outages_of(records); !own.empty()) outages_[sat] = std::move(own);
    std::vector<double> delays_s;
    for (const Ephemeris& each : records) {
      if (std::isfinite(each.tgd_s)) delays_s.push_back(each.tgd_s);
    }
    if (!delays_s.empty()) group_delays_s_[sat] = detail::median(delays_s);
    std::erase_if(records, [](const Ephemeris& each) { return !each.healthy; });
  }
  std::erase_if(broadcast_, [](const auto& entry) { return entry.second.empty(); });
  merge(broadcast_, &Ephemeris::toe);
}

void Orbits::add(std::span<const OrbitSample> samples) {
  for (const OrbitSample& sample : samples) precise_[sample.sat].push_back(sample);
  merge(precise_, &OrbitSample::time);
}

std::map<SatId, double> Orbits::group_delays_s() const { return group_delays_s_; }

bool Orbits::healthy(SatId sat, Time time) const {
  const auto found = outages_.find(sat);
  return found == outages_.end() || std::ranges::none_of(found->second, [&](const auto& outage) {
           return time >= outage.first && time < outage.second;
         });
}

std::optional<Eigen::Vector3d> Orbits::position(SatId sat, Time time) const {
  if (!healthy(sat, time)) return std::nullopt;
  if (const auto found = precise_.find(sat); found != precise_.end()) {
    if (auto position = interpolate(found->second, time)) return position;
  }
  const auto found = broadcast_.find(sat);
  if (found == broadcast_.end()) return std::nullopt;
  const std::vector<Ephemeris>& all = found->second;
  auto nearest = std::ranges::lower_bound(all, time, {}, &Ephemeris::toe);
  if (nearest == all.end() ||
      (nearest != all.begin() && time - (nearest - 1)->toe < nearest->toe - time)) {
    --nearest;
  }
  if (std::abs(time - nearest->toe) > kLongestAge) return std::nullopt;
  return nearest->position(time);
}

std::optional<Eigen::Vector3d> Orbits::apparent_position(SatId sat, Time time) const {
  constexpr Time kTravel = 75'000'000;
  const auto sent = position(sat, time - kTravel);
  if (!sent) return std::nullopt;
  return turned(*sent, -kEarthRate * to_seconds(kTravel));
}

}  // namespace sbaskit
