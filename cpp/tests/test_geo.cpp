#include <stdexcept>

#include "check.hpp"
#include "sbaskit/geo/shell.hpp"
#include "sbaskit/stats/chi_square.hpp"

using namespace sbaskit;
using namespace sbaskit::test;

namespace {

Sight look(LatLon place, double elevation_deg, double azimuth_deg) {
  const LocalFrame frame(place);
  const double e2 = 0.00669437999014;
  const double normal = 6378137.0 / std::sqrt(1 - e2 * frame.up.z() * frame.up.z());
  const Eigen::Vector3d site = normal * frame.up.cwiseProduct(Eigen::Vector3d(1, 1, 1 - e2));
  const double e = elevation_deg * kDegree;
  const double a = azimuth_deg * kDegree;
  const Eigen::Vector3d ray =
      std::cos(e) * (std::sin(a) * frame.east + std::cos(a) * frame.north) + std::sin(e) * frame.up;
  return Site(site).look_at(site + 2e7 * ray);
}

void pierce_point_follows_the_standard() {
  const Sight sight = look({40, -100}, 30, 135);
  check_near(sight.elevation_deg, 30, 1e-8);
  check_near(sight.azimuth_deg, 135, 1e-8);
  check_near(sight.pierce.lat_deg, 36.514437, 1e-6);
  check_near(sight.pierce.lon_deg, -95.762627, 1e-6);
  check_near(obliquity(30), 1.751421, 1e-6);
  check_near(obliquity(5), 3.040638, 1e-6);
}

void pierce_point_crosses_the_pole_and_the_date_line() {
  const Sight over = look({88, 10}, 30, 0);
  check_near(over.pierce.lat_deg, 180 - 88 - 4.817540, 1e-6);
  check_near(over.pierce.lon_deg, -170, 1e-6);
  check_near(look({0, 179}, 30, 90).pierce.lon_deg, 179 + 4.817540 - 360, 1e-6);
}

void worked_example_of_walter() {
  check_near(chi_square_upper_quantile(1e-3, 9), 27.877, 5e-4);
  check_near(chi_square_quantile(0.1, 9), 4.168, 5e-4);
  check_near(chi_square_quantile(0.25, 2), -2 * std::log(0.75), 1e-14);
  check_throws<std::invalid_argument>([] { chi_square_quantile(0, 9); });
  check_throws<std::invalid_argument>([] { chi_square_quantile(0.5, 0); });
}

}  // namespace

int main() {
  pierce_point_follows_the_standard();
  pierce_point_crosses_the_pole_and_the_date_line();
  worked_example_of_walter();
  return failures > 0;
}
