#include <pybind11/native_enum.h>

#include "arrays.hpp"
#include "base/systems.hpp"
#include "sbaskit/delays/stream.hpp"
#include "sbaskit/delays/tec.hpp"
#include "sbaskit/store/source.hpp"

namespace sbaskit::bindings {
namespace {

using Triple = std::array<double, 3>;

void bind_tec(const py::module_& module) {
  PYBIND11_NUMPY_DTYPE(Tec, vertical_delay_m, slant_tec_tecu, vertical_tec_tecu, roti_tecu_per_min,
                       aatr_tecu_per_min);
  module.attr("METRES_PER_TECU") = kMetresPerTecu;
  py::class_<TecStream>(module, "TecStream")
      .def(py::init<double, double>())
      .def("read", [](TecStream& stream, const DelaySource& source, Time start, Time end) {
        std::vector<Tec> all;
        without_gil([&] {
          source.read({start, end}, [&](Time time, const auto& epoch) {
            const std::vector<Tec> own = stream.push(time, epoch);
            all.insert(all.end(), own.begin(), own.end());
          });
        });
        return adopt(std::move(all));
      });
}

void bind_options(const py::module_& module) {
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
      .value("off_clock", Fate::kOffClock)
      .value("screened", Fate::kScreened)
      .value("no_bias", Fate::kNoBias)
      .finalize();
  py::class_<DelayOptions>(module, "DelayOptions")
      .def(py::init())
      .def("check", &DelayOptions::check)
      .def_readwrite("smoothing", &DelayOptions::smoothing)
      .def_readwrite("elevation_mask_deg", &DelayOptions::elevation_mask_deg)
      .def_readwrite("max_gap_s", &DelayOptions::max_gap_s)
      .def_readwrite("min_arc_s", &DelayOptions::min_arc_s)
      .def_readwrite("warmup_s", &DelayOptions::warmup_s)
      .def_readwrite("code_window_s", &DelayOptions::code_window_s)
      .def_readwrite("sampling_s", &DelayOptions::sampling_s);
}

void bind_stations(py::module_& module) {
  py::class_<StationEvent>(module, "StationEvent")
      .def_readonly("station", &StationEvent::station)
      .def("__str__", &StationEvent::describe);
  py::class_<PairedObservations>(module, "PairedObservations")
      .def_property_readonly("records", lent(&PairedObservations::records))
      .def_property_readonly("time", lent(&PairedObservations::time))
      .def_readonly("start", &PairedObservations::start)
      .def_readonly("end", &PairedObservations::end)
      .def_readonly("systems", &PairedObservations::systems)
      .def_readonly("clashes", &PairedObservations::clashes);
  py::class_<StationFiles>(module, "StationFiles")
      .def(py::init(
               [](std::string name, const std::optional<Triple>& position_m, const Orbits* orbits) {
                 if (!position_m) return StationFiles(std::move(name), {}, orbits);
                 return StationFiles(std::move(name), Eigen::Vector3d(position_m->data()), orbits);
               }),
           py::keep_alive<1, 4>())
      .def(
          "take",
          [](StationFiles& files, Observations& file) { return files.add(std::move(file)); },
          Released())
      .def("choose_signals", &StationFiles::choose_signals, Released());
  py::class_<SkyCache>(module, "SkyCache").def(py::init<const Orbits&>(), py::keep_alive<1, 2>());
  py::class_<StationDelays>(module, "StationDelays")
      .def_property_readonly("rows", lent(&StationDelays::rows))
      .def("count", [](const StationDelays& delays, Fate fate) { return delays.fates[fate]; })
      .def_readonly("slips", &StationDelays::slips)
      .def_readonly("sats_without_orbit", &StationDelays::sats_without_orbit)
      .def_readonly("unhealthy_sats", &StationDelays::unhealthy_sats)
      .def_readonly("unhealthy", &StationDelays::unhealthy)
      .def_readonly("events", &StationDelays::events)
      .def_readonly("new_biases", &StationDelays::new_biases)
      .def_readonly("systems", &StationDelays::systems);
  module.def("station_delays", station_delays, Released());
}

void bind_stream(const py::module_& module) {
  py::class_<DelayStream>(module, "DelayStream")
      .def(py::init([](const std::vector<std::pair<std::string, Triple>>& listed, double interval_s,
                       const GivenBiases& biases, const DelayOptions& options,
                       NominalBiasSigmas nominal) {
        std::vector<ReferenceStation> stations;
        stations.reserve(listed.size());
        for (const auto& [name, position_m] : listed)
          stations.push_back({.position_m = Eigen::Vector3d(position_m.data()), .name = name});
        return DelayStream(stations, interval_s, biases, options, nominal);
      }))
      .def_property_readonly("events",
                             [](const DelayStream& stream) { return copied(stream.events()); })
      .def("save", [](const DelayStream& stream) { return adopt(stream.save()); })
      .def("restore", [](DelayStream& stream,
                         const Array<std::uint8_t>& saved) { stream.restore(view(saved)); })
      .def("push", [](DelayStream& stream, Time time, const Array<StationObservation>& seen,
                      const Orbits& orbits) {
        const EpochPoints points =
            without_gil([&] { return stream.push(time, view(seen), orbits); });
        return py::make_tuple(adopt(copied(points)), adopt(copied(stream.fates())));
      });
}

}  // namespace

void bind_delays(py::module_& module) {
  bind_tec(module);
  PYBIND11_NUMPY_DTYPE(StationObservation, station, sat, code1_m, code2_m, phase1_cycles,
                       phase2_cycles, lost_lock, signals);
  module.attr("OBSERVATION") = py::dtype::of<StationObservation>();
  module.attr("DELAY_PER_DCB_NS") = delay_per_dcb_ns();
  std::string letters;
  for (const detail::System& system : detail::systems()) letters += system.letter;
  module.attr("SYSTEMS") = letters;
  module.def("frequencies_hz", frequencies_hz);
  module.def("usual_interval_s",
             [](const Array<Time>& times) { return usual_interval_s(view(times)); });
  bind_options(module);
  bind_stations(module);
  bind_stream(module);
}

}  // namespace sbaskit::bindings
