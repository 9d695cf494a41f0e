#include <pybind11/native_enum.h>

#include "arrays.hpp"
#include "user/series.hpp"

namespace sbaskit::bindings {
namespace {

using detail::GridSeries;

void bind_models(const py::module_& module) {
  py::class_<AirborneModel>(module, "AirborneModel")
      .def(py::init<double, double, double, double, double, double>());
  py::class_<RangeModel>(module, "RangeModel")
      .def(py::init<double, double, double, bool, double, AirborneModel, double, double, double,
                    bool>())
      .def("check", &RangeModel::check)
      .def("variance", py::vectorize(&RangeModel::variance))
      .def("solve", [](const RangeModel& model, const Array<double>& ranges,
                       const Array<std::int64_t>& edges) {
        return adopt(without_gil(
            [&] { return detail::solve_positions(rows<Range>(ranges), view(edges), model); }));
      });
}

}  // namespace

void bind_user(py::module_& module) {
  py::native_enum<Reason>(module, "Reason", "enum.IntEnum")
      .value("ok", Reason::kOk)
      .value("no_grid_points", Reason::kNoGridPoints)
      .value("do_not_use", Reason::kDoNotUse)
      .value("not_monitored", Reason::kNotMonitored)
      .value("timed_out", Reason::kTimedOut)
      .value("no_degradation", Reason::kNoDegradation)
      .value("too_few_satellites", Reason::kTooFewSatellites)
      .value("too_few_corrections", Reason::kTooFewCorrections)
      .value("singular", Reason::kSingular)
      .finalize();
  PYBIND11_NUMPY_DTYPE(Correction, reason, delay_m, variance_m2);
  PYBIND11_NUMPY_DTYPE(ProtectionLevels, hpl_m, vpl_m, in_view, used, reason);
  PYBIND11_NUMPY_DTYPE(Position, levels, hpe_m, vpe_m);
  bind_models(module);

  module.def("decode_series", [](const Array<Frame>& frames, const Array<Time>& times) {
    detail::Decoded found =
        without_gil([&] { return detail::decode_series(view(frames), view(times)); });
    return py::make_tuple(adopt(std::move(found.grids.points)),
                          adopt(std::move(found.grids.degradations)), found.outcomes);
  });
  py::class_<GridSeries>(module, "GridSeries")
      .def(py::init([](const Array<Time>& times, const Array<GridPoint>& points,
                       const Array<Degradation>& degradations) {
        return GridSeries{copied(view(times)), copied(view(points)), copied(view(degradations))};
      }))
      .def("correct",
           [](const GridSeries& grids, const Array<Time>& times, const Array<double>& places,
              bool klobuchar) {
             return adopt(without_gil([&] {
               return detail::correct(grids, view(times), rows<LatLon>(places), klobuchar);
             }));
           })
      .def("levels", [](const GridSeries& grids, const Array<double>& users,
                        const RangeModel& model, const Array<Time>& times,
                        const Array<double>& satellites_m, std::size_t threads) {
        return adopt(without_gil([&] {
          const std::span places = rows<LatLon>(users);
          return detail::map_levels(grids, ServiceMap(places, model), places.size(), view(times),
                                    rows<std::array<double, 3>>(satellites_m), threads);
        }));
      });
}

}  // namespace sbaskit::bindings
