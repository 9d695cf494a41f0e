#include <pybind11/eigen.h>
#include <pybind11/native_enum.h>

#include "arrays.hpp"
#include "delays/bias_solver.hpp"
#include "delays/sky_cache.hpp"
#include "sbaskit/delays/station.hpp"

namespace sbaskit::bindings {
namespace {

using detail::BiasSolver;
using detail::Verdict;
using Doubles = const Array<double>&;
using Indices = const Array<std::int32_t>&;

py::dict station_delays(const Array<Time>& time, const Array<SatId>& sat, Doubles code1,
                        Doubles code2, Doubles phase1, Doubles phase2,
                        const Array<std::uint8_t>& lost_lock, Indices site,
                        const std::vector<Eigen::Vector3d>& sites_m, double interval_s,
                        std::pair<double, double> frequencies_hz, detail::SkyCache& sky,
                        const DelayOptions& options) {
  const DualFrequency data{.frequency1_hz = frequencies_hz.first,
                           .frequency2_hz = frequencies_hz.second,
                           .interval_s = interval_s,
                           .time = view(time),
                           .sat = view(sat),
                           .code1_m = view(code1),
                           .code2_m = view(code2),
                           .phase1_cycles = view(phase1),
                           .phase2_cycles = view(phase2),
                           .lost_lock = view(lost_lock),
                           .site = view(site),
                           .sites_m = sites_m};
  SlantDelays out = without_gil([&] { return detail::slant_delays(data, sky, options); });
  using py::literals::operator""_a;
  return py::dict("fate"_a = adopt(std::move(out.fate)),
                  "elevation_deg"_a = adopt(std::move(out.elevation_deg)),
                  "azimuth_deg"_a = adopt(std::move(out.azimuth_deg)),
                  "ipp_lat_deg"_a = adopt(std::move(out.ipp_lat_deg)),
                  "ipp_lon_deg"_a = adopt(std::move(out.ipp_lon_deg)),
                  "slant_delay_m"_a = adopt(std::move(out.slant_delay_m)),
                  "sigma_m"_a = adopt(std::move(out.sigma_m)), "arc"_a = adopt(std::move(out.arc)),
                  "slips"_a = out.slips);
}

// Keeps the arrays alive that the spans of a window point into.
struct Window {
  Array<Time> time;
  Array<std::int32_t> station, sat_bias, receiver_bias;
  Array<double> elevation_deg, lat_deg, lon_deg, slant_m, sigma_m;

  [[nodiscard]] detail::BiasWindow spans() const {
    return {view(time),    view(station), view(sat_bias), view(receiver_bias), view(elevation_deg),
            view(lat_deg), view(lon_deg), view(slant_m),  view(sigma_m)};
  }
};

void bind_biases(const py::module_& module) {
  py::native_enum<Verdict>(module, "Verdict", "enum.IntEnum")
      .value("good", Verdict::kGood)
      .value("impossible", Verdict::kImpossible)
      .value("spike", Verdict::kSpike)
      .value("faulty_station", Verdict::kFaultyStation)
      .finalize();
  py::class_<Window>(module, "BiasWindow")
      .def(py::init<Array<Time>, Indices, Indices, Indices, Doubles, Doubles, Doubles, Doubles,
                    Doubles>());
  py::class_<detail::BiasPrior>(module, "BiasPrior")
      .def(py::init([](std::vector<std::int32_t> biases, std::vector<double> factors,
                       double value_m, double sigma_m) {
        return detail::BiasPrior{std::move(biases), std::move(factors), value_m, sigma_m};
      }));
  const py::class_<detail::HourShare> share(module, "HourShare");
  const py::class_<detail::HourView> hour_view(module, "HourView");
  py::class_<BiasSolver>(module, "BiasSolver")
      .def(py::init([](Doubles centres, Doubles start_m, const Array<std::uint8_t>& fixed,
                       std::vector<detail::BiasPrior> priors, double interval_s) {
        return BiasSolver(rows<LatLon>(centres), view(start_m), view(fixed), std::move(priors),
                          interval_s);
      }))
      .def("share",
           [](const BiasSolver& solver, const Window& samples) {
             return without_gil([&] { return solver.share(samples.spans()); });
           })
      .def("add", &BiasSolver::add, Released())
      .def("solve", &BiasSolver::solve, Released())
      .def("view",
           [](const BiasSolver& solver, const Window& samples) {
             return without_gil([&] { return solver.view(samples.spans()); });
           })
      .def("screen",
           [](const BiasSolver& solver, const Window& window, const detail::HourView& hour,
              bool spikes) {
             return adopt(without_gil([&] { return solver.screen(window.spans(), hour, spikes); }));
           })
      .def("variance_of", [](const BiasSolver& solver,
                             Doubles factors) { return solver.variance_of(view(factors)); })
      .def_property_readonly("biases_m", &BiasSolver::biases_m)
      .def_property_readonly("variances", &BiasSolver::variances)
      .def_property_readonly("typical_delay_m", &BiasSolver::typical_delay_m);
}

}  // namespace

void bind_delays(py::module_& module) {
  module.attr("DELAY_PER_DCB_NS") = delay_per_dcb_ns();
  py::native_enum<Smoothing>(module, "Smoothing", "enum.Enum")
      .value("level", Smoothing::kLevel)
      .value("hatch", Smoothing::kHatch)
      .value("code", Smoothing::kCode)
      .finalize();
  py::native_enum<Fate>(module, "Fate", "enum.IntEnum")
      .value("kept", Fate::kKept)
      .value("incomplete", Fate::kIncomplete)
      .value("no_orbit", Fate::kNoOrbit)
      .value("below_mask", Fate::kBelowMask)
      .value("short_arc", Fate::kShortArc)
      .value("outlier", Fate::kOutlier)
      .finalize();
  py::class_<DelayOptions>(module, "DelayOptions")
      .def(py::init())
      .def("check", &DelayOptions::check)
      .def_readwrite("smoothing", &DelayOptions::smoothing)
      .def_readwrite("elevation_mask_deg", &DelayOptions::elevation_mask_deg)
      .def_readwrite("max_gap_s", &DelayOptions::max_gap_s)
      .def_readwrite("min_arc_s", &DelayOptions::min_arc_s)
      .def_readwrite("warmup_s", &DelayOptions::warmup_s)
      .def_readwrite("code_window_s", &DelayOptions::code_window_s);
  module.attr("SAMPLE_SPACING_NS") = detail::kSampleSpacing;
  module.def("delay_per_dcb_ns", delay_per_dcb_ns);
  py::class_<detail::SkyCache>(module, "SkyCache")
      .def(py::init<const Orbits&>(), py::keep_alive<1, 2>());
  module.def("slant_delays", station_delays);
  bind_biases(module);
}

}  // namespace sbaskit::bindings
