#include <pybind11/native_enum.h>

#include "arrays.hpp"
#include "grid/bare_fit.hpp"
#include "grid/whiten.hpp"
#include "sbaskit/grid/points.hpp"

namespace sbaskit::bindings {
namespace {

using detail::VectorPath;
using Doubles = const Array<double>&;

py::array fit_planes(Doubles east, Doubles north, Doubles vertical_m, Doubles variance,
                     Doubles sat_loading, Doubles station_loading, const Array<std::int32_t>& sat,
                     const Array<std::int32_t>& station, VectorPath path) {
  const detail::BareFits fits{static_cast<std::size_t>(east.shape(1)),
                              view(east),
                              view(north),
                              view(vertical_m),
                              view(variance),
                              view(sat_loading),
                              view(station_loading),
                              view(sat),
                              view(station)};
  return adopt(without_gil([&] { return detail::fit_planes(fits, path); }))
      .reshape({east.shape(0), py::ssize_t{3}});
}

}  // namespace

void bind_grid(py::module_& module) {
  py::native_enum<Status>(module, "Status", "enum.IntEnum")
      .value("ok", Status::kOk)
      .value("too_few_points", Status::kTooFewPoints)
      .value("singular", Status::kSingular)
      .value("tripped", Status::kTripped)
      .value("do_not_use", Status::kDoNotUse)
      .value("out_of_range", Status::kOutOfRange)
      .value("poor_geometry", Status::kPoorGeometry)
      .value("not_monitored", Status::kNotMonitored)
      .value("timed_out", Status::kTimedOut)
      .value("not_received", Status::kNotReceived)
      .value("not_in_mask", Status::kNotInMask)
      .finalize();
  py::native_enum<VectorPath>(module, "VectorPath", "enum.Enum")
      .value("eigen", VectorPath::kEigen)
      .value("avx2", VectorPath::kAvx2)
      .value("avx512", VectorPath::kAvx512)
      .value("neon", VectorPath::kNeon)
      .finalize();
  PYBIND11_NUMPY_DTYPE(Target, place, half_lat_deg, half_lon_deg, withheld);
  PYBIND11_NUMPY_DTYPE(Estimate, status, givei, n_points, delay_m, sigma_m, sigma_formal_m, chi2,
                       chi2_threshold, r_irreg2, fit_radius_km, sigma_measurement_m, east_m_per_km,
                       north_m_per_km, rcm, n_thinned, order, rule, metric, phmi, phmi_u,
                       storm_variance_m2, reserve_variance_m2);
  module.attr("TARGET") = py::dtype::of<Target>();
  module.attr("ESTIMATE") = py::dtype::of<Estimate>();
  module.attr("GIVE_VARIANCE") = kGiveVariance;

  module.def("vector_paths", detail::vector_paths);
  module.def("give_indicator", py::vectorize(give_indicator));
  module.def("grid_points_around",
             [](Doubles places) { return adopt(grid_points_around(rows<LatLon>(places))); });
  module.def("fit_planes", fit_planes);
}

}  // namespace sbaskit::bindings
