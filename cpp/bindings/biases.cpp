#include <pybind11/native_enum.h>
#include <pybind11/stl/filesystem.h>

#include "arrays.hpp"
#include "sbaskit/delays/calibration.hpp"

namespace sbaskit::bindings {
namespace {

void bind_files(py::module_& module) {
  py::native_enum<BiasKind>(module, "BiasKind", "enum.IntEnum")
      .value("satellite", BiasKind::kSatellite)
      .value("receiver", BiasKind::kReceiver)
      .finalize();
  py::class_<BiasRecord>(module, "BiasRecord")
      .def_readonly("kind", &BiasRecord::kind)
      .def_readonly("system", &BiasRecord::system)
      .def_readonly("start", &BiasRecord::start);
  py::class_<BiasFile>(module, "BiasFile")
      .def_readonly("records", &BiasFile::records)
      .def_readonly("closed", &BiasFile::closed)
      .def_property_readonly("damage", [](const BiasFile& file) { return file.diagnostics.damage; })
      .def_property_readonly("notes", [](const BiasFile& file) { return file.diagnostics.notes; });
  module.def("parse_bias_sinex", parse_bias_sinex, Released());
  module.def("parse_dcb", parse_dcb, Released());
  module.def("parse_ionex_biases", parse_ionex_biases, Released());
  module.def("parse_bias_table", parse_bias_table, Released());

  py::class_<GivenBiases::Found>(module, "FoundBias")
      .def_readonly("dcb_ns", &GivenBiases::Found::dcb_ns)
      .def_readonly("sigma_ns", &GivenBiases::Found::sigma_ns);
  py::class_<GivenBiases>(module, "GivenBiases")
      .def(py::init<Time, Time, std::string>())
      .def("add", &GivenBiases::add)
      .def("find", [](const GivenBiases& given, BiasKind kind, const std::string& id, char system,
                      SignalPair signals) { return given.find({kind, 0, system, signals}, id); })
      .def("stated_pairs", &GivenBiases::stated_pairs);
}

void bind_solution(py::module_& module) {
  py::native_enum<BiasOrigin>(module, "BiasOrigin", "enum.IntEnum")
      .value("given", BiasOrigin::kGiven)
      .value("estimated", BiasOrigin::kEstimated)
      .value("estimated_with_TGD", BiasOrigin::kEstimatedWithGroupDelay)
      .finalize();
  PYBIND11_NUMPY_DTYPE(BiasKey, kind, owner, system, signals, generation, start);
  PYBIND11_NUMPY_DTYPE(Bias, key, dcb_ns, sigma_ns, shared_sigma_ns, origin);
  py::class_<Biases>(module, "Biases").def_property_readonly("all", [](const Biases& biases) {
    return adopt(copied(biases.all()));
  });
  py::class_<BiasSamples>(module, "BiasSamples")
      .def(py::init([](const DelaySource& source, std::size_t memory_bytes,
                       const std::optional<std::filesystem::path>& folder,
                       const RunControl& control) {
        return without_gil([&] {
          return std::make_unique<BiasSamples>(
              source, StoreOptions{memory_bytes, folder.value_or("")}, control);
        });
      }));
  py::class_<BiasSolution>(module, "BiasSolution")
      .def_readonly("biases", &BiasSolution::biases)
      .def_readonly("wandering_m", &BiasSolution::wandering_m)
      .def_readonly("settled", &BiasSolution::settled)
      .def_readonly("files_used", &BiasSolution::files_used);
  module.def("solve_biases", solve_biases, Released());
}

void bind_calibration(const py::module_& module) {
  py::native_enum<Verdict>(module, "Verdict", "enum.IntEnum")
      .value("good", Verdict::kGood)
      .value("impossible", Verdict::kImpossible)
      .value("spike", Verdict::kSpike)
      .value("faulty_station", Verdict::kFaultyStation)
      .finalize();
  PYBIND11_NUMPY_DTYPE(Screening::Station, rows, faulty);
  py::class_<Screening>(module, "Screening")
      .def(py::init([](const DelaySource& source, const BiasSamples& samples, const Biases& biases,
                       bool causal, bool spikes, const RunControl& control) {
        return without_gil(
            [&] { return Screening(source, samples, biases, {causal, spikes}, control); });
      }))
      .def_property_readonly("stations",
                             [](const Screening& s) { return adopt(copied(s.stations())); })
      .def_property_readonly("biases_used", &Screening::biases_used)
      .def_property_readonly("negative_rows", &Screening::negative_rows);
  py::class_<NominalBiasSigmas>(module, "NominalBiasSigmas")
      .def(py::init())
      .def_readonly("sat_m", &NominalBiasSigmas::sat_m)
      .def_readonly("station_m", &NominalBiasSigmas::station_m);
  py::class_<Calibration>(module, "Calibration")
      .def(py::init<const Biases&, NominalBiasSigmas>())
      .def("is_poor", &Calibration::is_poor);
  py::class_<CalibratedDelays, DelaySource>(module, "CalibratedDelays")
      .def(py::init<const DelaySource&, const Screening&, const Calibration&>(),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::keep_alive<1, 4>());
}

}  // namespace

void bind_biases(py::module_& module) {
  bind_files(module);
  bind_solution(module);
  bind_calibration(module);
}

}  // namespace sbaskit::bindings
