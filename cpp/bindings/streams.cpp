#include <pybind11/eigen.h>

#include "arrays.hpp"
#include "sbaskit/delays/stream.hpp"
#include "sbaskit/grid/stream.hpp"

namespace sbaskit::bindings {

void bind_streams(const py::module_& module) {
  PYBIND11_NUMPY_DTYPE(PiercePoint, station, sat, place, elevation_deg, slant_delay_m, sigma_m,
                       sat_bias_sigma_m, station_bias_sigma_m);
  PYBIND11_NUMPY_DTYPE(StationObservation, station, sat, code1_m, code2_m, phase1_cycles,
                       phase2_cycles, lost_lock);
  module.attr("PIERCE_POINT") = py::dtype::of<PiercePoint>();
  module.attr("OBSERVATION") = py::dtype::of<StationObservation>();

  py::class_<GridStream>(module, "GridStream")
      .def(py::init([](const Estimator& estimator, const Array<Target>& targets, Time interval) {
        return std::make_unique<GridStream>(estimator, copied(view(targets)), interval);
      }))
      .def("push", [](GridStream& stream, Time time, const Array<PiercePoint>& points) {
        return adopt(without_gil([&] { return copied(stream.push(time, view(points))); }));
      });
  py::class_<CodeBias>(module, "CodeBias").def(py::init<double, double>());
  py::class_<ReferenceStation>(module, "ReferenceStation")
      .def(py::init<Eigen::Vector3d, CodeBias>());
  py::class_<DelayStream>(module, "DelayStream")
      .def(py::init<std::vector<ReferenceStation>, std::map<SatId, CodeBias>, double,
                    DelayOptions>())
      .def("push", [](DelayStream& stream, Time time, const Array<StationObservation>& seen,
                      const Orbits& orbits) {
        const EpochPoints points =
            without_gil([&] { return stream.push(time, view(seen), orbits); });
        return py::make_tuple(adopt(copied(points)), adopt(copied(stream.azimuths_deg())),
                              adopt(copied(stream.fates())));
      });
}

}  // namespace sbaskit::bindings
