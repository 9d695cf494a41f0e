#include <limits>

#include "arrays.hpp"
#include "base/require.hpp"
#include "sbaskit/base/constants.hpp"
#include "sbaskit/geo/orbits.hpp"
#include "sbaskit/geo/shell.hpp"
#include "sbaskit/rinex/orbit_files.hpp"

namespace sbaskit::bindings {
namespace {

py::array positions(const Orbits& orbits, const Array<SatId>& sat, const Array<Time>& time,
                    bool apparent) {
  detail::require(sat.size() == time.size(), "there must be one time for each satellite");
  const auto sats = view(sat);
  const auto times = view(time);
  return adopt(without_gil([&] {
           std::vector<double> out(3 * sats.size(), std::numeric_limits<double>::quiet_NaN());
           for (std::size_t i = 0; i < sats.size(); ++i) {
             const auto found = apparent ? orbits.apparent_position(sats[i], times[i])
                                         : orbits.position(sats[i], times[i]);
             if (found) std::ranges::copy(*found, &out[3 * i]);
           }
           return out;
         }))
      .reshape({sat.size(), py::ssize_t{3}});
}

// The elements are those of an almanac, in the order of Python's Elements.
py::array almanac_positions(Time toe, const std::array<double, 7>& elements,
                            const Array<Time>& times) {
  const auto& [sqrt_a, eccentricity, inclination, node, node_rate, perigee, anomaly] = elements;
  const Ephemeris orbit{.toe = toe,
                        .sqrt_a = sqrt_a,
                        .eccentricity = eccentricity,
                        .mean_anomaly = anomaly,
                        .perigee = perigee,
                        .node = node,
                        .node_rate = node_rate,
                        .inclination = inclination};
  std::vector<double> out;
  for (const Time time : view(times))
    std::ranges::copy(orbit.position(time), std::back_inserter(out));
  return adopt(std::move(out)).reshape({times.size(), py::ssize_t{3}});
}

py::array sights(const std::array<double, 3>& site_m, const Array<double>& satellites_m) {
  const auto satellites = rows<std::array<double, 3>>(satellites_m);
  return adopt(without_gil([&] {
           const Site site{Eigen::Vector3d(site_m.data())};
           std::vector<double> out;
           for (const auto& satellite : satellites) {
             const Sight sight = site.look_at(Eigen::Vector3d(satellite.data()));
             out.insert(out.end(), {sight.elevation_deg, sight.azimuth_deg, sight.pierce.lat_deg,
                                    sight.pierce.lon_deg});
           }
           return out;
         }))
      .reshape({std::ssize(satellites), py::ssize_t{4}});
}

}  // namespace

void bind_geo(py::module_& module) {
  module.attr("SHELL_RADIUS_KM") = kShellRadiusKm;
  module.attr("EARTH_RADIUS_KM") = kEarthRadiusKm;
  module.attr("EQUATOR_M") = constants::kEquatorM;
  module.attr("FLATTENING") = constants::kFlattening;
  module.attr("LIGHT_M_PER_S") = constants::kLightMPerS;
  module.attr("L1_HZ") = kL1Hz;
  module.attr("L2_HZ") = kL2Hz;
  module.attr("GIVE_SIGMAS") = constants::kGiveSigmas;
  module.attr("BOUND_SIGMAS") = constants::kBoundSigmas;
  module.attr("TIME_TO_ALERT_S") = to_seconds(constants::kTimeToAlert);
  module.def("obliquity", py::vectorize(obliquity));
  module.def("local_frames", [](const Array<double>& places) {
    std::vector<double> out;
    for (const LatLon place : rows<LatLon>(places)) {
      const LocalFrame frame(place);
      for (const Eigen::Vector3d& axis : {frame.east, frame.north, frame.up})
        out.insert(out.end(), axis.begin(), axis.end());
    }
    return adopt(std::move(out)).reshape({places.shape(0), py::ssize_t{3}, py::ssize_t{3}});
  });
  module.def("geodetic", [](const std::array<double, 3>& position_m) {
    const LatLon place = geodetic(Eigen::Vector3d(position_m.data()));
    return std::pair(place.lat_deg, place.lon_deg);
  });
  module.def("sights", sights);
  module.def("almanac_positions", almanac_positions);
  py::class_<Orbits>(module, "Orbits")
      .def(py::init())
      .def("add",
           [](Orbits& orbits, const OrbitFile& file) {
             orbits.add(file.ephemerides);
             orbits.add(file.samples);
           })
      .def("healthy", &Orbits::healthy)
      .def_property_readonly(
          "rejected",
          [](const Orbits& orbits) {
            return each(
                [](const RejectedEphemeris& own) { return std::tuple(own.sat, own.toe, own.twin); },
                orbits.rejected());
          })
      .def("group_delays_s", &Orbits::group_delays_s)
      .def("positions", positions, py::arg("sat"), py::arg("time"), py::arg("apparent") = false);
}

}  // namespace sbaskit::bindings
