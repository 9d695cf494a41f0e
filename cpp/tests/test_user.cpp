#include <stdexcept>
#include <vector>

#include "check.hpp"
#include "sbaskit/user/message_log.hpp"
#include "sbaskit/user/protection.hpp"

using namespace sbaskit;
using namespace sbaskit::test;

namespace {

UserGrid through_the_messages() {
  std::vector<LatLon> places;
  for (int lat = 20; lat <= 55; lat += 5) {
    for (int lon = -20; lon <= 30; lon += 5) places.push_back({1.0 * lat, 1.0 * lon});
  }
  const std::vector words(places.size(), to_word(Status::kOk, 2.06, 0.9));
  const Time start = kGpsEpoch + (2300 * kWeek);
  const auto frames = Broadcaster(places, 1).cycle(start, 300, words, {.step_m = 0.2});
  Receiver receiver;
  for (const LoggedFrame& logged : parse_message_log(format_ems(frames, 123))) {
    check(logged.verdict == FrameVerdict::kGood);
    check(receiver.push(logged.frame) == Receiver::Outcome::kUsed);
  }
  check_throws<std::invalid_argument>([&] { receiver.push(frames[0]); });
  const Time now = start + (250 * kSecond);
  return {receiver.grid(now), receiver.degradation(now).value()};
}

}  // namespace

int main() {
  const UserGrid grid = through_the_messages();
  check_near(grid.at({41, 3}).delay_m, 2, 1e-12);
  check_near(grid.at({41, 3}).variance_m2, 0.8315, 1e-12);
  check(grid.at({0, 0}).reason == Reason::kNoGridPoints);

  // The map's kernel against the single solution, for a user at 40 N 0 E.
  const RangeModel model;
  const LocalFrame frame({40, 0});
  const Eigen::Vector3d user(4892707.6001, 0, 4077985.5722);
  std::vector<Range> ranges;
  std::vector<Eigen::Vector3d> satellites;
  for (int i = 0; i < 7; ++i) {
    const double elevation = 15 + (11 * i);
    const double azimuth = 130 * i;
    const Eigen::Vector3d ray = LocalFrame({elevation, 90 - azimuth}).up;
    satellites.emplace_back(
        user + (2e7 * ((ray.x() * frame.east) + (ray.y() * frame.north) + (ray.z() * frame.up))));
    ranges.push_back({elevation, azimuth,
                      model.variance(elevation) + (0.8315 * std::pow(obliquity(elevation), 2))});
  }
  const std::vector<LatLon> users{{40, 0}};
  std::vector<ProtectionLevels> levels(1);
  ServiceMap(users, model).compute(grid, satellites, levels);
  check_near(levels[0].vpl_m, solve_position(ranges, model).levels.vpl_m, 1e-8);
  check_near(levels[0].hpl_m, solve_position(ranges, model).levels.hpl_m, 1e-8);

  for (Range& range : ranges) range.elevation_deg = 30;
  check(solve_position(ranges, model).levels.reason == Reason::kSingular);
  return failures > 0;
}
