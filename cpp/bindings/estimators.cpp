#include <pybind11/native_enum.h>

#include "arrays.hpp"
#include "sbaskit/grid/dynamic.hpp"
#include "sbaskit/grid/fits.hpp"
#include "sbaskit/grid/lejeune.hpp"

namespace sbaskit::bindings {
namespace {

template <class Options, class... Bases>
py::class_<Options, Bases...> bind_options(const py::module_& module, const char* name) {
  return py::class_<Options, Bases...>(module, name)
      .def(py::init())
      .def("check", &Options::check)
      .def("estimator", [](const Options& options) { return make_estimator(options); });
}

template <class Options>
py::class_<Options, FitOptions> bind_polynomial(const py::module_& module, const char* name) {
  return bind_options<Options, FitOptions>(module, name)
      .def_readwrite("sigma_decorr_m", &Options::sigma_decorr_m)
      .def_readwrite("deweight_km", &Options::deweight_km);
}

void bind_fits(const py::module_& module) {
  py::native_enum<Metric>(module, "Metric", "enum.Enum")
      .value("rcm", Metric::kRcm)
      .value("cnm", Metric::kCnm)
      .value("frm", Metric::kFrm)
      .value("dcm", Metric::kDcm)
      .finalize();
  py::class_<BoundingRule>(module, "BoundingRule")
      .def(py::init<int, Metric, double, double, double, double, double>());
  py::class_<ThreatModel>(module, "ThreatModel")
      .def(py::init<std::vector<double>, std::vector<double>, std::vector<double>, double,
                    std::vector<double>>());
  py::class_<Deprivation>(module, "Deprivation").def(py::init<double, double, double>());
  py::class_<FitOptions>(module, "FitOptions")
      .def_readwrite("min_radius_km", &FitOptions::min_radius_km)
      .def_readwrite("max_radius_km", &FitOptions::max_radius_km)
      .def_readwrite("target_points", &FitOptions::target_points)
      .def_readwrite("min_points", &FitOptions::min_points)
      .def_readwrite("max_points", &FitOptions::max_points)
      .def_readwrite("sigma_sat_m", &FitOptions::sigma_sat_m)
      .def_readwrite("sigma_station_m", &FitOptions::sigma_station_m)
      .def_readwrite("detector", &FitOptions::detector)
      .def_readwrite("p_fa", &FitOptions::p_fa)
      .def_readwrite("trip_threshold", &FitOptions::trip_threshold)
      .def_readwrite("r_noise", &FitOptions::r_noise)
      .def_readwrite("do_not_use", &FitOptions::do_not_use)
      .def_readwrite("p_md", &FitOptions::p_md)
      .def_readwrite("real_time", &FitOptions::real_time)
      .def_readwrite("give_floor_m", &FitOptions::give_floor_m)
      .def_readwrite("phmi_target", &FitOptions::phmi_target)
      .def_readwrite("report_phmi", &FitOptions::report_phmi)
      .def_readwrite("threats", &FitOptions::threats)
      .def_readwrite("deprivation", &FitOptions::deprivation);
  bind_polynomial<ZerothOptions>(module, "ZerothOptions");
  bind_polynomial<PlanarOptions>(module, "PlanarOptions");
  bind_polynomial<QuadraticOptions>(module, "QuadraticOptions");
  bind_polynomial<AdaptiveOptions>(module, "AdaptiveOptions")
      .def_readwrite("rules", &AdaptiveOptions::rules);
  bind_options<KrigingOptions, FitOptions>(module, "KrigingOptions")
      .def_readwrite("sigma_nominal_m", &KrigingOptions::sigma_nominal_m)
      .def_readwrite("sigma_total_m", &KrigingOptions::sigma_total_m)
      .def_readwrite("decorrelation_km", &KrigingOptions::decorrelation_km);
  bind_options<DynamicOptions, FitOptions>(module, "DynamicOptions")
      .def_readwrite("fading_s", &DynamicOptions::fading_s)
      .def_readwrite("gap_km", &DynamicOptions::gap_km)
      .def_readwrite("low_latitude_deg", &DynamicOptions::low_latitude_deg)
      .def_readwrite("sigma_unseen_m", &DynamicOptions::sigma_unseen_m)
      .def_readwrite("crest_share", &DynamicOptions::crest_share);
}

}  // namespace

void bind_estimators(const py::module_& module) {
  py::class_<Estimator>(module, "Estimator")
      .def_property_readonly("memory_s", &Estimator::memory_s)
      .def_property_readonly("nominal_bias_sigmas", &Estimator::nominal_bias_sigmas);
  bind_fits(module);
  bind_options<MmseOptions>(module, "MmseOptions")
      .def_readwrite("decorrelation_km", &MmseOptions::decorrelation_km)
      .def_readwrite("give_decorrelation_km", &MmseOptions::give_decorrelation_km)
      .def_readwrite("cycle_s", &MmseOptions::cycle_s)
      .def_readwrite("measurement_noise", &MmseOptions::measurement_noise)
      .def_readwrite("sigma_sat_m", &MmseOptions::sigma_sat_m)
      .def_readwrite("sigma_station_m", &MmseOptions::sigma_station_m)
      .def_readwrite("subgrid_radius_km", &MmseOptions::subgrid_radius_km)
      .def_readwrite("min_points", &MmseOptions::min_points)
      .def_readwrite("max_points", &MmseOptions::max_points);
  py::class_<ReferenceOptions>(module, "ReferenceOptions")
      .def(py::init())
      .def("check", &ReferenceOptions::check)
      .def("estimator", [](const ReferenceOptions& options,
                           const Estimator& delays) { return make_estimator(options, delays); })
      .def_readwrite("cycle_s", &ReferenceOptions::cycle_s)
      .def_readwrite("min_cells", &ReferenceOptions::min_cells);
}

}  // namespace sbaskit::bindings
